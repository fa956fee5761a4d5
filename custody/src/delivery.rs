//! The forms in which a shard reaches its operator.

use std::io::Write;

use age::armor::{ArmoredWriter, Format};
use age::plugin::RecipientPluginV1;
use kith_protocol::DateTime;
use pgp::composed::{
    ArmorOptions, Deserializable, MessageBuilder, SignedPublicKey, SignedPublicSubKey,
};
use pgp::crypto::sym::SymmetricKeyAlgorithm;
use pgp::packet::{Signature, SignatureType};
use pgp::types::{KeyDetails, Timestamp};
use qrcode::{Color, EcLevel, QrCode};
use zeroize::Zeroizing;

use crate::{Error, Shard};

/// Somebody to whom a shard can be encrypted.
pub enum Recipient {
    /// A key, and which of its subkeys to use, if not the key itself.
    Pgp(Box<SignedPublicKey>, Option<usize>),
    Age(String, Box<dyn age::Recipient>),
}

fn line(shard: &Shard) -> Zeroizing<Vec<u8>> {
    [shard.to_text().as_bytes(), b"\n"].concat().into()
}

/// Whether the newest self-signature lets a key that was made at `created` be used now.
fn is_current<'a>(
    signatures: impl Iterator<Item = &'a Signature>,
    created: Timestamp,
    now: DateTime,
) -> Option<&'a Signature> {
    let newest = signatures.max_by_key(|signature| signature.created().map(Timestamp::as_secs))?;
    let lifetime = newest
        .key_expiration_time()
        .map(|lifetime| lifetime.as_secs())
        .filter(|&seconds| seconds > 0);
    lifetime
        .is_none_or(|seconds| {
            now.micros() / 1_000_000 < i64::from(created.as_secs()) + i64::from(seconds)
        })
        .then_some(newest)
}

fn may_encrypt(signature: &Signature) -> bool {
    signature.key_flags().encrypt_comms() || signature.key_flags().encrypt_storage()
}

impl Recipient {
    /// An OpenPGP public key, armored or not. Its newest encryption subkey is used.
    pub fn pgp(bytes: &[u8], now: DateTime) -> Result<Self, Error> {
        let unreadable = || {
            Error::new(
                "it is not one OpenPGP public key. Export one with `gpg --export --armor NAME`",
            )
        };
        let text =
            kith_protocol::saved_text(bytes).ok().filter(|text| text.contains("-----BEGIN PGP"));
        let text = text.map(|text| {
            text.trim().lines().map(|line| line.trim().to_owned() + "\n").collect::<String>()
        });
        let (keys, _) =
            SignedPublicKey::from_reader_many(text.as_ref().map_or(bytes, String::as_bytes))
                .map_err(|_| unreadable())?;
        let Ok([Ok(key)]) = <[_; 1]>::try_from(keys.take(2).collect::<Vec<_>>()) else {
            return Err(unreadable());
        };

        // Others' certifications cannot be checked here, and say nothing about the key's use.
        let primary = &key.primary_key;
        let certified = key.details.users.iter().flat_map(|user| {
            user.signatures.iter().filter(|signature| {
                signature.verify_certification(primary, pgp::types::Tag::UserId, &user.id).is_ok()
            })
        });
        let direct = key
            .details
            .direct_signatures
            .iter()
            .filter(|signature| signature.verify_key(primary).is_ok());
        let own = is_current(certified.chain(direct), primary.created_at(), now)
            .filter(|_| key.details.revocation_signatures.is_empty());
        let own = own.ok_or_else(|| {
            Error::new("the key has expired or been revoked. Ask its owner for a current one")
        })?;
        let usable = |subkey: &SignedPublicSubKey| {
            subkey.verify_bindings(primary).is_ok()
                && subkey
                    .signatures
                    .iter()
                    .all(|signature| signature.typ() != Some(SignatureType::SubkeyRevocation))
                && is_current(subkey.signatures.iter(), subkey.created_at(), now)
                    .is_some_and(may_encrypt)
        };
        let subkeys = key.public_subkeys.iter().enumerate().filter(|(_, subkey)| usable(subkey));
        match subkeys
            .max_by_key(|(_, subkey)| subkey.created_at().as_secs())
            .map(|(place, _)| place)
        {
            None if !may_encrypt(own) => {
                Err(Error::new("the key cannot encrypt. Ask its owner to add an encryption subkey"))
            }
            subkey => Ok(Self::Pgp(Box::new(key), subkey)),
        }
    }

