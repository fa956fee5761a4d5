//! Wire forms of numbers, strings and collections.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Deref;

use super::{Reader, Shape, Wire, Writer};
use crate::{Count, Error};

/// Implements [`Wire`] for a type that the schema treats as a scalar.
macro_rules! scalar {
    ($type:ty, $name:expr, |$this:ident, $out:ident| $write:expr, |$input:ident| $read:expr) => {
        impl $crate::Wire for $type {
            const SHAPE: $crate::wire::Shape = $crate::wire::Shape::Scalar($name);

            fn write(&self, $out: &mut $crate::wire::Writer) {
                let $this = self;
                $write;
            }

            fn read($input: &mut $crate::wire::Reader<'_>) -> Result<Self, $crate::Error> {
                $read
            }
        }
    };
}
pub(crate) use scalar;

scalar!(bool, "Boolean", |this, out| out.bool(*this), |input| input.bool());
scalar!(u64, "Integer", |this, out| out.unsigned(*this), |input| input.unsigned());
scalar!(f64, "Float", |this, out| out.float(*this), |input| input.float());
scalar!(String, "String", |this, out| out.str(this), |input| input.str().map(str::to_owned));
scalar!(Bytes, "Bytes", |this, out| out.bin(this), |input| input.bin().map(Bytes::from));
scalar!(Count, "Count", |this, out| out.unsigned(this.get().into()), |input| {
    let count = u8::try_from(input.unsigned()?).ok().and_then(Count::new);
    count.ok_or(Error::invalid("count", "it must be between 1 and 255"))
});
scalar!(EmptyMap, "EmptyMap", |_this, out| out.map_len(0), |input| {
    (0..input.map_len()? * 2).try_for_each(|_| input.raw().map(drop)).map(|()| EmptyMap)
});

/// Opaque bytes. `Debug` shows only how many.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Bytes(pub Vec<u8>);

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl From<&[u8]> for Bytes {
    fn from(bytes: &[u8]) -> Self {
        Self(bytes.to_vec())
    }
}

impl fmt::Debug for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{} bytes>", self.0.len())
    }
}

/// A map about workspaces, which Kith does not have: written empty, and skipped when read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct EmptyMap;

impl<T: Wire> Wire for Option<T> {
    const SHAPE: Shape = Shape::Generic("Nullable", &[T::SHAPE]);

    fn write(&self, out: &mut Writer) {
        match self {
            Some(value) => value.write(out),
            None => out.nil(),
        }
    }

    fn read(input: &mut Reader<'_>) -> Result<Self, Error> {
        if input.nil() { Ok(None) } else { T::read(input).map(Some) }
    }
}

impl<T: Wire> Wire for Vec<T> {
    const SHAPE: Shape = Shape::Generic("List", &[T::SHAPE]);

    fn write(&self, out: &mut Writer) {
        out.array_len(self.len());
        self.iter().for_each(|item| item.write(out));
    }

    fn read(input: &mut Reader<'_>) -> Result<Self, Error> {
        (0..input.array_len()?).map(|_| T::read(input)).collect()
    }
}

impl<T: Wire + Ord> Wire for BTreeSet<T> {
    const SHAPE: Shape = Shape::Generic("Set", &[T::SHAPE]);

    fn write(&self, out: &mut Writer) {
        out.array_len(self.len());
        self.iter().for_each(|item| item.write(out));
    }

    fn read(input: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(Vec::read(input)?.into_iter().collect())
    }
}

impl<K: Wire + Ord, V: Wire> Wire for BTreeMap<K, V> {
    const SHAPE: Shape = Shape::Generic("Map", &[K::SHAPE, V::SHAPE]);

    fn write(&self, out: &mut Writer) {
        out.map_len(self.len());
        for (key, value) in self {
            key.write(out);
            value.write(out);
        }
    }

    fn read(input: &mut Reader<'_>) -> Result<Self, Error> {
        let mut map = Self::new();
        for _ in 0..input.map_len()? {
            if map.insert(K::read(input)?, V::read(input)?).is_some() {
                return Err(Error::malformed("a key is repeated"));
            }
        }
        Ok(map)
    }
}

/// The start of a list of so many items, which the writer appends by itself.
#[derive(Debug, Clone, PartialEq)]
pub struct ListHeader(pub usize);

scalar!(ListHeader, "List", |this, out| out.array_len(this.0), |input| {
    input.array_len().map(ListHeader)
});
