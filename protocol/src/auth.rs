use std::str::FromStr;

use data_encoding::BASE64URL;

use crate::crypto::{SigningKey, VerifyKey};
use crate::{DateTime, DeviceId, Error};

const METHOD: &str = "PARSEC-SIGN-ED25519";

/// A device's credential: its id and the time, signed. It is good for any command while that time
/// is in the ballpark, so it does not print.
pub struct AuthToken {
    signed: String,
    device: DeviceId,
    time: DateTime,
    signature: [u8; 64],
}

impl AuthToken {
    /// Makes the text that follows `Bearer`.
    pub fn sign(device: DeviceId, key: &SigningKey, now: DateTime) -> String {
        let head = format!("{METHOD}.{device}.{}", now.micros() / 1_000_000);
        format!("{head}.{}", BASE64URL.encode(&key.signature(head.as_bytes())))
    }

    /// The device that the token claims to come from.
    pub fn device(&self) -> DeviceId {
        self.device
    }

    /// The time of signing, if `key` did sign.
    pub fn verify(&self, key: &VerifyKey) -> Result<DateTime, Error> {
        key.check(&self.signature, self.signed.as_bytes()).map(|()| self.time)
    }

    fn parse(text: &str) -> Option<Self> {
        let (signed, signature) = text.rsplit_once('.')?;
        let (device, seconds) = signed.strip_prefix(METHOD)?.strip_prefix('.')?.split_once('.')?;
        Some(Self {
            device: device.parse().ok()?,
            time: DateTime::from_micros(seconds.parse::<i64>().ok()?.checked_mul(1_000_000)?),
            signature: BASE64URL.decode(signature.as_bytes()).ok()?.try_into().ok()?,
            signed: signed.to_owned(),
        })
    }
}

impl FromStr for AuthToken {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text).ok_or(Error::invalid("credential", "it must be a signed device token"))
    }
}
