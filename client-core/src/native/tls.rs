//! Which servers to trust, and why one is not trusted.

use std::sync::Arc;

use kith_protocol::address::ServerAddress;
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};
use rustls_platform_verifier::BuilderVerifierExt;

use crate::platform::TransportError;
use crate::{Error, Result};

pub(super) fn cannot_set_up(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("TLS cannot be set up: {cause}"))
}

/// The app's own provider if it has installed one. This library installs none.
fn provider() -> Arc<CryptoProvider> {
    #[allow(deprecated, reason = "`ring` builds with only a C compiler")]
    let ring = || Arc::new(rustls::crypto::ring::default_provider());
    CryptoProvider::get_default().map_or_else(ring, Arc::clone)
}

pub(super) fn config(server: &ServerAddress, authority: Option<&str>) -> Result<ClientConfig> {
    let builder = ClientConfig::builder_with_provider(provider());
    let builder = builder.with_safe_default_protocol_versions().map_err(cannot_set_up)?;
    let builder = match authority {
        Some(pem) => {
            builder.dangerous().with_custom_certificate_verifier(Arc::new(Given::new(pem)?))
        }
        None if server.uses_tls() => builder.with_platform_verifier().map_err(cannot_set_up)?,
        None => builder.with_root_certificates(RootCertStore::empty()),
    };
    Ok(builder.with_no_client_auth())
}

/// The authorities that the user has given. A server may also present one of them as its own
/// certificate, which is what `openssl req -x509` leads to. Its holder could sign for any name, so
/// that trusts nobody new.
#[derive(Debug)]
struct Given {
    certificates: Vec<CertificateDer<'static>>,
    verifier: Arc<WebPkiServerVerifier>,
}

impl Given {
    fn new(pem: &str) -> Result<Self> {
        let certificates: Vec<_> =
            CertificateDer::pem_slice_iter(pem.as_bytes()).flatten().collect();
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates.iter().cloned());
        if roots.is_empty() {
            return Err(Error::invalid("The CA file holds no PEM certificate."));
        }
        let verifier = WebPkiServerVerifier::builder_with_provider(roots.into(), provider());
        Ok(Self { certificates, verifier: verifier.build().map_err(cannot_set_up)? })
    }
}

/// This is checked after the certificate's dates, so it implies that they are good.
fn is_an_authority(error: &CertificateError) -> bool {
    let CertificateError::Other(other) = error else { return false };
    other.0.downcast_ref() == Some(&webpki::Error::CaUsedAsEndEntity)
}

impl ServerCertVerifier for Given {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let is_given = self.certificates.iter().any(|given| given == own);
        match self.verifier.verify_server_cert(own, chain, name, ocsp, now) {
            Err(rustls::Error::InvalidCertificate(why)) if is_given && is_an_authority(&why) => {
                Ok(ServerCertVerified::assertion())
            }
            outcome => outcome,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.verifier.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.verifier.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.verifier.supported_verify_schemes()
    }
}

/// A failure of TLS in words, if it is one that has a remedy.
pub(super) fn refusal(error: &rustls::Error) -> Option<TransportError> {
    use CertificateError::*;
    let why = match error {
        rustls::Error::InvalidCertificate(why) => why,
        rustls::Error::InvalidMessage(_) => {
            let why = "it does not speak TLS, so its address may start with http://";
            return Some(TransportError::Unreachable(why.into()));
        }
        _ => return None,
    };
    Some(TransportError::Certificate(match why {
        UnknownIssuer => "it is signed by an authority that this machine does not know".into(),
        BadSignature => "it is not signed by the authority that it names".into(),
        Expired | ExpiredContext { .. } => {
            "it has expired, or this machine's clock is wrong".into()
        }
        NotValidYet | NotValidYetContext { .. } => {
            "it is not valid yet, or this machine's clock is wrong".into()
        }
        NotValidForName | NotValidForNameContext { .. } => {
            "it is for another name than the one in the address".into()
        }
        UnsupportedSignatureAlgorithmContext { .. }
        | UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => {
            "it is signed in a way that Kith does not support, such as ECDSA with SHA-512, and \
             must be issued again with SHA-256 or SHA-384"
                .into()
        }
        other if is_an_authority(other) => {
            "it is self-signed, and has not been given as the one to trust".into()
        }
        other => other.to_string(),
    }))
}
