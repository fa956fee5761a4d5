use super::{OutOfBallpark, TooEarly, commands};
use crate::Signed;
use crate::data::PolicyCertificate;

commands! { POLICY, api "5.5";
    /// Kith's own. Fetches the organization's latest policy.
    [Authenticated] PolicyGet = "policy_get" {} -> PolicyGetReply {
        Ok = "ok" { policy_certificate: Option<Signed<PolicyCertificate>> },
    }

    /// Kith's own. An administrator replaces the policy. No setup is deleted for it. A shorter
    /// waiting period takes effect once the old one has gone by.
    [Authenticated] PolicySet = "policy_set" {
        policy_certificate: Signed<PolicyCertificate>,
    } -> PolicySetReply {
        Ok = "ok",
        AuthorNotAllowed = "author_not_allowed",
        TooNew = "administrator_too_new" { reason: String },
        InvalidCertificate = "invalid_certificate",
        OutOfBallpark = "timestamp_out_of_ballpark" (clocks: OutOfBallpark),
        /// Another administrator got in first.
        WrongNumber = "policy_wrong_number" { reason: String },
        TooEarly = "require_greater_timestamp" (bound: TooEarly),
    }
}
