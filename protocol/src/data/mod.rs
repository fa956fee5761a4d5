//! Structures that are signed, encrypted or stored.

mod certificates;
mod device;
mod greeting;
mod policy;
mod recovery;
mod secret;

pub use certificates::*;
pub use device::*;
pub use greeting::*;
pub use policy::*;
pub use recovery::*;
pub use secret::*;

use crate::Wire;
use crate::wire::Shape;

/// The structures that no command's field has as its type, being hidden in bytes.
#[doc(hidden)]
pub const HIDDEN: &[Shape] = &[
    ShareData::SHAPE,
    RecoverySecret::SHAPE,
    LocalDevice::SHAPE,
    KeyFile::SHAPE,
    UserRequest::SHAPE,
    UserConfirmation::SHAPE,
    DeviceRequest::SHAPE,
    DeviceConfirmation::SHAPE,
    RecoveryRequest::SHAPE,
    RecoveryConfirmation::SHAPE,
    CommunicatedShares::SHAPE,
    NamedSecret::SHAPE,
    crate::commands::EventMessage::SHAPE,
];

/// Implements [`crate::Authored`] for structures with an `author` field.
macro_rules! authored {
    ($($name:ty),*) => {$(
        impl $crate::Authored for $name {
            fn author(&self) -> Option<$crate::DeviceId> {
                self.author.into()
            }
        }
    )*};
}
use authored;

/// Declares the union of the certificates of one topic, each under its own `type`.
macro_rules! topic {
    ($(#[doc = $doc:literal])* $name:ident { $($variant:ident($type:ty) = $tag:literal,)* }) => {
        $(#[doc = $doc])*
        #[derive(Debug, Clone, PartialEq)]
        #[allow(missing_docs, clippy::large_enum_variant)]
        pub enum $name {
            $($variant($type),)*
        }

        impl $name {
            /// When it was signed.
            pub fn timestamp(&self) -> $crate::DateTime {
                match self { $(Self::$variant(inner) => inner.timestamp,)* }
            }
        }

        impl $crate::Authored for $name {
            fn author(&self) -> Option<$crate::DeviceId> {
                match self { $(Self::$variant(inner) => inner.author(),)* }
            }
        }

        impl $crate::Wire for $name {
            const SHAPE: $crate::wire::Shape =
                $crate::wire::Shape::Generic("OneOf", &[$(<$type as $crate::Wire>::SHAPE),*]);

            fn write(&self, out: &mut $crate::wire::Writer) {
                match self { $(Self::$variant(inner) => inner.write(out),)* }
            }

            fn read(input: &mut $crate::wire::Reader<'_>) -> Result<Self, $crate::Error> {
                let map = input.fields()?;
                match map.tag("type")? {
                    $($tag => $crate::wire::Record::read_fields(&map).map(Self::$variant),)*
                    _ => Err($crate::Error::malformed("not a certificate of this topic")),
                }
            }
        }
    };
}
use topic;
