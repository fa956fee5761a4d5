use x25519_dalek::{SharedSecret, StaticSecret};
use zeroize::Zeroizing;

use super::secret_key;
use crate::Error;
use crate::wire::scalar;

/// An X25519 key: a user's own, or one drawn for a single greeting.
#[derive(Clone)]
pub struct PrivateKey(StaticSecret);

secret_key!(PrivateKey);

impl From<[u8; 32]> for PrivateKey {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes.into())
    }
}

impl PrivateKey {
    fn expose(&self) -> &[u8; 32] {
        self.0.as_bytes()
    }

    /// The public half.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(x25519_dalek::PublicKey::from(&self.0).to_bytes())
    }

    /// The Diffie-Hellman secret, unless the peer's key would make it predictable.
    pub(crate) fn agree(&self, peer: &PublicKey) -> Result<SharedSecret, Error> {
        let shared = self.0.diffie_hellman(&peer.0.into());
        if shared.was_contributory() { Ok(shared) } else { Err(Error::WeakKey) }
    }

    /// Undoes [`PublicKey::seal`].
    pub fn unseal(&self, sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>, Error> {
        let key = crypto_box::SecretKey::from_bytes(*self.expose());
        key.unseal(sealed).map(Zeroizing::new).or(Err(Error::Undecipherable))
    }
}

/// The public half of a [`PrivateKey`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PublicKey([u8; 32]);

impl From<[u8; 32]> for PublicKey {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl PublicKey {
    /// The key's bytes.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// Whether anybody could open what is sealed to this key: it has low order.
    pub fn is_weak(&self) -> bool {
        // Every private key is a multiple of the cofactor, so any one shows it.
        PrivateKey::from([1; 32]).agree(self).is_err()
    }

    /// Encrypts for the holder of the private key alone, as `crypto_box_seal` does.
    pub fn seal(&self, message: &[u8]) -> Result<Vec<u8>, Error> {
        if self.is_weak() {
            return Err(Error::WeakKey);
        }
        let key = crypto_box::PublicKey::from_bytes(self.0);
        key.seal(&mut crypto_box::aead::OsRng, message).or(Err(Error::WeakKey))
    }
}

scalar!(PublicKey, "PublicKey", |this, out| out.bin(&this.0), |input| {
    Ok(PublicKey(*input.bin_array()?))
});
