//! Why a page cannot be shown, or a form was not carried out.

use kith_client_core::Error;

pub(crate) type Result<T, E = Problem> = std::result::Result<T, E>;

pub(crate) enum Problem {
    /// It needs keys, and no device is unlocked.
    Locked,
    /// What the address or the form names is no longer there.
    Gone,
    Client(Error),
    Plain(String),
}

impl Problem {
    pub(crate) fn plain(text: impl Into<String>) -> Self {
        Self::Plain(text.into())
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self::Client(error)
    }
}

impl From<kith_protocol::Error> for Problem {
    fn from(error: kith_protocol::Error) -> Self {
        Self::Client(error.into())
    }
}
