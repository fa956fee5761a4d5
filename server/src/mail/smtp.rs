//! The mail settings, and the making of a message.

use std::sync::atomic::AtomicBool;

use super::exchange::{Relay, Undelivered};
use kith_protocol::printable;
use lettre::Message;
use lettre::message::Mailbox;
use lettre::message::header::{ContentType, MIME_VERSION_1_0};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, CertificateStore, Tls, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use secrecy::ExposeSecret;
use url::{Host, Url};

use crate::config::Config;
use crate::data_dir::read_text;
use crate::error::{Fault, Result, ensure};
use crate::store::Letter;

pub(crate) struct Mailer {
    relay: Relay,
    from: Mailbox,
    /// Whether the last letter got no answer, in which case no request waits for the next.
    pub(crate) failing: AtomicBool,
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
        let url = Url::parse(url)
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
        let credentials = match (&config.smtp_user, &config.smtp_password) {
            (None, None) => None,
            (Some(user), Some(password)) => {
                ensure(
                    is_private,
                    Fault::unusable(
                        "the SMTP password would travel in clear; use smtp:// or smtps://",
                    ),
                )?;
                Some(Credentials::new(user.clone(), password.expose_secret().into()))
            }
            _ => {
                return Err(Fault::unusable(
                    "give both --smtp-user and --smtp-password-file, or neither",
                ));
            }
        };
        let from = config.smtp_from.as_ref().and_then(|from| from.parse().ok());
        let from = from.ok_or(Fault::unusable(
            "mail needs a sender; give --smtp-from, as in \"Kith <kith@example.com>\"",
        ))?;
        let port = url.port().unwrap_or(port);
        let relay =
            Relay { host: host.into(), port, tls, hello: hello(config, &from), credentials };
        Ok(Some(Self { relay, from, failing: AtomicBool::new(false) }))
    }

    /// A letter keeps its `Message-ID` across tries, so that a duplicate is known for one.
    pub(crate) async fn send(&self, letter: &Letter, body: String) -> Result<(), Undelivered> {
        let address = letter.address.as_str().trim().parse();
        let address = address
            .map_err(|_| Undelivered::Never("it is no address that SMTP can carry".into()))?;
        let name = (!letter.name.is_empty()).then(|| printable(&letter.name));
        let message = Message::builder()
            .from(self.from.clone())
            .to(Mailbox::new(name, address))
            .subject(&letter.subject)
            .message_id(Some(format!("<{}@{}>", letter.id, self.from.email.domain())))
            .header(MIME_VERSION_1_0)
            .header(ContentType::TEXT_PLAIN)
            .body(body)
            .map_err(|error| Undelivered::Never(error.to_string()))?;
        self.relay.deliver(&message).await
    }
}

/// The name to greet a relay with: the host of `public_url`, or else the sender's domain.
fn hello(config: &Config, from: &Mailbox) -> ClientId {
    let url = config.public_url.as_ref().and_then(|url| Url::parse(&url.to_string()).ok());
    match url.as_ref().and_then(Url::host) {
        Some(Host::Domain(name)) => ClientId::Domain(name.into()),
        Some(Host::Ipv4(address)) => ClientId::Ipv4(address),
        Some(Host::Ipv6(address)) => ClientId::Ipv6(address),
        None => ClientId::Domain(from.email.domain().into()),
    }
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
