//! Mutual TLS 1.3 between SVIDs. Each end checks the other's chain here, and its name afterwards.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{CryptoProvider, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::sign::SingleCertAndKey;
use rustls::version::TLS13;
use rustls::{
    ClientConfig, DigitallySignedStruct, Error, RootCertStore, ServerConfig, SignatureScheme,
};

use super::identity::Svid;

#[allow(
    deprecated,
    reason = "`ring` has no post-quantum key exchange, but builds with only a C compiler"
)]
pub(super) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

impl Svid {
    pub(super) fn server_config(&self) -> Result<ServerConfig, Error> {
        let clients =
            WebPkiClientVerifier::builder_with_provider(self.roots.clone(), provider()).build();
        let builder =
            ServerConfig::builder_with_provider(provider()).with_protocol_versions(&[&TLS13])?;
        let builder = builder
            .with_client_cert_verifier(clients.map_err(|error| Error::General(error.to_string()))?);
        Ok(builder.with_cert_resolver(Arc::new(SingleCertAndKey::from(self.key.clone()))))
    }

    pub(super) fn client_config(&self) -> Result<ClientConfig, Error> {
        let builder =
            ClientConfig::builder_with_provider(provider()).with_protocol_versions(&[&TLS13])?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(AnyHostName(
            self.roots.clone(),
            provider(),
        )));
        Ok(builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(self.key.clone()))))
    }
}

/// The usual checks, but for that of the host name.
#[derive(Debug)]
struct AnyHostName(Arc<RootCertStore>, Arc<CryptoProvider>);

impl ServerCertVerifier for AnyHostName {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        verify_server_cert_signed_by_trust_anchor(
            &ParsedCertificate::try_from(own)?,
            &self.0,
            chain,
            now,
            self.1.signature_verification_algorithms.all,
        )?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Err(Error::General("TLS 1.2 is not offered".into()))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, own, signature, &self.1.signature_verification_algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.1.signature_verification_algorithms.supported_schemes()
    }
}
