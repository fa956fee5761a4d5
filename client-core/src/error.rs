use std::io;
use std::path::PathBuf;

use kith_protocol::commands::Ending;

/// What went wrong, sorted by what the caller can do about it. [`Error::kind`] tells the cases
/// apart further. Messages are fit to show a person:
/// any text in them that came from elsewhere has been made safe for a terminal.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Try again later.
    #[error("{0}")]
    Offline(String),
    /// Correct the input.
    #[error("{0}")]
    Invalid(String),
    /// Ask for the password again.
    #[error("The password or passphrase is wrong. Check it and try again.")]
    WrongPassword,
    /// Set this machine's clock.
    #[error("This machine's clock is more than 5 minutes from the server's. Set it and try again.")]
    ClockOff,
    /// This device or token may not use the server. An administrator can say more.
    #[error("{0}")]
    Denied(String),
    /// The server turned the request down, and changed nothing.
    #[error("{message}")]
    #[non_exhaustive]
    Refused {
        /// The reply's status, as in `schema/`.
        status: String,
        /// What it means, and what to do.
        message: String,
    },
    /// Do it again later: it has been asked for, and takes an approval or a wait.
    #[error("{0}")]
    Pending(String),
    /// Do without: it is one of Kith's additions, and this is a stock server.
    #[error("This server does not offer that. It needs a Kith server.")]
    Unsupported,
    /// Ask for a new link.
    #[error("{}", .0.message())]
    InvitationClosed(Ending),
    /// Start the greeting again. If it keeps happening, somebody may be in the middle.
    #[error("The codes differ. Nothing was sent.")]
    CodesDiffer,
    /// Meet again: the other person has stopped or restarted their side.
    #[error("The other side stopped or started again.")]
    PeerLeft,
    /// Stop: somebody else has taken this end of the conduit.
    #[error(
        "This invitation has just been opened somewhere else, which ends the attempt here. If \
         that was not you, have it cancelled."
    )]
    Superseded,
    /// Stop, and tell whoever runs the server: it, or the peer, sent something that cannot be
    /// right.
    #[error("Refusing to go on: {0}. Tell whoever runs the server.")]
    Untrusted(String),
    /// Ask whether the server was restored from a backup. If so, call
    /// [`Client::forget_history`](crate::Client::forget_history).
    #[error(
        "The server no longer has {0} that this device has seen. Either it was restored from a \
         backup, or it is hiding something."
    )]
    HistoryLost(&'static str),
    /// Call [`Client::forget_history`](crate::Client::forget_history).
    #[error("The certificates saved for this device are damaged, or were saved by a newer Kith.")]
    HistoryUnreadable,
    /// Get the shares of one more recipient.
    #[error("The shares do not fit together, so at least one is wrong. Ask a further recipient.")]
    NeedMoreShares,
    /// Put the file or its permissions right.
    #[error("{}: {}", path.display(), kith_protocol::file_error_in_words(cause))]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// Find out who has the link before starting again.
    #[error(
        "Too many attempts have failed. Somebody may be in the middle: check who has the link, \
         and try from another network."
    )]
    TooManyAttempts,
    /// Ask an administrator: every greeter has been revoked.
    #[error("Nobody is left who can vouch for you. Ask an administrator.")]
    NobodyLeft,
}

impl Error {
    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid(message.into())
    }

    pub(crate) fn untrusted(what: impl Into<String>) -> Self {
        Self::Untrusted(what.into())
    }

    pub(crate) fn file(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::File { path: path.into(), cause }
    }
}

impl From<kith_protocol::Error> for Error {
    fn from(error: kith_protocol::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}
