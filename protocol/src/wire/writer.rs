use rmp::encode::{self, ByteBuf};

use super::Wire;

/// A buffer of msgpack. Writing to memory cannot fail, so `rmp`'s results are dropped.
pub struct Writer(ByteBuf);

fn length(length: usize) -> u32 {
    u32::try_from(length).expect("no value comes near 4 GiB")
}

impl Writer {
    pub(super) fn encode(value: &impl Wire, capacity: usize) -> Vec<u8> {
        let mut out = Self(ByteBuf::with_capacity(capacity));
        value.write(&mut out);
        out.0.into_vec()
    }

    pub(crate) fn nil(&mut self) {
        let _ = encode::write_nil(&mut self.0);
    }

    pub(crate) fn bool(&mut self, value: bool) {
        let _ = encode::write_bool(&mut self.0, value);
    }

    pub(crate) fn unsigned(&mut self, value: u64) {
        let _ = encode::write_uint(&mut self.0, value);
    }

    pub(crate) fn float(&mut self, value: f64) {
        let _ = encode::write_f64(&mut self.0, value);
    }

    /// Writes a string.
    pub fn str(&mut self, value: &str) {
        let _ = encode::write_str(&mut self.0, value);
    }

    pub(crate) fn bin(&mut self, value: &[u8]) {
        let _ = encode::write_bin(&mut self.0, value);
    }

    pub(crate) fn ext(&mut self, kind: i8, data: &[u8]) {
        let _ = encode::write_ext_meta(&mut self.0, length(data.len()), kind);
        self.0.as_mut_vec().extend_from_slice(data);
    }

    pub(crate) fn array_len(&mut self, items: usize) {
        let _ = encode::write_array_len(&mut self.0, length(items));
    }

    pub(crate) fn map_len(&mut self, pairs: usize) {
        let _ = encode::write_map_len(&mut self.0, length(pairs));
    }

    /// Writes a map of named fields; its header is filled in once they are counted.
    pub(super) fn fields(&mut self, fill: impl FnOnce(&mut MapWriter<'_>)) {
        let start = self.0.as_slice().len();
        self.map_len(0);
        let mut map = MapWriter { out: self, count: 0 };
        fill(&mut map);
        let count = map.count;
        if count < 16 {
            self.0.as_mut_vec()[start] = rmp::Marker::FixMap(count).into();
        } else {
            self.0.as_mut_vec().splice(start..=start, [rmp::Marker::Map16.into(), 0, count]);
        }
    }
}

/// The inside of a map being written.
pub struct MapWriter<'a> {
    out: &'a mut Writer,
    count: u8,
}

impl MapWriter<'_> {
    fn key(&mut self, name: &str) -> &mut Writer {
        self.count += 1;
        self.out.str(name);
        self.out
    }

    /// Adds a field.
    pub fn field(&mut self, name: &str, value: &impl Wire) {
        value.write(self.key(name));
    }

    /// Adds a tag.
    pub fn tag(&mut self, key: &str, value: &str) {
        self.key(key).str(value);
    }
}
