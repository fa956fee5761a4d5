//! Messages between a server and a keeper.
//!
//! Each is signed with its sender's certificate key, together with a value that only this TLS
//! connection has. Sequence numbers rise within a connection. So a message is good once, on one
//! connection, and a keeper that restarts simply counts from 1 on a new one.

use std::sync::Arc;
use std::time::Duration;

use kith_protocol::data::SecretValue;
use kith_protocol::{Bytes, DateTime, Token, Wire, wire_struct, wire_union};
use rustls::pki_types::CertificateDer;
use rustls::{ConnectionCommon, SignatureScheme};
use zeroize::Zeroizing;

use super::Identity;
use super::identity::{Name, Role, Svid, may_sign_certificates};
use super::tls::provider;
use crate::{Dealing, Error, GenerationId};

const MAX_SKEW: Duration = Duration::from_secs(30);
pub(super) const MAX_MESSAGE: usize = 16 * 1024;
const SCHEMES: [SignatureScheme; 4] = [
    SignatureScheme::ED25519,
    SignatureScheme::ECDSA_NISTP256_SHA256,
    SignatureScheme::ECDSA_NISTP384_SHA384,
    SignatureScheme::RSA_PSS_SHA256,
];

wire_union! {
    /// Each is about the generation that its message names.
    pub enum Request["request"] {
        Heartbeat = "heartbeat",
        Store = "store" { shard: SecretValue },
        Fetch = "fetch",
        Destroy = "destroy",
    }
}

wire_struct! {
    /// Every reply says what the keeper holds, once the request has been dealt with.
    pub struct Reply {
        /// Drawn when the keeper starts, so that one process is known under any name.
        instance: Token,
        holds: Vec<Dealing>,
        done: bool,
        shard: Option<SecretValue>,
    }

    struct Message["type" = "kith_keeper_1"] {
        sequence: u64,
        timestamp: DateTime,
        generation: GenerationId,
        body: SecretValue,
    }

    struct Envelope {
        message: SecretValue,
        scheme: u64,
        signature: Bytes,
    }
}

impl Request {
    /// Whether it or its reply holds a shard.
    pub(super) fn carries_shard(&self) -> bool {
        matches!(self, Self::Store { .. } | Self::Fetch)
    }
}

/// One end of one connection.
pub struct Channel {
    own: Arc<Svid>,
    pub(super) peer: Name,
    certificate: CertificateDer<'static>,
    binding: [u8; 32],
    sent: u64,
    received: u64,
}

impl Channel {
    /// Insists that the peer have the other role, in the same trust domain.
    pub(super) fn over<D>(tls: &ConnectionCommon<D>, own: Arc<Svid>) -> Result<Self, Error> {
        let certificate = tls
            .peer_certificates()
            .and_then(|chain| chain.first())
            .ok_or_else(|| Error::new("it has no certificate"))?;
        let binding = tls
            .export_keying_material([0; 32], b"kith keeper", None)
            .map_err(|error| Error::new(error.to_string()))?;
        Self::new(own, certificate.clone(), binding)
    }

    fn new(
        own: Arc<Svid>,
        certificate: CertificateDer<'static>,
        binding: [u8; 32],
    ) -> Result<Self, Error> {
        if may_sign_certificates(&certificate) {
            return Err(Error::new("the certificate has the key usage keyCertSign or cRLSign"));
        }
        let peer = Name::of(&certificate)
            .filter(|peer| peer.role != own.name.role && peer.domain == own.name.domain);
        let wanted = if own.name.role == Role::Server { "keeper" } else { "server" };
        let peer = peer.ok_or_else(|| {
            Error::new(format!("the certificate is not that of a {wanted} of {}", own.name.domain))
        })?;
        Ok(Self { own, peer, certificate, binding, sent: 0, received: 0 })
    }

    /// The same with no connection, for tests and fuzzing.
    pub fn between(own: &Identity, peer: &Identity, binding: [u8; 32]) -> Result<Self, Error> {
        Self::new(own.current(), peer.current().key.cert[0].clone(), binding)
    }

    pub(super) fn uses(&self, svid: &Arc<Svid>) -> bool {
        Arc::ptr_eq(&self.own, svid)
    }

    fn signed_text(&self, message: &SecretValue) -> Zeroizing<Vec<u8>> {
        [b"kith keeper message", &self.binding[..], message.expose()].concat().into()
    }

    pub fn seal(
        &mut self,
        generation: GenerationId,
        body: &impl Wire,
        timestamp: DateTime,
    ) -> Result<Zeroizing<Vec<u8>>, Error> {
        self.sent += 1;
        let message = Message {
            sequence: self.sent,
            timestamp,
            generation,
            body: SecretValue::new(&body.encode_secret()),
        };
        let message = SecretValue::new(&message.encode_secret());
        let signer = self
            .own
            .key
            .key
            .choose_scheme(&SCHEMES)
            .ok_or_else(|| Error::new("the certificate's key is of an unknown kind"))?;
        let signature = Bytes(
            signer
                .sign(&self.signed_text(&message))
                .map_err(|error| Error::new(error.to_string()))?,
        );
        Ok(Envelope { message, scheme: u16::from(signer.scheme()).into(), signature }
            .encode_secret())
    }

    pub fn open<T: Wire>(
        &mut self,
        bytes: &[u8],
        now: DateTime,
    ) -> Result<(GenerationId, T), Error> {
        let unreadable = |_| Error::new("a message cannot be read");
        let envelope = Envelope::decode(bytes).map_err(unreadable)?;
        let text = self.signed_text(&envelope.message);
        let provider = provider();
        let named = provider
            .signature_verification_algorithms
            .mapping
            .iter()
            .find(|(scheme, _)| u64::from(u16::from(*scheme)) == envelope.scheme);
        let algorithm = named.and_then(|(_, algorithms)| algorithms.first());
        let certificate = webpki::EndEntityCert::try_from(&self.certificate).ok();
        let verdict = algorithm.zip(certificate).map(|(algorithm, certificate)| {
            certificate.verify_signature(*algorithm, &text, &envelope.signature)
        });
        if verdict != Some(Ok(())) {
            return Err(Error::new(
                "a message's signature is wrong, or was made for another connection",
            ));
        }
        let message = Message::decode(envelope.message.expose()).map_err(unreadable)?;
        if message.sequence <= self.received {
            return Err(Error::new("a message was replayed"));
        }
        if message.timestamp.since(now).max(now.since(message.timestamp)) > MAX_SKEW {
            return Err(Error::new("the clocks of server and keeper are over 30 s apart"));
        }
        self.received = message.sequence;
        Ok((message.generation, T::decode(message.body.expose()).map_err(unreadable)?))
    }
}
