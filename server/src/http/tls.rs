//! TLS, with a certificate that can be replaced while the server runs.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use crate::Config;
use crate::data_dir::read_text;
use crate::error::{Fault, Result};

type Stamps = [Option<(SystemTime, u64)>; 2];

pub(crate) struct Tls {
    /// The certificate chain and its key.
    files: [PathBuf; 2],
    loaded: Mutex<(Stamps, TlsAcceptor)>,
}

impl Tls {
    pub(crate) fn of(config: &Config) -> Result<Option<Self>> {
        let files = match (&config.tls_cert, &config.tls_key) {
            (None, None) => return Ok(None),
            (Some(cert), Some(key)) => [cert.clone(), key.clone()],
            _ => return Err(Fault::unusable("TLS needs both --tls-cert and --tls-key")),
        };
        Ok(Some(Self { loaded: Mutex::new((stamps(&files), load(&files)?)), files }))
    }

    /// Reads the files again if they have changed. A pair that does not load, as when only one of
    /// the two has been replaced yet, leaves the last good one in use.
    pub(super) fn acceptor(&self) -> TlsAcceptor {
        let (seen, acceptor) = &mut *self.loaded.lock();
        let current = stamps(&self.files);
        if std::mem::replace(seen, current) != current {
            match load(&self.files) {
                Ok(new) => {
                    *acceptor = new;
                    tracing::info!("loaded the new TLS certificate");
                }
                Err(fault) => tracing::warn!("keeping the old TLS certificate: {fault}"),
            }
        }
        acceptor.clone()
    }
}

#[allow(
    deprecated,
    reason = "`ring` has no post-quantum key exchange, but builds with only a C compiler"
)]
pub(crate) fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn stamps(files: &[PathBuf; 2]) -> Stamps {
    files
        .each_ref()
        .map(|path| path.metadata().ok().and_then(|file| Some((file.modified().ok()?, file.len()))))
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
