use rmp::{Marker, decode};

use super::Wire;
use crate::Error;

/// How deep values may nest. Real messages stay under 6.
const MAX_DEPTH: usize = 32;
/// Keys in one structure, unknown ones included. Real ones have at most 14.
const MAX_FIELDS: usize = 128;
/// Items in one list or map: room for the certificates of 300,000 users.
const MAX_ITEMS: usize = 1 << 20;

/// A cursor over msgpack bytes. Strings and binaries are borrowed, never copied.
pub struct Reader<'a> {
    rest: &'a [u8],
}

fn expected<E>(what: &'static str) -> impl FnOnce(E) -> Error {
    move |_| Error::malformed(format!("expected {what}"))
}

impl<'a> Reader<'a> {
    /// Runs `read` on `bytes`, and refuses anything that it leaves over.
    pub fn whole<T>(
        bytes: &'a [u8],
        read: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut reader = Self { rest: bytes };
        let value = read(&mut reader)?;
        if reader.rest.is_empty() { Ok(value) } else { Err(Error::malformed("trailing bytes")) }
    }

    fn take(&mut self, length: u32) -> Result<&'a [u8], Error> {
        self.rest.split_off(..length as usize).ok_or_else(|| Error::malformed("cut short"))
    }

    fn marker(&self) -> Result<Marker, Error> {
        self.rest.first().map(|&byte| byte.into()).ok_or_else(|| Error::malformed("cut short"))
    }

    /// Consumes a nil, if one comes next.
    pub(crate) fn nil(&mut self) -> bool {
        matches!(self.marker(), Ok(Marker::Null)) && self.take(1).is_ok()
    }

    pub(crate) fn bool(&mut self) -> Result<bool, Error> {
        decode::read_bool(&mut self.rest).map_err(expected("a boolean"))
    }

    pub(crate) fn unsigned(&mut self) -> Result<u64, Error> {
        decode::read_int(&mut self.rest).map_err(expected("an unsigned integer"))
    }

    pub(crate) fn float(&mut self) -> Result<f64, Error> {
        decode::read_f64(&mut self.rest).map_err(expected("a float"))
    }

    fn str_bytes(&mut self) -> Result<&'a [u8], Error> {
        let length = decode::read_str_len(&mut self.rest).map_err(expected("a string"))?;
        self.take(length)
    }

    /// Reads a string.
    pub fn str(&mut self) -> Result<&'a str, Error> {
        str::from_utf8(self.str_bytes()?).map_err(expected("UTF-8"))
    }

    pub(crate) fn bin(&mut self) -> Result<&'a [u8], Error> {
        let length = decode::read_bin_len(&mut self.rest).map_err(expected("bytes"))?;
        self.take(length)
    }

    pub(crate) fn bin_array<const N: usize>(&mut self) -> Result<&'a [u8; N], Error> {
        self.bin()?.try_into().map_err(|_| Error::malformed(format!("expected {N} bytes")))
    }

    fn any_ext(&mut self) -> Result<(i8, &'a [u8]), Error> {
        let meta = decode::read_ext_meta(&mut self.rest).map_err(expected("an extension"))?;
        Ok((meta.typeid, self.take(meta.size)?))
    }

    pub(crate) fn ext<const N: usize>(&mut self, kind: i8) -> Result<[u8; N], Error> {
        match self.any_ext()? {
            (found, data) if found == kind => data.try_into().map_err(expected("another length")),
            _ => Err(Error::malformed(format!("expected extension {kind}"))),
        }
    }

    fn plausible(&self, length: u32) -> Result<usize, Error> {
        match length as usize {
            length if length > self.rest.len() => Err(Error::malformed("cut short")),
            length if length > MAX_ITEMS => Err(Error::malformed("too many items")),
            length => Ok(length),
        }
    }

    pub(crate) fn array_len(&mut self) -> Result<usize, Error> {
        let length = decode::read_array_len(&mut self.rest).map_err(expected("an array"))?;
        self.plausible(length)
    }

    pub(crate) fn map_len(&mut self) -> Result<usize, Error> {
        let length = decode::read_map_len(&mut self.rest).map_err(expected("a map"))?;
        self.plausible(length)
    }

    /// Passes over one value of any type, and returns its bytes.
    pub(crate) fn raw(&mut self) -> Result<&'a [u8], Error> {
        let start = self.rest;
        self.skip(MAX_DEPTH)?;
        Ok(&start[..start.len() - self.rest.len()])
    }

    fn skip(&mut self, depth: usize) -> Result<(), Error> {
        use Marker::*;
        let children = match self.marker()? {
            Null | True | False | FixPos(_) | FixNeg(_) => return self.take(1).map(drop),
            U8 | I8 => return self.take(2).map(drop),
            U16 | I16 => return self.take(3).map(drop),
            U32 | I32 | F32 => return self.take(5).map(drop),
            U64 | I64 | F64 => return self.take(9).map(drop),
            FixStr(_) | Str8 | Str16 | Str32 => return self.str_bytes().map(drop),
            Bin8 | Bin16 | Bin32 => return self.bin().map(drop),
            FixExt1 | FixExt2 | FixExt4 | FixExt8 | FixExt16 | Ext8 | Ext16 | Ext32 => {
                return self.any_ext().map(drop);
            }
            FixArray(_) | Array16 | Array32 => self.array_len()?,
            FixMap(_) | Map16 | Map32 => self.map_len()? * 2,
            Reserved => return Err(Error::malformed("not msgpack")),
        };
        let depth = depth.checked_sub(1).ok_or_else(|| Error::malformed("nested too deeply"))?;
        (0..children).try_for_each(|_| self.skip(depth))
    }

    /// Reads a map with string keys, leaving its values undecoded.
    pub fn fields(&mut self) -> Result<Fields<'a>, Error> {
        let length = self.map_len()?;
        if length > MAX_FIELDS {
            return Err(Error::malformed("too many fields"));
        }
        let mut fields = Fields(Vec::with_capacity(length));
        for _ in 0..length {
            let key = self.str()?;
            if fields.raw(key).is_some() {
                return Err(Error::malformed("a key is repeated"));
            }
            fields.0.push((key, self.raw()?));
        }
        Ok(fields)
    }
}

