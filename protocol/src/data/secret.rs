//! Small named secrets, which a user keeps on the server under their own key.

use std::fmt;

use zeroize::Zeroizing;

use crate::crypto::{Digest, SecretKey};
use crate::wire::scalar;
use crate::{Bytes, Error, Wire, wire_struct};

/// The largest secret, in bytes.
pub const MAX_SECRET: usize = 16 * 1024;
/// The longest name of one, in bytes.
const MAX_NAME: usize = 255;
/// Sizes are rounded up to this, so that a name's or a password's length does not show.
const BLOCK: usize = 512;

/// The content of a secret. It is wiped when dropped, and does not print.
#[derive(Clone, PartialEq)]
pub struct SecretValue(Zeroizing<Vec<u8>>);

impl SecretValue {
    /// Copies `bytes`.
    pub fn new(bytes: &[u8]) -> Self {
        Self(bytes.to_vec().into())
    }

    /// The secret itself.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for SecretValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretValue(..)")
    }
}

scalar!(SecretValue, "Bytes", |this, out| out.bin(&this.0), |input| input
    .bin()
    .map(SecretValue::new));

wire_struct! {
    /// A secret with its name, encrypted as bare msgpack. The name inside is what stops a server
    /// from giving one secret for another.
    pub struct NamedSecret["type" = "kith_secret_1"] {
        name: String,
        value: SecretValue,
        /// Zeros, up to a multiple of 512 bytes.
        padding: Bytes,
    }
}

impl NamedSecret {
    /// Where the secret of this name is kept. Without the user's key it tells nothing.
    pub fn slot(user_key: &SecretKey, name: &str) -> Digest {
        Digest::of(&*user_key.mac(&[b"kith secret slot: ", name.as_bytes()]))
    }

    fn key(user_key: &SecretKey) -> SecretKey {
        SecretKey::from_hash(&user_key.mac(&[b"kith secret key"]))
    }

    /// Encrypts a secret.
    pub fn lock(user_key: &SecretKey, name: &str, value: SecretValue) -> Result<Bytes, Error> {
        if !(1..=MAX_NAME).contains(&name.len()) {
            return Err(Error::invalid("name", "use 1 to 255 bytes"));
        }
        if value.0.len() > MAX_SECRET {
            return Err(Error::invalid("secret", "it can be 16 KiB at most"));
        }
        // The padding's own header is kept at one size by making it at least 256 bytes long.
        let mut secret = Self { name: name.into(), value, padding: Bytes(vec![0; 256]) };
        let size = secret.encode_secret().len();
        secret.padding.0.resize(256 + size.next_multiple_of(BLOCK) - size, 0);
        Ok(Bytes(Self::key(user_key).encrypt(&secret.encode_secret())))
    }

    /// Undoes [`NamedSecret::lock`], for what was found in `slot`.
    pub fn unlock(user_key: &SecretKey, slot: Digest, ciphertext: &[u8]) -> Result<Self, Error> {
        let secret = Self::decode(&Self::key(user_key).decrypt(ciphertext)?)?;
        if Self::slot(user_key, &secret.name) == slot {
            Ok(secret)
        } else {
            Err(Error::Undecipherable)
        }
    }
}
