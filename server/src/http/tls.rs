//! TLS, with a certificate that can be replaced while the server runs.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use kith_custody::reloading::Reloading;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use crate::Config;
use crate::data_dir::read_text;
use crate::error::{Fault, Result};

/// Its files are the certificate chain and its key.
pub(crate) struct Tls(Reloading<TlsAcceptor, 2>);

impl Tls {
    pub(crate) fn of(config: &Config) -> Result<Option<Self>> {
        let files = match (&config.tls_cert, &config.tls_key) {
            (None, None) => return Ok(None),
            (Some(cert), Some(key)) => [cert.clone(), key.clone()],
            _ => return Err(Fault::unusable("TLS needs both --tls-cert and --tls-key")),
        };
        Ok(Some(Self(Reloading::new(files, load)?)))
    }

    pub(super) fn acceptor(&self) -> TlsAcceptor {
        self.0.current(load)
    }
}

#[allow(
    deprecated,
    reason = "`ring` has no post-quantum key exchange, but builds with only a C compiler"
)]
pub(crate) fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn load([cert, key]: &[PathBuf; 2]) -> Result<TlsAcceptor> {
    let bad = |path: &Path, why: &str| Fault::unusable(format!("{}: {why}", path.display()));
    let text = |path: &Path| read_text(path)?.ok_or_else(|| bad(path, "there is no such file"));
    let chain =
        CertificateDer::pem_slice_iter(text(cert)?.as_bytes()).collect::<Result<Vec<_>, _>>();
    let chain = chain
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| bad(cert, "it holds no PEM certificate"))?;
    let private = PrivateKeyDer::from_pem_slice(text(key)?.as_bytes())
        .map_err(|_| bad(key, "it holds no unencrypted PEM key"))?;
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, private))
        .map_err(|error| {
            bad(key, &format!("it is not a usable key for {} ({error})", cert.display()))
        })?;
    Ok(Arc::new(config).into())
}
