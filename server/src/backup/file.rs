//! A backup's bytes. The line `kith-backup-1` is followed by one zstd stream of records, each a
//! 32-bit length and that much msgpack: the header, then the pieces. A length of 0 ends them, and
//! is followed by the SHA-256 of all the records.

use std::io::{self, BufRead, BufReader, Read, Write};

use kith_protocol::crypto::Digest;
use kith_protocol::{DateTime, Wire, wire_struct};
use sha2::{Digest as _, Sha256};

const MAGIC: &[u8] = b"kith-backup-1\n";
/// No row comes near this, since no request does. The header holds a line for each organization.
const MAX_RECORD: usize = 64 << 20;

wire_struct! {
    pub(super) struct Header {
        schema_version: u64,
        created_on: DateTime,
        key_check: Digest,
        /// The operators' generation, where there is one.
        generation: Option<String>,
        in_shards: bool,
        heads: Vec<String>,
    }
}

pub(super) struct Writer<W: Write>(zstd::Encoder<'static, W>, Sha256);

impl<W: Write> Writer<W> {
    pub(super) fn new(mut out: W) -> io::Result<Self> {
        out.write_all(MAGIC)?;
        Ok(Self(zstd::Encoder::new(out, 3)?, Sha256::new()))
    }

    pub(super) fn add(&mut self, record: &impl Wire) -> io::Result<()> {
        let bytes = record.encode();
        let framed = [&(bytes.len() as u32).to_be_bytes()[..], &bytes].concat();
        self.1.update(&framed);
        self.0.write_all(&framed)
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.0.write_all(&[&[0; 4][..], &self.1.finalize()].concat())?;
        self.0.finish()?.flush()
    }
}

pub(super) struct Reader<R: BufRead>(BufReader<zstd::Decoder<'static, R>>, Sha256);

fn damaged<E>(_: E) -> io::Error {
    io::Error::other("it is damaged or cut short; use another backup")
}

impl<R: BufRead> Reader<R> {
    pub(super) fn new(mut input: R) -> io::Result<(Self, Header)> {
        let mut line = Vec::new();
        input.by_ref().take(32).read_until(b'\n', &mut line)?;
        if line != MAGIC {
            let is_newer = matches!(line.strip_prefix(b"kith-backup-"), Some([b'2'..=b'9', ..]));
            return Err(io::Error::other(if is_newer {
                "it is from a newer Kith; upgrade to restore it"
            } else {
                "it is not a file that `kith backup` made"
            }));
        }
        let mut reader = Self(BufReader::new(zstd::Decoder::with_buffer(input)?), Sha256::new());
        let header = reader.next()?.ok_or_else(|| damaged(()))?;
        Ok((reader, header))
    }

    /// `None` at the end, once the digest has matched.
    pub(super) fn next<T: Wire>(&mut self) -> io::Result<Option<T>> {
        let mut length = [0; 4];
        let mut bytes = Vec::new();
        self.0.read_exact(&mut length).map_err(damaged)?;
        let size = u32::from_be_bytes(length) as usize;
        // After the digest there must be nothing, so a byte more is asked for.
        let wanted = if size == 0 { 33 } else { size.min(MAX_RECORD) };
        self.0.by_ref().take(wanted as u64).read_to_end(&mut bytes).map_err(damaged)?;
        if size == 0 {
            return if bytes[..] == self.1.clone().finalize()[..] {
                Ok(None)
            } else {
                Err(damaged(()))
            };
        }
        self.1.update(length);
        self.1.update(&bytes);
        T::decode(&bytes).map(Some).map_err(damaged)
    }
}
