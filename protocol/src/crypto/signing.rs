use ed25519_dalek::{Signature, Signer};

use super::secret_key;
use crate::Error;
use crate::wire::scalar;

/// The Ed25519 key of one device, or an organization's root key.
#[derive(Clone)]
pub struct SigningKey(ed25519_dalek::SigningKey);

secret_key!(SigningKey);

impl From<[u8; 32]> for SigningKey {
    fn from(seed: [u8; 32]) -> Self {
        Self(ed25519_dalek::SigningKey::from_bytes(&seed))
    }
}

impl SigningKey {
    fn expose(&self) -> &[u8; 32] {
        self.0.as_bytes()
    }

    /// The public half.
    pub fn verify_key(&self) -> VerifyKey {
        VerifyKey(self.0.verifying_key())
    }

    pub(crate) fn signature(&self, message: &[u8]) -> [u8; 64] {
        self.0.sign(message).to_bytes()
    }

    /// The signature, followed by the message.
    pub fn sign(&self, message: &[u8]) -> Vec<u8> {
        [&self.signature(message), message].concat()
    }
}

/// The public half of a [`SigningKey`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct VerifyKey(ed25519_dalek::VerifyingKey);

impl VerifyKey {
    /// Reads a key, which must be a point of the curve.
    pub fn from_bytes(bytes: &[u8; 32]) -> Result<Self, Error> {
        ed25519_dalek::VerifyingKey::from_bytes(bytes)
            .map(Self)
            .map_err(|_| Error::invalid("verify key", "it must be an Ed25519 public key"))
    }

    /// The key's bytes.
    pub fn as_bytes(&self) -> &[u8; 32] {
        self.0.as_bytes()
    }

    /// Whether anybody could forge signatures for this key. None is accepted under such a key.
    pub fn is_weak(&self) -> bool {
        self.0.is_weak()
    }

    pub(crate) fn check(&self, signature: &[u8; 64], message: &[u8]) -> Result<(), Error> {
        self.0
            .verify_strict(message, &Signature::from_bytes(signature))
            .or(Err(Error::BadSignature))
    }

    /// Undoes [`SigningKey::sign`].
    pub fn verify<'a>(&self, signed: &'a [u8]) -> Result<&'a [u8], Error> {
        let (signature, message) = signed.split_first_chunk().ok_or(Error::BadSignature)?;
        self.check(signature, message).map(|()| message)
    }
}

scalar!(VerifyKey, "VerifyKey", |this, out| out.bin(this.as_bytes()), |input| {
    VerifyKey::from_bytes(input.bin_array()?)
});