/// The fields of a structure, by name. This is how a tag is read before the rest.
pub struct Fields<'a>(Vec<(&'a str, &'a [u8])>);

impl<'a> Fields<'a> {
    /// Splits a whole message into its fields.
    pub fn of(bytes: &'a [u8]) -> Result<Self, Error> {
        Reader::whole(bytes, Reader::fields)
    }

    fn raw(&self, name: &str) -> Option<&'a [u8]> {
        self.0.iter().find(|(key, _)| *key == name).map(|&(_, value)| value)
    }

    fn read<T>(
        &self,
        name: &str,
        read: impl FnOnce(&mut Reader<'a>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let raw = self.raw(name).ok_or_else(|| Error::malformed(format!("`{name}` is missing")))?;
        Reader::whole(raw, read).map_err(|error| match error {
            Error::Malformed(what) => Error::Malformed(format!("`{name}`: {what}")),
            other => other,
        })
    }

    /// A field that must be present, even if its type allows nil.
    pub fn get<T: Wire>(&self, name: &str) -> Result<T, Error> {
        self.read(name, T::read)
    }

    /// A field that may be missing or nil.
    pub fn optional<T: Wire>(&self, name: &str) -> Result<Option<T>, Error> {
        if self.raw(name).is_some() { self.get(name) } else { Ok(None) }
    }

    /// The string under `key`.
    pub fn tag(&self, key: &str) -> Result<&'a str, Error> {
        self.read(key, Reader::str)
    }

    /// Insists that the string under `key` be `value`.
    pub fn expect_tag(&self, key: &str, value: &str) -> Result<(), Error> {
        if self.tag(key)? == value {
            Ok(())
        } else {
            Err(Error::malformed(format!("`{key}` is not {value}")))
        }
    }
}
