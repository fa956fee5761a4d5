//! Where a server is, and the links that people are sent.

use std::fmt;
use std::str::FromStr;

use data_encoding::BASE64URL_NOPAD;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use url::Url;

use crate::crypto::VerifyKey;
use crate::data::InvitationKind;
use crate::wire::scalar;
use crate::{Error, OrganizationId, Token, Wire};

const NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

/// A server's host and port, and whether it speaks TLS. A server sits at the root of its host.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ServerAddress {
    host: String,
    port: u16,
    tls: bool,
}

impl ServerAddress {
    /// The host name or IP address; an IPv6 one is in brackets.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Whether the server is reached over TLS.
    pub fn uses_tls(&self) -> bool {
        self.tls
    }

    /// Whether traffic to this address stays on this machine.
    pub fn is_loopback(&self) -> bool {
        let ip = self.host.trim_matches(['[', ']']).parse::<std::net::IpAddr>();
        ip.map_or(self.host == "localhost", |ip| ip.is_loopback())
    }

    /// The host, with the port unless that is the default one.
    pub fn authority(&self) -> String {
        if self.port == default_port(self.tls) {
            self.host.clone()
        } else {
            format!("{}:{}", self.host, self.port)
        }
    }

    /// The `parsec3://` form. `Display` gives the HTTP one.
    pub fn to_parsec_url(&self) -> String {
        format!("parsec3://{}{}", self.authority(), if self.tls { "" } else { "?no_ssl=true" })
    }

    /// The URL of an organization's route, such as `invited`.
    pub fn route(&self, route: &str, organization: &OrganizationId) -> String {
        format!("{self}{route}/{}", utf8_percent_encode(organization.as_str(), NAME))
    }

    fn of(url: &Url) -> Result<Self, Error> {
        let tls = match url.scheme() {
            "https" => true,
            "http" => false,
            "parsec3" => match parameter(url, "no_ssl")?.map(|v| v.to_ascii_lowercase()).as_deref()
            {
                None | Some("false") => true,
                Some("true") => false,
                Some(_) => return Err(invalid("`no_ssl` must be true or false")),
            },
            _ => return Err(NO_SCHEME),
        };
        // The `url` crate leaves the host of an unknown scheme as it was typed.
        let host = url.host_str().and_then(|host| url::Host::parse(host).ok());
        let host = host.ok_or(invalid("it has no valid host"))?.to_string();
        Ok(Self { host, port: url.port().unwrap_or(default_port(tls)), tls })
    }
}

fn default_port(tls: bool) -> u16 {
    if tls { 443 } else { 80 }
}

const fn invalid(rule: &'static str) -> Error {
    Error::invalid("address", rule)
}

const NO_SCHEME: Error = invalid("it must start with https://, http:// or parsec3://");
const CUT: Error =
    invalid("its `p=` part is mistyped, missing or cut; copy the whole link, and quote it");

/// Reads a URL as people paste it: in quotes or brackets, or wrapped over lines.
fn parse_url(text: &str) -> Result<Url, Error> {
    let text = text.replace(|c: char| c.is_whitespace() || c == '\u{feff}', "");
    Url::parse(&text.trim_matches(['<', '>', '"', '\'']).replace("&amp;", "&")).or(Err(NO_SCHEME))
}

fn parameter(url: &Url, name: &str) -> Result<Option<String>, Error> {
    let mut values = url.query_pairs().filter(|(key, _)| key == name).map(|(_, value)| value);
    match (values.next(), values.next()) {
        (value, None) => Ok(value.map(Into::into)),
        _ => Err(invalid("a parameter is repeated")),
    }
}

impl FromStr for ServerAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let url = parse_url(text)?;
        let address = Self::of(&url)?;
        match url.path() {
            "" | "/" => Ok(address),
            _ => Err(invalid("a server's address has no path")),
        }
    }
}

impl fmt::Display for ServerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}/", if self.tls { "https" } else { "http" }, self.authority())
    }
}

scalar!(ServerAddress, "ServerUrl", |this, out| out.str(&this.to_string()), |input| {
    input.str()?.parse()
});