    /// An age recipient. For one such as `age1yubikey1…`, its plugin must be on the `PATH`.
    #[allow(deprecated, reason = "operators have classic keys, and so do hardware tokens")]
    pub fn age(text: &str, callbacks: impl age::Callbacks) -> Result<Self, Error> {
        let text = text.trim().to_lowercase();
        fn native<R: age::Recipient + std::str::FromStr + 'static>(
            text: &str,
        ) -> Option<Box<dyn age::Recipient>> {
            Some(Box::new(text.parse::<R>().ok()?))
        }
        let kinds = [
            native::<age::x25519::Recipient>,
            native::<age::pq::Recipient>,
            native::<age::tag::Recipient>,
            native::<age::tagpq::Recipient>,
        ];
        if let Some(native) = kinds.iter().find_map(|parse| parse(&text)) {
            return Ok(Self::Age(text, native));
        }
        let recipient: age::plugin::Recipient = text
            .parse()
            .map_err(|_| Error::new("it is no age recipient, which starts with age1"))?;
        let name = recipient.plugin().to_owned();
        let plugin = RecipientPluginV1::new(&name, &[recipient], &[], callbacks);
        Ok(Self::Age(
            text,
            Box::new(plugin.map_err(|_| {
                Error::new(format!("it needs age-plugin-{name}. Put that on the PATH"))
            })?),
        ))
    }

    /// The key's fingerprint, or the age recipient.
    pub fn name(&self) -> String {
        match self {
            Self::Pgp(key, _) => format!("{:X}", key.fingerprint()),
            Self::Age(text, _) => text.clone(),
        }
    }

    pub fn extension(&self) -> &'static str {
        if matches!(self, Self::Pgp(..)) { "asc" } else { "age" }
    }

    /// The shard's line, encrypted and armored.
    pub fn encrypt(&self, shard: &Shard) -> Result<String, Error> {
        let encrypt = || -> Result<String, Box<dyn std::error::Error>> {
            match self {
                Self::Pgp(key, subkey) => {
                    let random = rand::rngs::OsRng;
                    let line = bytes::Bytes::from_owner(line(shard));
                    let mut message = MessageBuilder::from_bytes("", line)
                        .seipd_v1(random, SymmetricKeyAlgorithm::AES256);
                    match subkey {
                        Some(place) => {
                            message.encrypt_to_key(random, &key.public_subkeys[*place])?
                        }
                        None => message.encrypt_to_key(random, &key.primary_key)?,
                    };
                    Ok(message.to_armored_string(random, ArmorOptions::default())?)
                }
                Self::Age(_, recipient) => {
                    let armor = ArmoredWriter::wrap_output(Vec::new(), Format::AsciiArmor)?;
                    let mut writer = age::Encryptor::with_recipients([&**recipient].into_iter())?
                        .wrap_output(armor)?;
                    writer.write_all(&line(shard))?;
                    Ok(String::from_utf8(writer.finish()?.finish()?)?)
                }
            }
        };
        encrypt().map_err(|error| {
            Error::new(format!("A shard cannot be encrypted to {}: {error}.", self.name()))
        })
    }
}

/// The shard's line, as a file's content.
pub fn plain(shard: &Shard) -> Zeroizing<Vec<u8>> {
    line(shard)
}

/// The shard as a QR code, in a PNG picture.
pub fn qr_code(shard: &Shard) -> Result<Zeroizing<Vec<u8>>, Error> {
    const SCALE: usize = 8;
    const MARGIN: usize = 4;
    let draw = || -> Result<_, Box<dyn std::error::Error>> {
        let code = QrCode::with_error_correction_level(shard.to_text().as_bytes(), EcLevel::Q)?;
        let side = (code.width() + 2 * MARGIN) * SCALE;
        let module = |pixel: usize| {
            (pixel / SCALE).checked_sub(MARGIN).filter(|&module| module < code.width())
        };
        let is_dark = |pixel: usize| {
            module(pixel % side)
                .zip(module(pixel / side))
                .is_some_and(|place| code[place] == Color::Dark)
        };
        let pixels = Zeroizing::new(
            (0..side * side).map(|pixel| if is_dark(pixel) { 0 } else { 255 }).collect::<Vec<u8>>(),
        );
        let mut picture = Zeroizing::new(Vec::with_capacity(pixels.len()));
        let mut writer =
            png::Encoder::new(&mut *picture, side as u32, side as u32).write_header()?;
        writer.write_image_data(&pixels)?;
        writer.finish()?;
        Ok(picture)
    };
    draw().map_err(|error| Error::new(format!("A QR code cannot be drawn: {error}.")))
}
