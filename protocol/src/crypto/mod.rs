//! Keys, typed by purpose. The constructions are libsodium's, from the dalek and RustCrypto crates.

mod exchange;
mod password;
mod signing;
mod symmetric;

use std::fmt;

pub use exchange::{PrivateKey, PublicKey};
pub use password::PasswordAlgorithm;
use sha2::{Digest as _, Sha256};
pub use signing::{SigningKey, VerifyKey};
use subtle::ConstantTimeEq;
pub use symmetric::SecretKey;

use crate::wire::scalar;

/// Bytes from the operating system's generator.
///
/// # Panics
///
/// If the system has none, since nothing can be done safely then.
pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system gives random bytes");
    bytes
}

/// A SHA-256 digest, compared in constant time.
#[derive(Clone, Copy, Eq)]
pub struct Digest([u8; 32]);

impl Digest {
    /// Hashes `data`.
    pub fn of(data: &[u8]) -> Self {
        Self(Sha256::digest(data).into())
    }

    /// The digest's bytes.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl From<[u8; 32]> for Digest {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl PartialEq for Digest {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl std::hash::Hash for Digest {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&data_encoding::HEXLOWER.encode(&self.0))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

scalar!(Digest, "Digest", |this, out| out.bin(&this.0), |input| Ok(Digest(*input.bin_array()?)));

/// What every 32-byte secret key has: a generator, a wire form, equality in constant time, and a
/// `Debug` that shows nothing. The type gives `expose` and `From<[u8; 32]>`.
macro_rules! secret_key {
    ($name:ident) => {
        impl $name {
            /// A fresh key.
            pub fn generate() -> Self {
                Self::from($crate::crypto::random::<32>())
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                subtle::ConstantTimeEq::ct_eq(&self.expose()[..], &other.expose()[..]).into()
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(concat!(stringify!($name), "(..)"))
            }
        }

        $crate::wire::scalar!(
            $name,
            stringify!($name),
            |this, out| out.bin(this.expose()),
            |input| { Ok($name::from(*input.bin_array::<32>()?)) }
        );
    };
}
use secret_key;
