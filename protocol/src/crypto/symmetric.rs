use blake2::Blake2bMac512;
use blake2::digest::Mac;
use crypto_secretbox::aead::Aead;
use crypto_secretbox::{KeyInit, XSalsa20Poly1305};
use data_encoding::BASE32_NOPAD;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::{random, secret_key};
use crate::Error;

/// A key for XSalsa20-Poly1305.
#[derive(Clone, ZeroizeOnDrop)]
pub struct SecretKey([u8; 32]);

secret_key!(SecretKey);

impl From<[u8; 32]> for SecretKey {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl SecretKey {
    fn expose(&self) -> &[u8; 32] {
        &self.0
    }

    /// A random nonce, followed by what `crypto_secretbox_easy` makes.
    pub fn encrypt(&self, message: &[u8]) -> Vec<u8> {
        let nonce: [u8; 24] = random();
        let boxed = XSalsa20Poly1305::new((&self.0).into())
            .encrypt((&nonce).into(), message)
            .expect("encryption without associated data cannot fail");
        [&nonce[..], &boxed].concat()
    }

    /// Undoes [`SecretKey::encrypt`].
    pub fn decrypt(&self, ciphertext: &[u8]) -> Result<Zeroizing<Vec<u8>>, Error> {
        let (nonce, boxed) = ciphertext.split_first_chunk::<24>().ok_or(Error::Undecipherable)?;
        XSalsa20Poly1305::new((&self.0).into())
            .decrypt(nonce.into(), boxed)
            .map(Zeroizing::new)
            .or(Err(Error::Undecipherable))
    }

    /// Keyed BLAKE2b-512 of the parts, one after the other.
    pub(crate) fn mac(&self, parts: &[&[u8]]) -> Zeroizing<[u8; 64]> {
        let mut mac = <Blake2bMac512 as blake2::digest::KeyInit>::new_from_slice(&self.0)
            .expect("BLAKE2b takes a key of 32 bytes");
        parts.iter().for_each(|part| mac.update(part));
        Zeroizing::new(mac.finalize().into_bytes().into())
    }

    /// The first half of a 64-byte hash, as a key.
    pub(crate) fn from_hash(hash: &[u8; 64]) -> Self {
        Self(std::array::from_fn(|index| hash[index]))
    }

    /// Reads the passphrase of a recovery file, which is the key in base 32. Letter case and
    /// separators do not matter, and `0` and `1` stand for `O` and `I`.
    pub fn from_passphrase(passphrase: &str) -> Result<Self, Error> {
        let mut letters = Zeroizing::new(Vec::with_capacity(passphrase.len()));
        letters.extend(passphrase.bytes().filter_map(|c| match c.to_ascii_uppercase() {
            b'0' => Some(b'O'),
            b'1' => Some(b'I'),
            c @ (b'A'..=b'Z' | b'2'..=b'7') => Some(c),
            _ => None,
        }));
        let mut key = Self([0; 32]);
        if letters.len() == 52 && BASE32_NOPAD.decode_mut(&letters, &mut key.0).is_ok() {
            Ok(key)
        } else {
            Err(Error::invalid("passphrase", "it has 13 groups of 4 letters and digits"))
        }
    }
}
