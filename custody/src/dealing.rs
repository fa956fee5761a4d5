//! Shamir's scheme over the master key. The arithmetic is `vsss-rs`'s.
//!
//! Coefficients come from a KDF over the key, the generation's id, the scheme, K and N. So a shard
//! can be dealt again, and shards are as safe as that KDF: computationally, not unconditionally.

use std::fmt;

use data_encoding::HEXLOWER;
use kith_protocol::crypto::Digest;
use kith_protocol::wire::{Reader, Shape, Writer};
use kith_protocol::{Bytes, Count, DateTime, UserId, Wire, wire_enum, wire_struct};
use p256::elliptic_curve::PrimeField;
use p256::elliptic_curve::group::GroupEncoding;
use p256::{ProjectivePoint, Scalar};
use vsss_rs::{
    DefaultShare, FeldmanVerifierSet, Gf256, IdentifierGf256, IdentifierPrimeField, Polynomial,
    PrimeFieldShare, ReadableShareSet, ValueGroup,
};
use zeroize::Zeroizing;

use crate::locked::Locked;
use crate::{CheckValue, Error, MasterKey, Shard, fill_random};

/// Names one dealing of shards: 128 random bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct GenerationId(pub [u8; 16]);

impl fmt::Display for GenerationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&HEXLOWER.encode(&self.0))
    }
}

impl Wire for GenerationId {
    const SHAPE: Shape = Shape::Scalar("GenerationId");

    fn write(&self, out: &mut Writer) {
        UserId::from(self.0).write(out);
    }

    fn read(input: &mut Reader<'_>) -> Result<Self, kith_protocol::Error> {
        UserId::read(input).map(|id| Self(*id.as_bytes()))
    }
}

wire_enum! {
    pub enum Scheme {
        /// Each byte on its own, over GF(256), in constant time.
        Gf256 = "gf256",
        /// The key as one P-256 scalar, with Feldman commitments.
        P256 = "p256",
    }
}

wire_struct! {
    /// With the key, this determines every shard.
    pub struct Dealing {
        id: GenerationId,
        scheme: Scheme,
        threshold: Count,
        shards: Count,
    }

    /// What a server remembers of a dealing. None of it is secret.
    pub struct Generation {
        dealing: Dealing,
        created_on: DateTime,
        /// Of the key that it rebuilds.
        key_check: Digest,
        /// Of each shard, in order.
        digests: Vec<Digest>,
        /// For P-256, a compressed point for each coefficient.
        commitments: Vec<Bytes>,
    }
}

type ByteShare = DefaultShare<IdentifierGf256, IdentifierGf256>;
type ScalarShare = PrimeFieldShare<Scalar>;

fn scalar(bytes: &[u8; 32]) -> Option<Scalar> {
    Scalar::from_repr((*bytes).into()).into()
}

fn point_of(shard: &Shard) -> Option<ScalarShare> {
    let x = Scalar::from(u64::from(shard.index.get()));
    let y = scalar(&shard.value)?;
    Some(DefaultShare { identifier: IdentifierPrimeField(x), value: IdentifierPrimeField(y) })
}

impl Dealing {
    pub fn new(scheme: Scheme, threshold: Count, shards: Count) -> Result<Self, Error> {
        if threshold.get() < 2 || threshold > shards {
            return Err(Error::new(format!(
                "A threshold of {threshold} out of {shards} cannot be: it must be at least 2, and \
                 at most the number of shards."
            )));
        }
        let mut id = GenerationId([0; 16]);
        fill_random(&mut id.0);
        Ok(Self { id, scheme, threshold, shards })
    }

    /// The key, then the K − 1 others. They are kept here because `vsss-rs` would not wipe its own.
    fn coefficients(&self, key: &MasterKey) -> Zeroizing<Vec<[u8; 32]>> {
        let mut all = Zeroizing::new(vec![*key.0; self.threshold.get().into()]);
        for (degree, coefficient) in (1u8..=255).zip(&mut all[1..]) {
            // Bytes that are no scalar are drawn again, which happens once in 2³² draws.
            for draw in 0u32.. {
                let numbers = [self.threshold.get(), self.shards.get(), degree];
                key.expand(
                    &[
                        b"coefficient ",
                        self.scheme.as_str().as_bytes(),
                        &self.id.0,
                        &numbers,
                        &draw.to_be_bytes(),
                    ],
                    coefficient,
                );
                if self.scheme == Scheme::Gf256 || scalar(coefficient).is_some() {
                    break;
                }
            }
        }
        all
    }

