//! Protecting an account with shares, and getting it back: a file for each operation.

mod claim;
mod delete;
mod greet;
mod journal;
mod safeguards;
mod search;
mod setup;
mod standing;

pub use claim::{Contribution, Recovery};
pub use greet::RecoveryGreeting;
pub(crate) use journal::Journal;
pub use journal::SavedClaim;
pub use setup::{SetupPlan, quorums};
pub use standing::{SetupStanding, Standing};
