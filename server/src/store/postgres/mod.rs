//! Reaching PostgreSQL. Every wait has a deadline.

mod connection;
mod parameters;
mod pool;
mod target;
mod tls;

pub(super) use connection::{ANSWER, Connection, SCHEMA_CHANGE};
pub(super) use pool::{Lease, Pool};
pub(super) use target::Target;
