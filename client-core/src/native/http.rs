//! HTTP by `reqwest`.

use std::error::Error as _;
use std::sync::Arc;
use std::time::Duration;

use kith_protocol::address::ServerAddress;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use rustls_platform_verifier::BuilderVerifierExt;

use crate::platform::{
    BoxFuture, Method, Request, Response, ResponseBody, Transport, TransportError,
};
use crate::{Error, Result};

pub(crate) struct Reqwest(reqwest::Client);

impl Reqwest {
    /// `authority` is the PEM text of the authorities to trust, in place of the system's.
    pub(crate) fn new(server: &ServerAddress, authority: Option<&str>) -> Result<Self> {
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("Kith/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10))
            .pool_idle_timeout(Duration::from_secs(4))
            .tls_backend_preconfigured(tls(server, authority)?);
        if server.is_loopback() {
            builder = builder.no_proxy();
        }
        builder.build().map(Self).map_err(no_tls)
    }
}

fn no_tls(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("TLS cannot be set up: {cause}"))
}

/// The app's own provider if it has installed one. This library installs none.
fn provider() -> Arc<CryptoProvider> {
    #[allow(deprecated, reason = "`ring` builds with only a C compiler")]
    let ring = || Arc::new(rustls::crypto::ring::default_provider());
    CryptoProvider::get_default().map_or_else(ring, Arc::clone)
}

fn tls(server: &ServerAddress, authority: Option<&str>) -> Result<ClientConfig> {
    let builder = ClientConfig::builder_with_provider(provider());
    let builder = builder.with_safe_default_protocol_versions().map_err(no_tls)?;
    let builder = match authority {
        Some(pem) => builder.with_root_certificates(roots(pem)?),
        None if server.uses_tls() => builder.with_platform_verifier().map_err(no_tls)?,
        None => builder.with_root_certificates(RootCertStore::empty()),
    };
    Ok(builder.with_no_client_auth())
}

fn roots(pem: &str) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(CertificateDer::pem_slice_iter(pem.as_bytes()).flatten());
    if roots.is_empty() {
        return Err(Error::invalid("The CA file holds no PEM certificate."));
    }
    Ok(roots)
}

fn failure(error: reqwest::Error) -> TransportError {
    let deepest = std::iter::successors(error.source(), |cause| (*cause).source()).last();
    TransportError::Unreachable(deepest.map_or_else(|| error.to_string(), ToString::to_string))
}

impl Transport for Reqwest {
    fn send(&self, mut request: Request) -> BoxFuture<'_, Result<Response, TransportError>> {
        let mut builder = match request.method {
            Method::Get => self.0.get(&request.url),
            Method::Post => self.0.post(&request.url).body(std::mem::take(&mut *request.body)),
        };
        for (name, value) in &request.headers {
            builder = builder.header(*name, value.as_str());
        }
        Box::pin(async {
            let response = builder.send().await.map_err(failure)?;
            Ok(Response::new(response.status().as_u16(), Body(response)))
        })
    }
}

struct Body(reqwest::Response);

impl ResponseBody for Body {
    fn next_chunk(&mut self) -> BoxFuture<'_, Result<Option<Vec<u8>>, TransportError>> {
        Box::pin(async { Ok(self.0.chunk().await.map_err(failure)?.map(Vec::from)) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_provider_is_installed_for_the_process() {
        Reqwest::new(&"https://kith.example.com".parse().unwrap(), None).unwrap();
        assert!(CryptoProvider::get_default().is_none());
    }
}
