//! What differs between operating systems. Each has one file, with the same functions.

#[cfg(unix)]
mod unix;

#[cfg(unix)]
pub(crate) use unix::*;
