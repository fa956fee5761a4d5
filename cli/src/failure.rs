//! What a failed command prints, and its exit code.

use std::fmt;
use std::process::ExitCode;

use kith_client_core::{Error, ErrorKind};

use crate::terminal;

pub(crate) const EXIT_CODES: &str = "Exit codes:
  0    Done
  1    Refused, or failed
  2    Bad arguments or input
  3    The server is away or sealed; try again
  4    Wrong password or token, or no access
  5    The codes differ, or the other person left
  6    A certificate, a reply or the audit log does not verify
  7    Asked for; do it again after the wait or the approval
  130  Interrupted";

#[derive(Debug, Clone, Copy)]
pub(crate) enum Kind {
    Failed = 1,
    BadInput = 2,
    Away = 3,
    Denied = 4,
    Greeting = 5,
    Untrusted = 6,
    Pending = 7,
    Interrupted = 130,
}

/// A failure that the command line has put into its own words.
#[derive(Debug)]
struct Failure(Kind, String);

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.1)
    }
}

impl std::error::Error for Failure {}

impl Kind {
    pub(crate) fn saying(self, message: impl fmt::Display) -> anyhow::Error {
        Failure(self, message.to_string()).into()
    }

    fn of(error: &anyhow::Error) -> Self {
        if let Some(Failure(kind, _)) = error.downcast_ref() {
            return *kind;
        }
        match error.downcast_ref() {
            Some(error @ Error::Invalid(_)) if error.kind() == ErrorKind::BadCertificate => {
                Self::Untrusted
            }
            Some(Error::Invalid(_)) => Self::BadInput,
            Some(Error::Offline(_)) => Self::Away,
            Some(Error::Pending(_)) => Self::Pending,
            Some(Error::WrongPassword | Error::Denied(_)) => Self::Denied,
            Some(
                Error::CodesDiffer | Error::PeerLeft | Error::Superseded | Error::TooManyAttempts,
            ) => Self::Greeting,
            Some(Error::Untrusted(_) | Error::HistoryLost(_)) => Self::Untrusted,
            None if error.is::<kith_protocol::Error>() => Self::BadInput,
            _ => Self::Failed,
        }
    }
}

pub(crate) fn bad_input(message: impl fmt::Display) -> anyhow::Error {
    Kind::BadInput.saying(message)
}

/// The command that mends it, which the library cannot know.
fn hint(error: &Error) -> Option<&'static str> {
    Some(match error.kind() {
        ErrorKind::HistoryLost => "If its operator confirms a restore, run `kith device resync`.",
        ErrorKind::HistoryUnreadable => "Run `kith device resync` to fetch them again.",
        ErrorKind::BadCertificate => {
            "To trust an authority, or a self-signed certificate, give its PEM file with --ca FILE."
        }
        ErrorKind::SetupExists => "Add --replace, or run `kith recovery delete`.",
        ErrorKind::SecretExists => "Add --replace to overwrite it.",
        ErrorKind::SecretNotFound => "`kith secret list` shows those you have.",
        ErrorKind::TemplateRequired => "Use --template NAME; `kith policy show` describes them.",
        ErrorKind::PolicyBreach => "See `kith policy show`.",
        ErrorKind::InvitationNotFound => "`kith invite list` shows the invitations you can greet.",
        ErrorKind::AlreadyEnrolled => "That is `kith invite recovery EMAIL`.",
        _ => return None,
    })
}

pub(crate) fn report(error: &anyhow::Error) -> ExitCode {
    terminal::error(kith_client_core::with_local_times(&format!("{error:#}"), terminal::now()));
    if let Some(hint) = error.downcast_ref().and_then(hint) {
        terminal::note(hint);
    }
    ExitCode::from(Kind::of(error) as u8)
}

/// Runs `work`. On Ctrl-C or SIGTERM it runs `leave`, for a moment at most, and fails.
pub(crate) async fn interruptible<T>(
    work: impl Future<Output = anyhow::Result<T>>,
    leave: impl Future<Output = ()>,
) -> anyhow::Result<T> {
    let stop = crate::platform::stop_signal()?;
    let outcome = tokio::select! {
        biased;
        () = stop => {
            Err(Kind::Interrupted.saying("Interrupted. Run the same command to go on."))
        }
        outcome = work => outcome,
    };
    let _ = tokio::time::timeout(std::time::Duration::from_secs(3), leave).await;
    outcome
}
