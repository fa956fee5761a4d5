//! The master key wraps data keys, and data keys encrypt rows.

use std::fmt;

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use data_encoding::HEXLOWER_PERMISSIVE as HEX;
use hkdf::Hkdf;
use sha2::Sha256;
use subtle::ConstantTimeEq;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::fill_random;
use crate::locked::Locked;

const FILE_PREFIX: &str = "kith-master-key-1:";
/// The first byte of every ciphertext.
const FORMAT: u8 = 1;

/// The key that a server needs to open anything it has stored.
pub struct MasterKey(pub(crate) Locked);

impl MasterKey {
    /// A fresh key. It is a valid P-256 scalar, so that either sharing scheme can deal it.
    pub fn generate() -> Self {
        let mut key = Locked::<32>::zeroed();
        while p256::SecretKey::from_slice(&*key).is_err() {
            fill_random(&mut *key);
        }
        Self(key)
    }

    /// The content of a key file.
    pub fn to_text(&self) -> Zeroizing<String> {
        Zeroizing::new([FILE_PREFIX, &Zeroizing::new(HEX.encode(&*self.0)), "\n"].concat())
    }

    /// Undoes [`MasterKey::to_text`].
    pub fn from_text(text: &str) -> Option<Self> {
        let (prefix, hex) = text.trim().split_at_checked(FILE_PREFIX.len())?;
        let mut key = Zeroizing::new([0; 32]);
        let fits = prefix.eq_ignore_ascii_case(FILE_PREFIX) && hex.len() == 64;
        (fits && HEX.decode_mut(hex.as_bytes(), &mut *key).is_ok())
            .then(|| Self(Locked::copy_of(&key)))
    }

    /// HKDF-SHA256 of the key, for one purpose.
    pub(crate) fn expand(&self, purpose: &[&[u8]], out: &mut [u8]) {
        Hkdf::<Sha256>::new(Some(b"kith master key"), &*self.0)
            .expand_multi_info(purpose, out)
            .expect("HKDF gives up to 8,160 bytes");
    }

    /// A public value by which this key is recognized.
    pub fn check_value(&self) -> CheckValue {
        let mut check = CheckValue([0; 32]);
        self.expand(&[b"check value"], &mut check.0);
        check
    }

    /// A key that depends on this one and on `purpose` alone.
    pub fn derive(&self, purpose: &str) -> DataKey {
        let mut key = DataKey([0; 32]);
        self.expand(&[b"data key: ", purpose.as_bytes()], &mut key.0);
        key
    }

    /// Encrypts a data key, to be stored in the row that `place` names.
    pub fn wrap(&self, place: &[u8], key: &DataKey) -> Vec<u8> {
        self.derive("wrapping").encrypt(place, &key.0)
    }

    /// Undoes [`MasterKey::wrap`].
    pub fn unwrap(&self, place: &[u8], wrapped: &[u8]) -> Option<DataKey> {
        self.derive("wrapping").decrypt(place, wrapped)?[..].try_into().ok().map(DataKey)
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MasterKey(..)")
    }
}

/// Recognizes a master key, and tells nothing about it.
#[derive(Debug, Clone, Copy, Eq)]
pub struct CheckValue(pub [u8; 32]);

impl PartialEq for CheckValue {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

/// A key for XChaCha20-Poly1305. Each ciphertext is bound to its place, so it cannot be moved.
#[derive(ZeroizeOnDrop)]
pub struct DataKey([u8; 32]);

impl DataKey {
    /// A fresh key.
    pub fn generate() -> Self {
        let mut key = Self([0; 32]);
        fill_random(&mut key.0);
        key
    }

    /// The format byte, a random nonce, then the ciphertext and its tag.
    pub fn encrypt(&self, place: &[u8], plaintext: &[u8]) -> Vec<u8> {
        let mut nonce = [0; 24];
        fill_random(&mut nonce);
        let sealed = XChaCha20Poly1305::new((&self.0).into())
            .encrypt((&nonce).into(), Payload { msg: plaintext, aad: place })
            .expect("no message comes near 256 GiB");
        [&[FORMAT][..], &nonce, &sealed].concat()
    }

    /// Undoes [`DataKey::encrypt`], given the same place.
    pub fn decrypt(&self, place: &[u8], ciphertext: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        let (nonce, sealed) = ciphertext.strip_prefix(&[FORMAT])?.split_first_chunk::<24>()?;
        XChaCha20Poly1305::new((&self.0).into())
            .decrypt(nonce.into(), Payload { msg: sealed, aad: place })
            .map(Zeroizing::new)
            .ok()
    }
}
