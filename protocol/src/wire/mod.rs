//! The msgpack codec, on top of `rmp`.
//!
//! It takes only the forms that stock encoders emit, and never reserves memory for a length that a
//! message only declares. `docs/architecture.md` says why it is not built on serde.

mod containers;
mod macros;
mod reader;
mod shape;
mod writer;

pub(crate) use containers::scalar;
pub use containers::{Bytes, EmptyMap, ListHeader};
pub use reader::{Fields, Reader};
pub use shape::{Body, Definition, Field, Shape, Variant};
pub use writer::{MapWriter, Writer};
use zeroize::Zeroizing;

use crate::Error;

/// Room for any secret structure, so that growing the buffer leaves no copy behind.
const SECRET_CAPACITY: usize = 48 * 1024;

/// A field's name on the wire: `r#type` is `type`.
pub const fn field_name(identifier: &'static str) -> &'static str {
    if let [b'r', b'#', ..] = identifier.as_bytes() { identifier.split_at(2).1 } else { identifier }
}

/// A value with a msgpack form.
pub trait Wire: Sized {
    #[doc(hidden)]
    const SHAPE: Shape;

    #[doc(hidden)]
    fn write(&self, out: &mut Writer);

    #[doc(hidden)]
    fn read(input: &mut Reader<'_>) -> Result<Self, Error>;

    /// The value as bare msgpack.
    fn encode(&self) -> Vec<u8> {
        Writer::encode(self, 128)
    }

    /// The same, for a value that holds a secret.
    fn encode_secret(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(Writer::encode(self, SECRET_CAPACITY))
    }

    /// Reads one value, which must fill `bytes`.
    fn decode(bytes: &[u8]) -> Result<Self, Error> {
        Reader::whole(bytes, Self::read)
    }
}

/// A value made of named fields, which may share their map with an outer tag.
pub trait Record: Sized {
    /// How the schema describes it.
    const DEFINITION: Definition;

    /// Adds the fields to a map.
    fn write_fields(&self, map: &mut MapWriter<'_>);

    /// Picks the fields out of a map, ignoring any others.
    fn read_fields(map: &Fields<'_>) -> Result<Self, Error>;
}

impl<T: Record> Wire for T {
    const SHAPE: Shape = Shape::Named(&T::DEFINITION);

    fn write(&self, out: &mut Writer) {
        out.fields(|map| self.write_fields(map));
    }

    fn read(input: &mut Reader<'_>) -> Result<Self, Error> {
        Self::read_fields(&input.fields()?)
    }
}
