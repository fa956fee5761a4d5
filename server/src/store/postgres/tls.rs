//! `sslmode`, `sslrootcert`, `sslcert` and `sslkey`, with the meaning that libpq gives them.

use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{CryptoProvider, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::parameters::Parameters;
use super::target::bad_value;
use crate::error::{Fault, Result};

pub(super) struct Tls {
    pub(super) mode: SslMode,
    trust: Trust,
    parameters: Parameters,
}

#[derive(Clone, Copy, PartialEq)]
enum Trust {
    Anybody,
    /// Whoever has a certificate from `sslrootcert`.
    Authority,
    AuthorityAndName,
    SystemAndName,
}

impl Tls {
    pub(super) fn of(
        parameters: Parameters,
        is_socket: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let wants_system = parameters.get("sslrootcert") == Some("system");
        let has_root = parameters.file("sslrootcert", ".postgresql/root.crt").is_some();
        let default = if wants_system { "verify-full" } else { "prefer" };
        let if_given = if has_root { Trust::Authority } else { Trust::Anybody };
        let (mode, trust) = match parameters.get("sslmode").unwrap_or(default) {
            "verify-full" if wants_system => (SslMode::Require, Trust::SystemAndName),
            _ if wants_system => {
                return Err(bad_value("sslmode", "verify-full with sslrootcert=system"));
            }
            "disable" => (SslMode::Disable, Trust::Anybody),
            "allow" | "prefer" => (SslMode::Prefer, if_given),
            "require" => (SslMode::Require, if_given),
            "verify-ca" if has_root => (SslMode::Require, Trust::Authority),
            "verify-ca" => return Err(bad_value("sslrootcert", "given with sslmode=verify-ca")),
            "verify-full" if has_root => (SslMode::Require, Trust::AuthorityAndName),
            "verify-full" => {
                warnings.push(
                    "the database's `sslrootcert` is not given, so it is taken to be `system`"
                        .into(),
                );
                (SslMode::Require, Trust::SystemAndName)
            }
            _ => {
                let modes = "disable, allow, prefer, require, verify-ca or verify-full";
                return Err(bad_value("sslmode", modes));
            }
        };
        if is_socket {
            return Ok(Self { mode: SslMode::Disable, trust: Trust::Anybody, parameters });
        }
        Ok(Self { mode, trust, parameters })
    }

    /// The files are read for each connection, so a renewed certificate needs no restart.
    #[allow(deprecated, reason = "`ring` builds with only a C compiler")]
    pub(super) fn connector(&self) -> Result<MakeRustlsConnect> {
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier: Arc<dyn ServerCertVerifier> = match self.trust {
            Trust::SystemAndName => Arc::new(
                rustls_platform_verifier::Verifier::new(provider.clone()).map_err(unusable)?,
            ),
            _ => Arc::new(self.verifier(provider.clone())?),
        };
        let builder = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .dangerous()
            .with_custom_certificate_verifier(verifier);
        let chain = self.parameters.file("sslcert", ".postgresql/postgresql.crt");
        let key = self.parameters.file("sslkey", ".postgresql/postgresql.key");
        let config = match (chain, key) {
            (None, _) => builder.with_no_client_auth(),
            (Some(_), None) => return Err(bad_value("sslkey", "given with sslcert")),
            (Some(chain), Some(key)) => {
                let key = PrivateKeyDer::from_pem_file(&key).map_err(unreadable(&key))?;
                builder.with_client_auth_cert(certificates(&chain)?, key).map_err(unusable)?
            }
        };
        Ok(MakeRustlsConnect::new(config))
    }

    fn verifier(&self, provider: Arc<CryptoProvider>) -> Result<Verifier> {
        let file = self.parameters.file("sslrootcert", ".postgresql/root.crt");
        let trusted = match file {
            Some(file) if self.trust != Trust::Anybody => certificates(&file)?,
            _ => Vec::new(),
        };
        Ok(Verifier {
            checks_issuer: self.trust != Trust::Anybody,
            checks_name: self.trust == Trust::AuthorityAndName,
            trusted,
            provider,
        })
    }
}

fn unusable(error: rustls::Error) -> Fault {
    Fault::unusable(format!("cannot set up TLS for the database: {error}"))
}

fn unreadable(path: &Path) -> impl Fn(rustls::pki_types::pem::Error) -> Fault {
    move |error| Fault::unusable(format!("{}: it cannot be read as PEM ({error})", path.display()))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let all = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match all.map_err(unreadable(path))? {
        none if none.is_empty() => {
            Err(unreadable(path)(rustls::pki_types::pem::Error::NoItemsFound))
        }
        all => Ok(all),
    }
}

#[derive(Debug)]
struct Verifier {
    checks_issuer: bool,
    checks_name: bool,
    trusted: Vec<CertificateDer<'static>>,
    provider: Arc<CryptoProvider>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _stapled: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        // A self-signed certificate may be its own `sslrootcert`.
        if self.checks_issuer && !self.trusted.contains(leaf) {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(self.trusted.iter().cloned());
            let algorithms = self.provider.signature_verification_algorithms.all;
            let leaf = ParsedCertificate::try_from(leaf)?;
            verify_server_cert_signed_by_trust_anchor(
                &leaf,
                &roots,
                intermediates,
                now,
                algorithms,
            )?;
        }
        if self.checks_name {
            verify_server_name(&ParsedCertificate::try_from(leaf)?, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(
            message,
            leaf,
            signed,
            &self.provider.signature_verification_algorithms,
        )
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(
            message,
            leaf,
            signed,
            &self.provider.signature_verification_algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}
