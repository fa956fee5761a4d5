//! Protecting an account with shares, and getting it back: a file for each operation.

mod aftermath;
mod attention;
mod caution;
mod claim;
mod delete;
mod greet;
mod journal;
mod repair;
mod safeguards;
mod search;
mod setup;
mod standing;
mod suggestion;

pub use aftermath::{Aftermath, Renewal};
pub use attention::Attention;
pub use caution::Caution;
pub use claim::{Contribution, EarlierClaim, Recovery};
pub use greet::RecoveryGreeting;
pub(crate) use journal::Journal;
pub use journal::SavedClaim;
pub use repair::Repair;
pub use setup::{SetupPlan, quorums};
pub use standing::{SetupStanding, Standing};
pub use suggestion::{SUGGESTED_WAITING_PERIOD, suggested_threshold};
