//! The SMTP dialogue for one message, and what its refusals mean.

use std::time::Duration;

use kith_protocol::printable;
use lettre::Message;
use lettre::transport::smtp::Error;
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{AsyncSmtpConnection, Tls};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::{ClientId, MailParameter};
use tokio::time::timeout;

const CONNECT: Duration = Duration::from_secs(30);
/// The times of RFC 5321, section 4.5.3.2. Giving up early on the last one sends duplicates.
const COMMAND: Duration = Duration::from_secs(5 * 60);
const ACCEPTANCE: Duration = Duration::from_secs(10 * 60);
/// The message has been taken by then, so nothing depends on the answer.
const QUIT: Duration = Duration::from_secs(1);

/// The codes of RFC 3463 and RFC 7505 that say that a mailbox does not exist or is closed.
const NO_MAILBOX: [&str; 5] = ["5.1.1", "5.1.3", "5.1.6", "5.1.10", "5.2.1"];
/// How servers without such codes say it.
const NO_MAILBOX_IN_WORDS: [&str; 3] = ["no such user", "unknown user", "user unknown"];

pub(super) struct Relay {
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) tls: Tls,
    pub(super) hello: ClientId,
    pub(super) credentials: Option<Credentials>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Undelivered {
    /// The address is no good.
    #[error("{0}")]
    Never(String),
    /// The mail server has refused, for a reason that may pass or that an operator can mend.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    NoAnswer(String),
}

impl Relay {
    pub(super) async fn deliver(&self, message: &Message) -> Result<(), Undelivered> {
        let mut connection = self.connect().await?;
        let outcome = transfer(&mut connection, message).await;
        if !matches!(outcome, Err(Undelivered::NoAnswer(_))) {
            let _ = timeout(QUIT, connection.quit()).await;
        }
        outcome
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection, Undelivered> {
        let wrapper = match &self.tls {
            Tls::Wrapper(parameters) => Some(parameters.clone()),
            _ => None,
        };
        let address = (self.host.as_str(), self.port);
        let connecting =
            AsyncSmtpConnection::connect_tokio1(address, Some(CONNECT), &self.hello, wrapper, None);
        let mut connection = step(COMMAND, connecting).await?;
        if let Tls::Required(parameters) = &self.tls {
            step(COMMAND, connection.starttls(parameters.clone(), &self.hello)).await?;
        }
        if let Some(credentials) = &self.credentials {
            step(COMMAND, connection.auth(DEFAULT_MECHANISMS, credentials)).await?;
        }
        Ok(connection)
    }
}

async fn transfer(
    connection: &mut AsyncSmtpConnection,
    message: &Message,
) -> Result<(), Undelivered> {
    let envelope = message.envelope();
    let mut addresses = envelope.to().iter().chain(envelope.from());
    let mut options = Vec::new();
    if addresses.any(|address| !address.to_string().is_ascii()) {
        options.push(MailParameter::SmtpUtfEight);
    }
    step(COMMAND, connection.command(Mail::new(envelope.from().cloned(), options))).await?;
    for recipient in envelope.to() {
        match step(COMMAND, connection.command(Rcpt::new(recipient.clone(), Vec::new()))).await {
            Err(Undelivered::Refused(reply)) if is_about_the_recipient(&reply) => {
                return Err(Undelivered::Never(reply));
            }
            outcome => outcome?,
        };
    }
    step(COMMAND, connection.command(Data)).await?;
    step(ACCEPTANCE, connection.message(&message.formatted())).await?;
    Ok(())
}

async fn step<T>(
    deadline: Duration,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Undelivered> {
    let Ok(outcome) = timeout(deadline, work).await else {
        return Err(Undelivered::NoAnswer(format!("no answer in {} s", deadline.as_secs())));
    };
    outcome.map_err(|error| {
        let words = std::error::Error::source(&error).map(ToString::to_string).unwrap_or_default();
        match error.status() {
            Some(code) => Undelivered::Refused(format!("{code} {}", shortened(&words))),
            None => Undelivered::NoAnswer(shortened(&error.to_string())),
        }
    })
}

fn shortened(text: &str) -> String {
    printable(text).chars().take(300).collect()
}

/// The code that an error begins with, if it is a mail server's reply.
pub(crate) fn reply_code(error: &str) -> Option<u16> {
    error.split(' ').next()?.parse().ok()
}

/// Relays report a bad sender, or a missing right to relay, in answer to `RCPT` too.
fn is_about_the_recipient(reply: &str) -> bool {
    let reply = reply.to_lowercase();
    let has_code = reply.split(' ').nth(1).is_some_and(|code| NO_MAILBOX.contains(&code));
    let has_words = NO_MAILBOX_IN_WORDS.iter().any(|words| reply.contains(words));
    reply.starts_with('5') && (has_code || has_words) && !reply.contains("sender ")
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_reply_about_the_mailbox_drops_a_letter() {
        for (reply, drops) in [
            ("550 5.1.1 <a@b>: Recipient address rejected: User unknown", true),
            ("556 5.1.10 Recipient address has null MX", true),
            ("550 Unknown user", true),
            ("450 4.1.1 User unknown", false),
            ("550 relay not permitted", false),
            ("550 5.1.0 <a@b>: Sender address rejected: User unknown", false),
            ("554 5.7.1 Relay access denied", false),
            ("552 5.2.2 Mailbox full", false),
        ] {
            assert_eq!(super::is_about_the_recipient(reply), drops, "{reply}");
        }
    }
}
