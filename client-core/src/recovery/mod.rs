//! Protecting an account with shares, and getting it back: a file for each operation.

mod claim;
mod delete;
mod greet;
mod setup;

pub use claim::{Contribution, Recovery};
pub use greet::RecoveryGreeting;
pub use setup::SetupPlan;
