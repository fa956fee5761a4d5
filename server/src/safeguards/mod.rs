//! The rules that protect an account. They are pure: facts and a time go in, a decision comes out.

pub(crate) mod requests;
mod schedule;
