//! The channel between a claimer and a greeter, and the short codes that authenticate it.
//!
//! The claimer commits to its nonce before it sees the greeter's. Someone in the middle therefore
//! gets one guess, out of 2²⁰, at making each code agree.

use std::fmt;

use blake2::{Blake2b512, Digest};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::Error;
use crate::crypto::{PrivateKey, PublicKey, SecretKey};
use crate::data::Side;

const ALPHABET: &[u8; 32] = b"ABCDEFGHJKLMNPQRSTUVWXYZ23456789";

/// The key of one attempt, as seen by `side`. It encrypts both directions.
pub fn channel_key(side: Side, own: &PrivateKey, peer: &PublicKey) -> Result<SecretKey, Error> {
    let (greeter, claimer) = match side {
        Side::Greeter => (own.public_key(), *peer),
        Side::Claimer => (*peer, own.public_key()),
    };
    let hash = Blake2b512::new()
        .chain_update(own.agree(peer)?.as_bytes())
        .chain_update(greeter.as_bytes())
        .chain_update(claimer.as_bytes())
        .finalize();
    Ok(SecretKey::from_hash(&Zeroizing::new(hash.into())))
}

/// The code that `side` reads out, and that its peer types in.
pub fn code(side: Side, key: &SecretKey, claimer_nonce: &[u8], greeter_nonce: &[u8]) -> SasCode {
    let mac = key.mac(&[claimer_nonce, greeter_nonce]);
    let both = mac[..5].iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
    let bits = match side {
        Side::Claimer => both,
        Side::Greeter => both >> 20,
    };
    SasCode(std::array::from_fn(|place| ALPHABET[(bits >> (5 * place)) as usize & 31]))
}

/// Four letters and digits that one person reads to another.
#[derive(Debug, Clone, Copy)]
pub struct SasCode([u8; 4]);

impl SasCode {
    /// Whether a person typed this code. Letter case, spaces and dashes do not matter.
    pub fn matches(&self, typed: &str) -> bool {
        Self::normalized(typed).as_bytes().ct_eq(&self.0).into()
    }

    /// Whether `typed` could be a code at all. What cannot be is a slip, and no guess at the code.
    pub fn is_well_formed(typed: &str) -> bool {
        let typed = Self::normalized(typed);
        typed.len() == 4 && typed.bytes().all(|c| ALPHABET.contains(&c))
    }

    fn normalized(typed: &str) -> String {
        let noise = |c: char| c.is_whitespace() || c == '-' || c == '\u{feff}';
        typed.replace(noise, "").to_ascii_uppercase()
    }
}

impl fmt::Display for SasCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&String::from_utf8_lossy(&self.0))
    }
}
