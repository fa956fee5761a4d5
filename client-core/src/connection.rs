//! HTTP to one server.

use std::sync::Arc;
use std::time::Duration;

use kith_protocol::address::ServerAddress;
use kith_protocol::commands::{CertificateGet, Command, Route};
use kith_protocol::crypto::SigningKey;
use kith_protocol::wire::{Body, Fields, Record};
use kith_protocol::{AuthToken, DeviceId, OrganizationId, Token, Wire};

use zeroize::Zeroizing;

use crate::platform::{Clock, Request, Response, Transport, TransportError, timeout};
use crate::{Error, ErrorKind, Options, Result, refusals};

/// The largest reply but for certificates, which may be four times as large.
pub(crate) const MAX_REPLY: usize = 64 << 20;

/// How long the server may take over its answer's status, and then over each piece of its body.
const DEADLINE: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(crate) struct Http {
    transport: Arc<dyn Transport>,
    clock: Arc<dyn Clock>,
    pub(crate) server: ServerAddress,
}

impl Http {
    pub(crate) fn new(server: &ServerAddress, options: &Options) -> Result<Self> {
        Ok(Self {
            transport: options.transport(server)?,
            clock: options.clock.clone(),
            server: server.clone(),
        })
    }

    /// Sends a request, and turns any status but 200 into an error.
    pub(crate) async fn send(&self, request: Request) -> Result<Response> {
        let response = self.before_deadline(self.transport.send(request)).await?;
        let code = response.status;
        if code == 200 {
            return Ok(response);
        }
        let body = self.read(response, 64 << 10).await.unwrap_or_default();
        let body: serde_json::Value = serde_json::from_slice(&body).unwrap_or_default();
        Err(refusals::from_http(code, &self.server.to_string(), &body))
    }

    pub(crate) async fn read(&self, mut response: Response, limit: usize) -> Result<Vec<u8>> {
        let mut body = Vec::new();
        while let Some(chunk) = self.before_deadline(response.body.next_chunk()).await? {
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

    async fn before_deadline<T>(
        &self,
        step: impl Future<Output = Result<T, TransportError>>,
    ) -> Result<T> {
        let why = match timeout(&*self.clock, DEADLINE, step).await {
            Some(Ok(done)) => return Ok(done),
            Some(Err(TransportError::Unreachable(why))) => refusals::quoted(&why),
            Some(Err(TransportError::Certificate(why))) => {
                let what = format!(
                    "The certificate of {} cannot be trusted: {}.",
                    self.server,
                    refusals::quoted(&why)
                );
                return Err(ErrorKind::BadCertificate.because(what));
            }
            Some(Err(TransportError::Proxy(why))) => {
                return Err(refusals::from_proxy(
                    &self.server.to_string(),
                    &refusals::quoted(&why),
                ));
            }
            None => "no answer in a minute".into(),
        };
        Err(ErrorKind::Unreachable.because(format!("Cannot reach {} ({why}).", self.server)))
    }
}

#[derive(Clone)]
pub(crate) enum Credential {
    None,
    Invitation(Token),
    Device(DeviceId, Arc<SigningKey>),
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
            Credential::Device(..) => Route::Authenticated,
        };
        let url = server.route(route.as_str(), organization);
        Ok(Self { http: Http::new(server, options)?, url, options: options.clone(), credential })
    }

    pub(crate) fn authorize(&self, request: Request) -> Request {
        match &self.credential {
            Credential::None => request,
            Credential::Invitation(token) => request.bearer(&Zeroizing::new(token.expose_hex())),
            Credential::Device(id, key) => {
                request.bearer(&AuthToken::sign(*id, key, self.options.now()))
            }
        }
    }

    /// Whoever holds a link has no device to blame.
    fn explain(&self, error: Error) -> Error {
        let what = format!("This link is mistyped, or {} no longer knows it.", self.http.server);
        match (&self.credential, error.kind()) {
            (Credential::Invitation(_), ErrorKind::BadCredential) => {
                ErrorKind::UnknownLink.because(what)
            }
            (Credential::Invitation(_), kind @ ErrorKind::UnknownOrganization) => {
                kind.because(what)
            }
            _ => error,
        }
    }

    /// Sends a command. A status that this version does not know is an error, with its reason.
    pub(crate) async fn call<C: Command>(&self, command: &C) -> Result<C::Reply> {
        let request = Request::post(self.url.clone(), "application/msgpack", command.encode());
        let request = self.authorize(request).header("Api-Version", C::API_VERSION);
        let response = self.http.send(request).await.map_err(|error| self.explain(error))?;
        let limit = if C::NAME == CertificateGet::NAME { 4 * MAX_REPLY } else { MAX_REPLY };
        let body = self.http.read(response, limit).await?;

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
