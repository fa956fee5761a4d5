//! Which part of an OpenPGP key to encrypt to. It agrees with `gpg` on which keys are usable.

use kith_protocol::DateTime;
use pgp::composed::{
    ArmorOptions, Deserializable, MessageBuilder, SignedPublicKey, SignedPublicSubKey,
};
use pgp::crypto::sym::SymmetricKeyAlgorithm;
use pgp::packet::{KeyFlags, Signature, SignatureType};
use pgp::types::{EcdsaPublicParams, KeyDetails, PublicParams, Tag, Timestamp};
use zeroize::Zeroizing;

use crate::Error;

const UNSUPPORTED: &str = "the key's algorithm is unsupported, as ElGamal and Brainpool are. Ask \
                           its owner for an RSA or a Curve25519 key";

/// A key, and which of its subkeys to use, if not the key itself.
pub struct PgpKey {
    key: SignedPublicKey,
    subkey: Option<usize>,
}

fn made_on(signature: &&Signature) -> Option<u32> {
    signature.created().map(Timestamp::as_secs)
}

fn lifetime(signature: &Signature) -> Option<u32> {
    signature
        .key_expiration_time()
        .map(|lifetime| lifetime.as_secs())
        .filter(|&seconds| seconds > 0)
}

fn has_expired(created: Timestamp, lifetime: Option<u32>, now: DateTime) -> bool {
    lifetime.is_some_and(|seconds| {
        now.micros() / 1_000_000 >= i64::from(created.as_secs()) + i64::from(seconds)
    })
}

fn flags(signature: &Signature) -> Option<KeyFlags> {
    Some(signature.key_flags()).filter(|flags| *flags != KeyFlags::default())
}

/// With no flags at all, the algorithm decides.
fn may_encrypt(flags: Option<KeyFlags>, key: &impl KeyDetails) -> bool {
    match flags {
        Some(flags) => flags.encrypt_comms() || flags.encrypt_storage(),
        None => key.algorithm().can_encrypt(),
    }
}

fn parse(bytes: &[u8]) -> Option<SignedPublicKey> {
    let text = kith_protocol::saved_text(bytes).ok().filter(|text| text.contains("-----BEGIN PGP"));
    let text = text.map(|text| {
        text.trim().lines().map(|line| line.trim().to_owned() + "\n").collect::<String>()
    });
    let (keys, _) =
        SignedPublicKey::from_reader_many(text.as_ref().map_or(bytes, String::as_bytes)).ok()?;
    let [key] = <[_; 1]>::try_from(keys.take(2).collect::<Vec<_>>()).ok()?;
    key.ok()
}

/// The self-signatures that speak for the key, in the order in which they are heard: those on the
/// key itself, then the newest of each user id that is not revoked, the newest first. Others'
/// certifications cannot be checked here, and say nothing about the key's use.
fn self_signatures(key: &SignedPublicKey) -> Result<Vec<&Signature>, Error> {
    let primary = &key.primary_key;
    let newest_of_each = key.details.users.iter().filter_map(|user| {
        let is_own =
            |one: &&Signature| one.verify_certification(primary, Tag::UserId, &user.id).is_ok();
        user.signatures.iter().filter(is_own).max_by_key(made_on)
    });
    let (revoked, mut certified): (Vec<_>, Vec<_>) =
        newest_of_each.partition(|one| one.typ() == Some(SignatureType::CertRevocation));
    if !key.details.revocation_signatures.is_empty()
        || (certified.is_empty() && !revoked.is_empty())
    {
        return Err(Error::new("the key has been revoked. Ask its owner for a current one"));
    }
    certified.sort_by_key(|one| std::cmp::Reverse(made_on(one)));
    let direct = key.details.direct_signatures.iter().filter(|one| one.verify_key(primary).is_ok());
    let all: Vec<_> = direct.max_by_key(made_on).into_iter().chain(certified).collect();
    match primary.public_params() {
        _ if !all.is_empty() => Ok(all),
        PublicParams::ECDSA(EcdsaPublicParams::Unsupported { .. })
        | PublicParams::Unknown { .. } => Err(Error::new(UNSUPPORTED)),
        _ => Err(Error::new("the key has no valid self-signature. Export it again")),
    }
}

fn is_usable(subkey: &SignedPublicSubKey, key: &SignedPublicKey, now: DateTime) -> bool {
    let own = || {
        subkey
            .signatures
            .iter()
            .filter(|one| one.verify_subkey_binding(&key.primary_key, &subkey.key).is_ok())
    };
    let is_revoked = own().any(|one| one.typ() == Some(SignatureType::SubkeyRevocation));
    own().max_by_key(made_on).is_some_and(|binding| {
        !is_revoked
            && !has_expired(subkey.created_at(), lifetime(binding), now)
            && may_encrypt(flags(binding), &subkey.key)
    })
}

impl PgpKey {
    /// A public key, armored or not. The newest subkey that Kith can encrypt to is used.
    pub fn read(bytes: &[u8], now: DateTime) -> Result<Self, Error> {
        let key = parse(bytes).ok_or_else(|| {
            Error::new(
                "it is not one OpenPGP public key. Export one with `gpg --export --armor NAME`",
            )
        })?;
        let signatures = self_signatures(&key)?;
        if has_expired(
            key.primary_key.created_at(),
            signatures.iter().find_map(|one| lifetime(one)),
            now,
        ) {
            return Err(Error::new("the key has expired. Ask its owner for a current one"));
        }
        let mut subkeys: Vec<_> = key
            .public_subkeys
            .iter()
            .enumerate()
            .filter(|(_, one)| is_usable(one, &key, now))
            .collect();
        subkeys.sort_by_key(|(_, one)| std::cmp::Reverse(one.created_at().as_secs()));
        let mut candidates: Vec<_> = subkeys.into_iter().map(|(place, _)| Some(place)).collect();
        if may_encrypt(signatures.iter().find_map(|one| flags(one)), &key.primary_key) {
            candidates.push(None);
        }
        if candidates.is_empty() {
            return Err(Error::new(
                "the key cannot encrypt. Ask its owner to add an encryption subkey",
            ));
        }
        let mut tries = candidates.into_iter().map(|subkey| Self { key: key.clone(), subkey });
        tries
            .find(|one| one.encrypt(Zeroizing::default()).is_ok())
            .ok_or_else(|| Error::new(UNSUPPORTED))
    }

    pub fn fingerprint(&self) -> String {
        format!("{:X}", self.key.fingerprint())
    }

    pub(crate) fn encrypt(&self, plaintext: Zeroizing<Vec<u8>>) -> pgp::errors::Result<String> {
        let random = rand::rngs::OsRng;
        let message = MessageBuilder::from_bytes("", bytes::Bytes::from_owner(plaintext));
        let mut message = message.seipd_v1(random, SymmetricKeyAlgorithm::AES256);
        match self.subkey {
            Some(place) => message.encrypt_to_key(random, &self.key.public_subkeys[place])?,
            None => message.encrypt_to_key(random, &self.key.primary_key)?,
        };
        message.to_armored_string(random, ArmorOptions::default())
    }
}
