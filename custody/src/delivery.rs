//! The forms in which a shard reaches its operator.

use std::io::Write;

use age::armor::{ArmoredWriter, Format};
use age::plugin::RecipientPluginV1;
use kith_protocol::DateTime;
use qrcode::{Color, EcLevel, QrCode};
use zeroize::Zeroizing;

use crate::openpgp::PgpKey;
use crate::{Error, Shard};

/// Somebody to whom a shard can be encrypted.
pub enum Recipient {
    Pgp(Box<PgpKey>),
    Age(String, Box<dyn age::Recipient>),
}

fn line(shard: &Shard) -> Zeroizing<Vec<u8>> {
    [shard.to_text().as_bytes(), b"\n"].concat().into()
}

impl Recipient {
    /// An OpenPGP public key, armored or not.
    pub fn pgp(bytes: &[u8], now: DateTime) -> Result<Self, Error> {
        Ok(Self::Pgp(Box::new(PgpKey::read(bytes, now)?)))
    }

    /// An OpenPGP key or a native age recipient: whatever a server may use, since it runs no
    /// program.
    pub fn without_plugin(bytes: &[u8], now: DateTime) -> Result<Self, Error> {
        match str::from_utf8(bytes) {
            Ok(text) if text.starts_with("age1") => {
                Self::native_age(text).ok_or_else(|| Error::new("it is no native age recipient"))
            }
            _ => Self::pgp(bytes, now),
        }
    }

    #[allow(deprecated, reason = "operators have classic keys, and so do hardware tokens")]
    fn native_age(text: &str) -> Option<Self> {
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
        Some(Self::Age(text.into(), kinds.iter().find_map(|parse| parse(text))?))
    }

    /// An age recipient. For one such as `age1yubikey1…`, its plugin must be on the `PATH`.
    pub fn age(text: &str, callbacks: impl age::Callbacks) -> Result<Self, Error> {
        let text = text.trim().to_lowercase();
        if let Some(native) = Self::native_age(&text) {
            return Ok(native);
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
            Self::Pgp(key) => key.fingerprint(),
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
                Self::Pgp(key) => Ok(key.encrypt(line(shard))?),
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
