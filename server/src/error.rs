//! The three ways in which work stops short: a reply that refuses, an HTTP refusal, and a fault.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use kith_protocol::commands::{Ending, FurtherStatus, Reply};

pub(crate) type Result<T, E = Fault> = std::result::Result<T, E>;

/// Why a server could not start, or an operator's task failed. It says what to do next.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(pub(crate) Fault);

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self(fault)
    }
}

#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("the database cannot be used ({message}); {}", remedy(code.as_deref()))]
    Database { message: String, code: Option<String> },
    #[error("the database is damaged: {0}; restore a backup")]
    Damaged(&'static str),
    #[error("{}: {}", path.display(), kith_protocol::file_error_in_words(error))]
    File { path: PathBuf, error: Arc<io::Error> },
    /// Something for the operator to put right, in full words.
    #[error("{0}")]
    Unusable(String),
}

/// SQL's code for a connection that could not be made, and one of that class for refused TLS.
const UNREACHABLE: &str = "08001";
const UNTRUSTED: &str = "08004";

/// What to do about an error code. Those of five characters are PostgreSQL's, the rest SQLite's.
fn remedy(code: Option<&str>) -> &'static str {
    match code.unwrap_or_default() {
        UNREACHABLE | "57P03" => "check that it is running, and that --db has its address",
        UNTRUSTED => "check sslmode, sslrootcert, channel_binding and the password in --db",
        "3D000" => "create it with `CREATE DATABASE name OWNER role`",
        "42501" | "3F000" => {
            "make Kith's role the owner of the database, or run `GRANT CREATE ON SCHEMA public TO \
             role`"
        }
        "53300" => {
            "raise the role's CONNECTION LIMIT or max_connections, or lower --db-connections"
        }
        "28000" | "28P01" => "check the role, its password and pg_hba.conf",
        "25006" => "it is read-only or a standby, so point --db at the primary",
        "53100" | "13" => "make room on its disk",
        _ => "check that it is running and has room",
    }
}

impl Fault {
    pub(crate) fn database_is_silent(waited: Duration) -> Self {
        let message = format!("no answer in {} s", waited.as_secs());
        Self::Database { message, code: Some(UNREACHABLE.into()) }
    }

    /// Whether the database is not there, or is still starting.
    pub(crate) fn is_database_away(&self) -> bool {
        self.has_code(UNREACHABLE) || self.has_code("57P03")
    }

    pub(crate) fn file(path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::File { path: path.to_owned(), error: Arc::new(error) }
    }

    /// Whether the database has answered with this error code.
    pub(crate) fn has_code(&self, wanted: &str) -> bool {
        matches!(self, Self::Database { code: Some(code), .. } if code == wanted)
    }

    pub(crate) fn unusable(message: impl Into<String>) -> Self {
        Self::Unusable(message.into())
    }
}

impl From<kith_custody::Error> for Fault {
    fn from(error: kith_custody::Error) -> Self {
        Refusal::Custody(error.0).into()
    }
}

impl From<kith_custody::BadShard> for Fault {
    fn from(bad: kith_custody::BadShard) -> Self {
        Refusal::BadRequest(bad.to_string()).into()
    }
}

impl From<tokio_postgres::Error> for Fault {
    fn from(error: tokio_postgres::Error) -> Self {
        if let Some(answer) = error.as_db_error() {
            let code = Some(answer.code().code().into());
            return Self::Database { message: answer.message().into(), code };
        }
        let cause = std::error::Error::source(&error);
        let code = match cause.and_then(|cause| cause.downcast_ref::<io::Error>()) {
            // That is how rustls reports a certificate that it refuses.
            Some(cause) if cause.kind() == io::ErrorKind::InvalidData => UNTRUSTED,
            Some(_) => UNREACHABLE,
            None if error.is_closed() => UNREACHABLE,
            None => UNTRUSTED,
        };
        let message = cause.map_or(error.to_string(), |cause| format!("{error}: {cause}"));
        Self::Database { message, code: Some(code.into()) }
    }
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        Self::Database {
            message: error.to_string(),
            code: error.sqlite_error().map(|error| error.extended_code.to_string()),
        }
    }
}

/// An answer by HTTP status. `http::refusals` gives each its code.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0}")]
    BadRequest(String),
    #[error("The Authorization header is missing or malformed")]
    NoCredential,
    #[error("Unknown device or token, or a wrong signature")]
    BadCredential,
    #[error("{0} not found")]
    NotFound(&'static str),
    #[error("Send Accept: text/event-stream")]
    NotAcceptable,
    #[error("The request took too long to arrive")]
    TooSlow,
    #[error("{0}")]
    Custody(String),
    #[error("This form has expired, or came from another site. Try again")]
    StaleForm,
    /// Released clients know this refusal by its sentence, so that must not change.
    #[error("This device is locked")]
    Locked,
    #[error("A recovery device has no event stream")]
    Asleep,
    #[error("{}", .0.message())]
    InvitationClosed(Ending),
    #[error("The body is over 1 MiB")]
    TooLarge,
    #[error("{0}")]
    Unreadable(String),
    #[error("Unsupported Api-Version")]
    Version,
    #[error("{0}")]
    InvalidBody(String),
    #[error("Too many {0}; wait a minute")]
    TooMany(&'static str),
    #[error("The organization has expired")]
    Expired,
    #[error("The user is revoked")]
    Revoked,
    #[error("The user is frozen")]
    Frozen,
    #[error("The device's clock is more than 5 minutes off")]
    ClockOff,
    #[error("No public address is set; start the server with --public-url")]
    NoPublicAddress,
    /// Released clients know this refusal by its sentence, so that must not change.
    #[error("Sealed")]
    Sealed,
    #[error("{0}; try again shortly")]
    Unavailable(&'static str),
}

/// What a command's handler returns. `?` works on faults and on replies that refuse.
pub(crate) type Outcome<R, T = R> = Result<T, Stop<R>>;

pub(crate) enum Stop<R> {
    Reply(R),
    /// A status that the command's reply type does not have.
    Further(FurtherStatus),
    Fault(Fault),
}

impl<R> Stop<R> {
    /// The same refusal, in the words of another command.
    pub(crate) fn map<S>(self, respell: impl FnOnce(R) -> S) -> Stop<S> {
        match self {
            Self::Reply(reply) => Stop::Reply(respell(reply)),
            Self::Further(status) => Stop::Further(status),
            Self::Fault(fault) => Stop::Fault(fault),
        }
    }
}

impl<R: Reply> From<R> for Stop<R> {
    fn from(reply: R) -> Self {
        Self::Reply(reply)
    }
}

impl<R> From<Fault> for Stop<R> {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl<R> From<Refusal> for Stop<R> {
    fn from(refusal: Refusal) -> Self {
        Self::Fault(refusal.into())
    }
}

/// The reply, whether it accepts or refuses.
pub(crate) fn reply<R>(outcome: Outcome<R>) -> Result<R> {
    match outcome {
        Ok(reply) | Err(Stop::Reply(reply)) => Ok(reply),
        Err(Stop::Further(_)) => Err(Fault::Damaged("a reply has no such status")),
        Err(Stop::Fault(fault)) => Err(fault),
    }
}

/// One line of a list of checks.
pub(crate) fn ensure<E>(holds: bool, otherwise: E) -> Result<(), E> {
    if holds { Ok(()) } else { Err(otherwise) }
}
