//! Statuses that stand outside their command's reply type.

use super::Reply;
use crate::wire_union;

wire_union! {
    /// A status of [`RecoveryVeto`](super::RecoveryVeto), [`RequestDecide`](super::RequestDecide)
    /// or [`SecretDelete`](super::SecretDelete) that their reply types do not have. Those types
    /// hold no data, so a program may cast them to integers, and a variant with a `reason` would
    /// break it. Decode a reply as this if it does not decode as the command's own type.
    #[non_exhaustive]
    pub enum FurtherStatus["status"] {
        /// The caller is an administrator who has yet to wait a period.
        TooNew = "administrator_too_new" { reason: String },
        /// The recovery has already enrolled a device, which the reason names.
        TooLate = "recovery_finished" { reason: String },
        /// The secrets' history is full.
        OverLimit = "secret_over_limit" { reason: String },
    }
}

impl Reply for FurtherStatus {
    fn status(&self) -> &'static str {
        self.tag()
    }
}