    fn evaluate(&self, coefficients: &[[u8; 32]], index: Count) -> Shard {
        // `vsss-rs` reads the constant term from `value`, and the others from `identifier`.
        fn polynomial<E>(terms: impl Iterator<Item = E>) -> Zeroizing<Vec<DefaultShare<E, E>>>
        where
            E: vsss_rs::ShareIdentifier
                + zeroize::Zeroize
                + for<'a> From<&'a E>
                + for<'a> std::ops::Mul<&'a E, Output = E>,
        {
            let terms = terms.enumerate().map(|(degree, term)| match degree {
                0 => DefaultShare { identifier: E::zero(), value: term },
                _ => DefaultShare { identifier: term, value: E::zero() },
            });
            Zeroizing::new(terms.collect())
        }
        let mut value = Zeroizing::new([0; 32]);
        match self.scheme {
            Scheme::Gf256 => {
                for (place, byte) in value.iter_mut().enumerate() {
                    let terms: Zeroizing<Vec<ByteShare>> = polynomial(
                        coefficients.iter().map(|term| IdentifierGf256(Gf256(term[place]))),
                    );
                    *byte = terms.evaluate(&IdentifierGf256(Gf256(index.get())), terms.len()).0.0;
                }
            }
            Scheme::P256 => {
                let terms = polynomial(
                    coefficients
                        .iter()
                        .map(|term| IdentifierPrimeField(scalar(term).unwrap_or_default())),
                );
                *value = terms
                    .evaluate(
                        &IdentifierPrimeField(Scalar::from(u64::from(index.get()))),
                        terms.len(),
                    )
                    .0
                    .to_repr()
                    .into();
            }
        }
        Shard { dealing: self.clone(), index, value }
    }

    /// One shard, counted from 1.
    pub fn shard(&self, key: &MasterKey, index: Count) -> Shard {
        self.evaluate(&self.coefficients(key), index)
    }

    /// Every shard, once they have been shown to rebuild the key from their text.
    pub fn deal(&self, key: &MasterKey, now: DateTime) -> Result<(Generation, Vec<Shard>), Error> {
        let coefficients = self.coefficients(key);
        let shards: Vec<_> = (1..=self.shards.get())
            .filter_map(Count::new)
            .map(|index| self.evaluate(&coefficients, index))
            .collect();
        let commit = |term| {
            Bytes(
                (ProjectivePoint::GENERATOR * scalar(term).unwrap_or_default()).to_bytes().to_vec(),
            )
        };
        let generation = Generation {
            dealing: self.clone(),
            created_on: now,
            key_check: key.check_value().0.into(),
            digests: shards.iter().map(Shard::digest).collect(),
            commitments: coefficients
                .iter()
                .filter(|_| self.scheme == Scheme::P256)
                .map(commit)
                .collect(),
        };
        // Each shard is in at least one of these quorums.
        let copied: Vec<Shard> =
            shards.iter().filter_map(|shard| shard.to_text().parse().ok()).collect();
        let needed = usize::from(self.threshold.get());
        let quorums = copied.chunks_exact(needed).chain(copied.rchunks_exact(needed).take(1));
        let sound = copied.len() == shards.len()
            && quorums.into_iter().all(|quorum| combine(quorum, key.check_value()).is_some());
        if sound {
            Ok((generation, shards))
        } else {
            Err(Error::new(
                "The shards do not rebuild the key. Nothing was changed; report this as a bug.",
            ))
        }
    }
}

impl Generation {
    pub fn id(&self) -> GenerationId {
        self.dealing.id
    }

    pub fn check_value(&self) -> CheckValue {
        CheckValue(*self.key_check.as_bytes())
    }

    /// Whether this is exactly one of the shards that were dealt.
    pub fn has(&self, shard: &Shard) -> bool {
        self.digests.get(usize::from(shard.index.get()) - 1) == Some(&shard.digest())
            && (self.dealing.scheme == Scheme::Gf256 || self.commits_to(shard).is_some())
    }

    fn commits_to(&self, shard: &Shard) -> Option<()> {
        let point = |bytes: &Bytes| {
            Option::<ProjectivePoint>::from(ProjectivePoint::from_bytes(bytes[..].try_into().ok()?))
        };
        let points = [Some(ProjectivePoint::GENERATOR)]
            .into_iter()
            .chain(self.commitments.iter().map(point));
        let verifiers: Vec<_> = points.map(|point| point.map(ValueGroup)).collect::<Option<_>>()?;
        // `vsss-rs` panics on an empty list.
        (self.commitments.len() == usize::from(self.dealing.threshold.get())).then_some(())?;
        FeldmanVerifierSet::<ScalarShare, _>::verify_share(&verifiers, &point_of(shard)?).ok()
    }
}

/// The key, if these shards rebuild the one with this check value. Too few would silently give
/// another, which is why there is no way to combine without checking.
pub fn combine<'a>(
    shards: impl IntoIterator<Item = &'a Shard>,
    check: CheckValue,
) -> Option<MasterKey> {
    let shards: Vec<_> = shards.into_iter().collect();
    let mut key = Locked::<32>::zeroed();
    match shards.first()?.dealing.scheme {
        Scheme::Gf256 => {
            let points = Zeroizing::new(
                shards
                    .iter()
                    .map(|shard| [&[shard.index.get()][..], &*shard.value].concat())
                    .collect::<Vec<_>>(),
            );
            *key = Zeroizing::new(Gf256::combine_bytes(&*points).ok()?)[..].try_into().ok()?;
        }
        Scheme::P256 => {
            let points = Zeroizing::new(
                shards.iter().map(|shard| point_of(shard)).collect::<Option<Vec<_>>>()?,
            );
            *key = Zeroizing::new(points.combine().ok()?).0.to_repr().into();
        }
    }
    Some(MasterKey(key)).filter(|key| key.check_value() == check)
}