/// What a [`Link`] lets its holder do.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Action {
    /// Nothing: it names the organization and its root key.
    Identify(VerifyKey),
    /// Become the first user. There is no token on a server that lets anyone do so.
    Bootstrap(Option<Token>),
    /// Claim an invitation. The server has the last word on its kind.
    Claim(InvitationKind, Token),
}

/// A link to an organization. It may hold a token, so it is only printed on request.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The server.
    pub server: ServerAddress,
    /// The organization.
    pub organization: OrganizationId,
    /// What the link is for.
    pub action: Action,
}

fn claim_action(kind: InvitationKind) -> &'static str {
    match kind {
        InvitationKind::User => "claim_user",
        InvitationKind::Device => "claim_device",
        InvitationKind::Recovery => "claim_shamir_recovery",
    }
}

const BOOTSTRAP_ACTION: &str = "bootstrap_organization";

impl Link {
    /// Puts a link together.
    pub fn new(server: ServerAddress, organization: OrganizationId, action: Action) -> Self {
        Self { server, organization, action }
    }

    /// The `parsec3://` form, which opens a desktop app.
    pub fn to_parsec_url(&self) -> String {
        let name = utf8_percent_encode(self.organization.as_str(), NAME);
        let no_ssl = if self.server.tls { "" } else { "no_ssl=true&" };
        format!("parsec3://{}/{name}?{no_ssl}{}", self.server.authority(), self.query())
    }

    /// The `https://…/redirect/…` form, which mail programs make clickable.
    pub fn to_http_url(&self) -> String {
        format!("{}?{}", self.server.route("redirect", &self.organization), self.query())
    }

    fn query(&self) -> String {
        let (action, payload) = match &self.action {
            Action::Identify(key) => (None, key.encode()),
            Action::Bootstrap(token) => (Some(BOOTSTRAP_ACTION), token.encode()),
            Action::Claim(kind, token) => (Some(claim_action(*kind)), token.encode()),
        };
        let action = action.map(|action| format!("a={action}&")).unwrap_or_default();
        format!("{action}p={}", BASE64URL_NOPAD.encode(&payload))
    }
}

impl FromStr for Link {
    type Err = Error;

    /// Reads either form, with whatever prose, chat or a mail filter has put around it.
    fn from_str(text: &str) -> Result<Self, Error> {
        let mut error = match Self::read(text) {
            Ok(link) => return Ok(link),
            Err(error) => error,
        };
        for candidate in crate::pasted::candidates(text) {
            match Self::read(&candidate) {
                Ok(link) => return Ok(link),
                Err(closer) if candidate.contains("p=") => error = closer,
                Err(_) => {}
            }
        }
        Err(error)
    }
}

impl Link {
    fn read(text: &str) -> Result<Self, Error> {
        let url = parse_url(text)?;
        let server = ServerAddress::of(&url)?;
        let prefix = if url.scheme() == "parsec3" { "/" } else { "/redirect/" };
        let name = url.path().strip_prefix(prefix).ok_or(invalid("it names no organization"))?;
        let organization = percent_decode_str(name).decode_utf8_lossy().parse()?;
        let payload = parameter(&url, "p")?.ok_or(CUT)?;
        let payload = BASE64URL_NOPAD.decode(payload.as_bytes()).or(Err(CUT))?;
        let action = match parameter(&url, "a")?.as_deref() {
            None => Wire::decode(&payload).map(Action::Identify),
            Some(BOOTSTRAP_ACTION) => Wire::decode(&payload).map(Action::Bootstrap),
            Some(action) => {
                let kind = InvitationKind::ALL.iter().find(|&&kind| claim_action(kind) == action);
                let kind = *kind.ok_or(invalid(
                    "it is mistyped, or is neither an invitation nor a bootstrap link",
                ))?;
                Wire::decode(&payload).map(|token| Action::Claim(kind, token))
            }
        };
        Ok(Self { server, organization, action: action.or(Err(CUT))? })
    }
}
