//! HTTP to one server.

use std::error::Error as _;
use std::sync::Arc;
use std::time::Duration;

use kith_protocol::address::ServerAddress;
use kith_protocol::commands::{CertificateGet, Command, Route};
use kith_protocol::data::LocalDevice;
use kith_protocol::wire::{Body, Fields, Record};
use kith_protocol::{AuthToken, OrganizationId, Token, Wire};
use reqwest::{RequestBuilder, Response};
use zeroize::Zeroizing;

use crate::{Error, Options, Result, refusals};

/// The largest reply but for certificates, which may be four times as large.
pub(crate) const MAX_REPLY: usize = 64 << 20;

#[derive(Clone)]
pub(crate) struct Http {
    pub(crate) client: reqwest::Client,
    pub(crate) server: ServerAddress,
}

impl Http {
    pub(crate) fn new(server: &ServerAddress, options: &Options) -> Result<Self> {
        // It fails if the app has installed a provider already, which is then the one used.
        #[allow(deprecated, reason = "`ring` builds with only a C compiler")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("Kith/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10))
            .pool_idle_timeout(Duration::from_secs(4));
        if let Some(pem) = &options.authority {
            let roots = reqwest::Certificate::from_pem_bundle(pem.as_bytes())
                .ok()
                .filter(|roots| !roots.is_empty());
            builder = builder.tls_certs_only(
                roots.ok_or_else(|| Error::invalid("The CA file holds no PEM certificate."))?,
            );
        } else if !server.uses_tls() {
            builder = builder.tls_certs_only([]);
        }
        if server.is_loopback() {
            builder = builder.no_proxy();
        }
        let client = builder
            .build()
            .map_err(|error| Error::invalid(format!("TLS cannot be set up: {}", cause(&error))))?;
        Ok(Self { client, server: server.clone() })
    }

    pub(crate) fn offline(&self, why: &str) -> Error {
        Error::Offline(format!(
            "Cannot reach {} ({why}). Check the address and the network, then try again.",
            self.server
        ))
    }

    /// Sends a request, and turns any status but 200 into an error.
    pub(crate) async fn send(&self, request: RequestBuilder) -> Result<Response> {
        let response = self.patiently(request.send()).await?;
        let code = response.status().as_u16();
        if code == 200 {
            return Ok(response);
        }
        let body = self.read(response, 64 << 10).await.unwrap_or_default();
        let body: serde_json::Value = serde_json::from_slice(&body).unwrap_or_default();
        Err(refusals::from_http(code, &self.server.to_string(), &body))
    }

    pub(crate) async fn read(&self, mut response: Response, limit: usize) -> Result<Vec<u8>> {
        let mut body = Vec::new();
        while let Some(chunk) = self.patiently(response.chunk()).await? {
            if body.len() + chunk.len() > limit {
                return Err(Error::untrusted(format!(
                    "the server's reply is over {} MiB",
                    limit >> 20
                )));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    async fn patiently<T>(&self, step: impl Future<Output = reqwest::Result<T>>) -> Result<T> {
        match tokio::time::timeout(Duration::from_secs(60), step).await {
            Ok(outcome) => outcome.map_err(|error| self.offline(&cause(&error))),
            Err(_) => Err(self.offline("no answer in a minute")),
        }
    }
}

fn cause(error: &reqwest::Error) -> String {
    let deepest = std::iter::successors(error.source(), |cause| (*cause).source()).last();
    refusals::quoted(&deepest.map_or_else(|| error.to_string(), ToString::to_string))
}

#[derive(Clone)]
pub(crate) enum Credential {
    None,
    Invitation(Token),
    Device(Arc<LocalDevice>),
}

/// One route of one organization, with the credential that it needs.
#[derive(Clone)]
pub(crate) struct Connection {
    pub(crate) http: Http,
    pub(crate) url: String,
    pub(crate) options: Options,
    credential: Credential,
}

impl Connection {
    pub(crate) fn new(
        server: &ServerAddress,
        organization: &OrganizationId,
        credential: Credential,
        options: &Options,
    ) -> Result<Self> {
        let route = match credential {
            Credential::None => Route::Anonymous,
            Credential::Invitation(_) => Route::Invited,
            Credential::Device(_) => Route::Authenticated,
        };
        let url = server.route(route.as_str(), organization);
        Ok(Self { http: Http::new(server, options)?, url, options: options.clone(), credential })
    }

    pub(crate) fn authorize(&self, request: RequestBuilder) -> RequestBuilder {
        match &self.credential {
            Credential::None => request,
            Credential::Invitation(token) => {
                request.bearer_auth(&*Zeroizing::new(token.expose_hex()))
            }
            Credential::Device(device) => request.bearer_auth(AuthToken::sign(
                device.device_id,
                &device.signing_key,
                self.options.now(),
            )),
        }
    }

    /// Sends a command. A status that this version does not know is an error, with its reason.
    pub(crate) async fn call<C: Command>(&self, command: &C) -> Result<C::Reply> {
        let request = self.authorize(self.http.client.post(&self.url));
        let request = request
            .header("Api-Version", C::API_VERSION)
            .header("Content-Type", "application/msgpack");
        let response = self.http.send(request.body(command.encode())).await?;
        let body = self
            .http
            .read(response, if C::NAME == CertificateGet::NAME { 4 * MAX_REPLY } else { MAX_REPLY })
            .await?;

        let unreadable = |error| {
            Error::untrusted(format!("the reply to `{}` cannot be read ({error})", C::NAME))
        };
        let fields = Fields::of(&body).map_err(unreadable)?;
        let status = fields.tag("status").map_err(unreadable)?;
        match C::Reply::DEFINITION.body {
            Body::Union(_, known) if known.iter().any(|known| known.tag == status) => {
                C::Reply::read_fields(&fields).map_err(unreadable)
            }
            _ => Err(refusals::from_status(status, fields.tag("reason").ok())),
        }
    }
}
