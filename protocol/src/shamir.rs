//! Weighted Shamir shares of a user's secret, over GF(2⁸) reduced by 0x11D.
//!
//! The arithmetic is `blahaj`'s. It is the fork of `sharks`, which stock clients' shares match,
//! without the biased coefficients of RUSTSEC-2024-0398.

use std::collections::BTreeMap;
use std::fmt;

use blahaj::Sharks;
use subtle::ConstantTimeEq;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::wire::scalar;
use crate::{Count, Error};

/// One point of the polynomials: its x, then one y for each byte of the secret.
#[derive(Clone, ZeroizeOnDrop)]
pub struct Share(Vec<u8>);

impl Share {
    /// Reads a share.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() < 2 {
            return Err(Error::invalid("share", "it has at least 2 bytes"));
        }
        Ok(Self(bytes.to_vec()))
    }

    /// The share itself.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }

    /// The share's x, which is no secret.
    pub fn index(&self) -> u8 {
        self.0[0]
    }
}

impl PartialEq for Share {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl fmt::Debug for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Share({}, ..)", self.index())
    }
}

scalar!(Share, "Share", |this, out| out.bin(&this.0), |input| Share::from_bytes(input.bin()?));

/// The number of shares that these weights make, if a secret can be split that way.
pub fn total<K>(threshold: Count, weights: &BTreeMap<K, Count>) -> Result<Count, Error> {
    let total: usize = weights.values().map(|weight| usize::from(weight.get())).sum();
    let total = u8::try_from(total)
        .map_err(|_| Error::invalid("weights", "they may add up to 255 at most"))?;
    Count::new(total)
        .filter(|&total| total >= threshold)
        .ok_or(Error::invalid("threshold", "it cannot be more than the sum of the weights"))
}

/// Deals each holder as many shares as their weight. Any `threshold` shares give `secret` back.
pub fn split<K: Ord + Clone>(
    secret: &[u8],
    threshold: Count,
    weights: &BTreeMap<K, Count>,
) -> Result<BTreeMap<K, Vec<Share>>, Error> {
    total(threshold, weights)?;
    if secret.is_empty() {
        return Err(Error::invalid("secret", "it cannot be empty"));
    }
    let sharks = Sharks(threshold.get());
    let mut dealer = sharks.dealer(secret).map(|share| Share(Vec::from(&share)));
    let deal = |(holder, weight): (&K, &Count)| {
        (holder.clone(), dealer.by_ref().take(weight.get().into()).collect())
    };
    Ok(weights.iter().map(deal).collect())
}

/// Interpolates over all the shares given. A wrong share gives a wrong secret, not an error.
pub fn combine<'a>(
    threshold: Count,
    shares: impl IntoIterator<Item = &'a Share>,
) -> Result<Zeroizing<Vec<u8>>, Error> {
    const MISMATCH: Error = Error::invalid("shares", "they must be enough, and of one length");
    // `blahaj` would take a repeated or zero x, and silently give a wrong secret.
    let mut seen = [false; 256];
    seen[0] = true;
    let mut points = Vec::new();
    for share in shares {
        if std::mem::replace(&mut seen[usize::from(share.index())], true) {
            return Err(Error::invalid("shares", "their indexes must differ, and none be zero"));
        }
        points.push(blahaj::Share::try_from(share.expose()).or(Err(MISMATCH))?);
    }
    Sharks(threshold.get()).recover(&points).map(Zeroizing::new).or(Err(MISMATCH))
}
