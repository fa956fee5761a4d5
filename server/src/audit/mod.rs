//! The audit log: one hash chain for each organization, and one for the server.
//!
//! Chains are unkeyed, so that a sealed server can write to them. Whoever can edit the database can
//! therefore rewrite one whole; a head saved elsewhere proves the log up to that point.

mod append;
mod chain;
mod read;

pub(crate) use append::{NewEntry, Recent, append};
pub use chain::SavedHead;
pub use read::{Entry, Filter, Log, Verdict};
