use itertools::Itertools;
use kith_protocol::address::{Link, ServerAddress};
use kith_protocol::commands::Coverage;
use kith_protocol::{Email, OrganizationId, Wire};

use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::connection::{Http, MAX_REPLY};
use crate::platform::Request;
use crate::{Error, ErrorKind, Options, Result};

/// The routes of whoever runs the server, behind the admin token.
pub struct Administration {
    pub(crate) http: Http,
    token: SecretString,
}

/// An organization, by the numbers.
#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct OrganizationSummary {
    /// Its name, as the server gave it.
    #[serde(rename = "organization_id")]
    pub name: String,
    /// How many users it has had. None means that it awaits its bootstrap.
    pub users: u64,
    /// How many of them are not revoked.
    pub active_users: u64,
}

impl Administration {
    /// Sends nothing yet.
    pub fn new(server: &ServerAddress, admin_token: &str, options: &Options) -> Result<Self> {
        let token = admin_token.trim();
        if token.is_empty() || !token.bytes().all(|c| c.is_ascii_graphic()) {
            return Err(Error::invalid(
                "The admin token must be one word of ASCII characters. Check where it was copied \
                 from.",
            ));
        }
        Ok(Self { http: Http::new(server, options)?, token: token.into() })
    }

    /// Makes an organization, and gives the link with which its first administrator starts it.
    /// Until that is used, asking again replaces the link.
    pub async fn create_organization(&self, name: &OrganizationId) -> Result<Link> {
        #[derive(Deserialize)]
        struct Created {
            bootstrap_url: String,
            public_bootstrap_url: Option<String>,
        }
        let request =
            post_json(self.url("organizations"), &json!({ "organization_id": name.as_str() }))?;
        let created: Created = self.json(request).await?;
        match created.public_bootstrap_url {
            Some(public) => Ok(public.parse()?),
            // The address that has just worked is better than a guess made behind a proxy.
            None => Ok(Link::new(
                self.http.server.clone(),
                name.clone(),
                created.bootstrap_url.parse::<Link>()?.action,
            )),
        }
    }

    /// Every organization on the server.
    pub async fn organizations(&self) -> Result<Vec<OrganizationSummary>> {
        #[derive(Deserialize)]
        struct All {
            stats: Vec<OrganizationSummary>,
        }
        Ok(self.json::<All>(Request::get(self.url("stats"))).await?.stats)
    }

    /// How well each user of an organization is protected.
    pub async fn report(&self, organization: &OrganizationId) -> Result<Vec<Coverage>> {
        let url = self.http.server.route("administration/organizations", organization) + "/report";
        let body = self.send(Request::get(url).header("Accept", "application/msgpack")).await?;
        Wire::decode(&body)
            .map_err(|error| Error::untrusted(format!("the report cannot be read ({error})")))
    }

    /// Locks a user's account, or lifts any lock on it. No administrator can lift this lock.
    pub async fn lock_user(
        &self,
        organization: &OrganizationId,
        email: &str,
        locked: bool,
    ) -> Result<()> {
        let users = self.report(organization).await?;
        let emails = || users.iter().map(|user| user.human_handle.email());
        let typed: Email = email.trim().parse()?;
        let same_mailbox =
            emails().filter(|email| email.mailbox() == typed.mailbox()).exactly_one();
        let email = emails().find(|email| **email == typed).or(same_mailbox.ok());
        let email = email.ok_or_else(|| {
            ErrorKind::UnknownUser
                .because(format!("Nobody in {organization} has the email {typed}."))
        })?;
        let url =
            self.http.server.route("administration/organizations", organization) + "/users/lock";
        let body = json!({ "user_email": email.as_str(), "locked": locked });
        self.send(post_json(url, &body)?).await.map(drop)
    }

    fn url(&self, path: &str) -> String {
        format!("{}administration/{path}", self.http.server)
    }

    pub(crate) async fn send(&self, request: Request) -> Result<Vec<u8>> {
        match self.http.send(request.bearer(self.token.expose_secret())).await {
            Err(Error::Denied(_)) => Err(ErrorKind::BadAdminToken
                .because(format!("{} does not accept this admin token.", self.http.server))),
            response => self.http.read(response?, MAX_REPLY).await,
        }
    }

    async fn json<T: DeserializeOwned>(&self, request: Request) -> Result<T> {
        parse_json(&self.send(request).await?)
    }
}

/// A `GET` of a JSON route or, with a body, a `POST`. It serves the `kith` command, and is no
/// public API.
#[doc(hidden)]
pub async fn call_json<T: DeserializeOwned>(
    (server, options): (&ServerAddress, &Options),
    path: &str,
    admin_token: Option<&str>,
    body: Option<&impl serde::Serialize>,
) -> Result<T> {
    let http = Http::new(server, options)?;
    let url = format!("{server}{path}");
    let request = match body {
        Some(body) => post_json(url, body)?,
        None => Request::get(url),
    };
    let answer = match admin_token {
        Some(token) => Administration::new(server, token, options)?.send(request).await?,
        None => http.read(http.send(request).await?, MAX_REPLY).await?,
    };
    parse_json(&zeroize::Zeroizing::new(answer))
}

fn parse_json<T: DeserializeOwned>(answer: &[u8]) -> Result<T> {
    serde_json::from_slice(answer)
        .map_err(|_| Error::untrusted("the server's answer is not the JSON expected"))
}

fn post_json(url: String, body: &impl serde::Serialize) -> Result<Request> {
    let body = serde_json::to_vec(body).map_err(|error| Error::invalid(error.to_string()))?;
    Ok(Request::post(url, "application/json", body))
}
