//! Handing one message to a mail server.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use kith_protocol::{Email, printable};
use lettre::message::Mailbox;
use lettre::message::header::ContentType;
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, CertificateStore, Tls, TlsParameters};
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use secrecy::ExposeSecret;

use crate::config::Config;
use crate::data_dir::read_text;
use crate::error::{Fault, Result, ensure};

const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
    /// Whether the last letter failed, in which case no request waits for the next.
    pub(crate) failing: AtomicBool,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Undelivered {
    /// The address is no good.
    #[error("{0}")]
    Never(String),
    #[error("{0}")]
    Later(String),
}

impl Mailer {
    pub(crate) fn of(config: &Config) -> Result<Option<Self>> {
        let Some(url) = &config.smtp_url else { return Ok(None) };
        let malformed = || {
            Fault::unusable(
                "write --smtp-url as smtps://HOST[:PORT] for TLS, smtp://HOST[:PORT] for STARTTLS \
                 or smtp+plain://HOST[:PORT] for neither; the user and password are settings of \
                 their own",
            )
        };
        let url = url::Url::parse(url)
            .ok()
            .filter(|url| url.username().is_empty() && url.password().is_none())
            .ok_or_else(malformed)?;
        let host = url.host_str().ok_or_else(malformed)?.trim_matches(['[', ']']);
        let (tls, port) = match url.scheme() {
            "smtps" => (Tls::Wrapper(trust(config, host)?), 465),
            "smtp" => (Tls::Required(trust(config, host)?), 587),
            "smtp+plain" => (Tls::None, 25),
            _ => return Err(malformed()),
        };
        let is_private = !matches!(tls, Tls::None)
            || host.parse().map_or(host == "localhost", |ip: std::net::IpAddr| ip.is_loopback());
        let mut builder = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(host)
            .tls(tls)
            .port(url.port().unwrap_or(port));
        match (&config.smtp_user, &config.smtp_password) {
            (None, None) => {}
            (Some(user), Some(password)) => {
                ensure(
                    is_private,
                    Fault::unusable(
                        "the SMTP password would travel in clear; use smtp:// or smtps://",
                    ),
                )?;
                builder = builder
                    .credentials(Credentials::new(user.clone(), password.expose_secret().into()));
            }
            _ => {
                return Err(Fault::unusable(
                    "give both --smtp-user and --smtp-password-file, or neither",
                ));
            }
        }
        let from = config.smtp_from.as_ref().and_then(|from| from.parse().ok());
        let from = from.ok_or(Fault::unusable(
            "mail needs a sender; give --smtp-from, as in \"Kith <kith@example.com>\"",
        ))?;
        Ok(Some(Self { transport: builder.build(), from, failing: AtomicBool::new(false) }))
    }

    pub(crate) async fn send(
        &self,
        to: &Email,
        name: &str,
        subject: &str,
        body: String,
    ) -> Result<(), Undelivered> {
        let address = to
            .as_str()
            .trim()
            .parse()
            .map_err(|_| Undelivered::Never("it is no address that SMTP can carry".into()))?;
        let message = Message::builder()
            .from(self.from.clone())
            .to(Mailbox::new((!name.is_empty()).then(|| printable(name)), address))
            .subject(subject)
            .message_id(Some(format!(
                "<{}@{}>",
                kith_protocol::AttemptId::generate(),
                self.from.email.domain()
            )))
            .header(ContentType::TEXT_PLAIN)
            .body(body)
            .map_err(|error| Undelivered::Never(error.to_string()))?;
        match tokio::time::timeout(PATIENCE, self.transport.send(message)).await {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(error)) if is_about_the_address(&error) => {
                Err(Undelivered::Never(printable(&error.to_string())))
            }
            Ok(Err(error)) => Err(Undelivered::Later(printable(&error.to_string()))),
            Err(_) => Err(Undelivered::Later("no answer in 30 s".into())),
        }
    }
}

/// Whether the mailbox does not exist. Any other refusal may come from a setting that an operator
/// can mend, such as the sender or the right to relay, so the letter is kept.
fn is_about_the_address(error: &lettre::transport::smtp::Error) -> bool {
    let code = error.status().map(u16::from);
    let text = error.to_string();
    let blames_something_else =
        [" 5.7.", " 5.1.7", " 5.1.8"].iter().any(|class| text.contains(class));
    matches!(code, Some(550 | 551 | 553)) && !blames_something_else
}

fn trust(config: &Config, host: &str) -> Result<TlsParameters> {
    let mut builder = TlsParameters::builder(host.into());
    if let Some(path) = &config.smtp_ca {
        let pem = read_text(path)?.filter(|pem| pem.contains("BEGIN CERTIFICATE"));
        let authority = pem.and_then(|pem| Certificate::from_pem(pem.as_bytes()).ok());
        let authority = authority.ok_or_else(|| {
            Fault::unusable(format!("{}: it holds no PEM certificate", path.display()))
        })?;
        builder = builder.certificate_store(CertificateStore::None).add_root_certificate(authority);
    }
    builder.build().map_err(|error| Fault::unusable(format!("cannot set up TLS for mail: {error}")))
}
