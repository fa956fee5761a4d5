use std::fmt;
use std::str::FromStr;

use data_encoding::HEXLOWER_PERMISSIVE as HEX;
use subtle::ConstantTimeEq;
use zeroize::ZeroizeOnDrop;

use crate::Error;
use crate::crypto::{Digest, random};
use crate::wire::scalar;

fn parse_hex(text: &str, what: &'static str) -> Result<[u8; 16], Error> {
    let mut bytes = [0; 16];
    if text.len() == 32 && HEX.decode_mut(text.as_bytes(), &mut bytes).is_ok() {
        Ok(bytes)
    } else {
        Err(Error::invalid(what, "it must be 32 hexadecimal digits"))
    }
}

macro_rules! id {
    ($(#[$doc:meta])* $name:ident, $what:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name([u8; 16]);

        impl $name {
            /// A fresh id: a version 4 UUID.
            pub fn generate() -> Self {
                let mut bytes: [u8; 16] = random();
                bytes[6] = bytes[6] & 0x0f | 0x40;
                bytes[8] = bytes[8] & 0x3f | 0x80;
                Self(bytes)
            }

            /// The id's bytes.
            pub fn as_bytes(&self) -> &[u8; 16] {
                &self.0
            }
        }

        impl From<[u8; 16]> for $name {
            fn from(bytes: [u8; 16]) -> Self {
                Self(bytes)
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                parse_hex(text, $what).map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&HEX.encode(&self.0))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        scalar!($name, stringify!($name), |this, out| out.ext(2, &this.0), |input| {
            input.ext(2).map($name)
        });
    };
}

id!(
    /// Names a user within an organization.
    UserId,
    "user id"
);
id!(
    /// Names a device. It says nothing about whose it is.
    DeviceId,
    "device id"
);
id!(
    /// Names one attempt of a claimer and a greeter to meet.
    AttemptId,
    "attempt id"
);
id!(
    /// Names a user's private Parsec realm. Kith only carries it from device to device.
    RealmId,
    "realm id"
);

/// A bearer secret of 128 bits: an invitation, bootstrap or reveal token.
#[derive(Clone, Eq, ZeroizeOnDrop)]
pub struct Token([u8; 16]);

impl Token {
    /// A fresh token.
    pub fn generate() -> Self {
        Self(random())
    }

    /// The secret itself.
    pub fn expose(&self) -> &[u8; 16] {
        &self.0
    }

    /// The secret as 32 hexadecimal digits, which `parse` reads back.
    pub fn expose_hex(&self) -> String {
        HEX.encode(&self.0)
    }

    /// What a server keeps in place of the token.
    pub fn digest(&self) -> Digest {
        Digest::of(&self.0)
    }
}

impl From<[u8; 16]> for Token {
    fn from(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }
}

impl FromStr for Token {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse_hex(text, "token").map(Self)
    }
}

impl PartialEq for Token {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

scalar!(Token, "Token", |this, out| out.bin(&this.0), |input| Ok(Token(*input.bin_array()?)));
