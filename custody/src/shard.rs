//! A shard, and the one line of text that it is written as:
//!
//! ```text
//! KITH1-G002-003-005-XXXX-XXXX-…
//! ```
//!
//! That is the format's version; the scheme (`G` or `P`) with the index; K; N; then 22 groups of
//! Crockford's base 32, for the generation's id (16 bytes), the value (32) and a checksum (7).

use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use data_encoding::{Encoding, Specification};
use kith_protocol::Count;
use kith_protocol::crypto::Digest;
use zeroize::Zeroizing;

use crate::{Dealing, GenerationId, Scheme};

const PREFIX: &str = "KITH1";
/// Scheme, index, K and N, then the generation and the value.
pub(crate) const SIZE: usize = 4 + 16 + 32;
const CHECKSUM: usize = 7;
/// Over how many lines a shard may be written.
const MAX_LINES: usize = 32;

static BASE32: LazyLock<Encoding> = LazyLock::new(|| {
    let symbols = "0123456789ABCDEFGHJKMNPQRSTVWXYZ".into();
    Specification { symbols, ..Specification::new() }.encoding().expect("there are 32 symbols")
});

/// One piece of a master key. It is wiped when dropped, and does not print.
#[derive(Clone)]
pub struct Shard {
    pub dealing: Dealing,
    /// Its x, from 1.
    pub index: Count,
    pub(crate) value: Zeroizing<[u8; 32]>,
}

/// Why a shard is of no use here. None of these repeats any of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum BadShard {
    #[error("This is not a shard, which is one line that starts with KITH1. Check the file.")]
    NotAShard,
    #[error(
        "This shard is still encrypted. Pipe it in: `gpg -d FILE` or `age -d -i KEY FILE`, then \
         `| kith custody … -`."
    )]
    Encrypted,
    #[error("This holds several shards. Put each in a file of its own, and name those files.")]
    Several,
    #[error("This shard is from a newer Kith. Upgrade to use it.")]
    Newer,
    #[error(
        "This shard has a typo, or is cut short: its checksum does not match. Compare it with the \
         original."
    )]
    Typo,
    #[error("This shard's value is all zeros, which no real one is. Find the original.")]
    Zero,
    #[error("This shard has been given already. Another operator's is needed.")]
    Repeat,
    #[error(
        "This shard is from an older generation, or from a rekey that never took over. Use the \
         current one."
    )]
    Retired,
    #[error(
        "This shard is from a rekey that has not taken over yet. Show it with `kith custody \
         confirm`, once the old shards have opened the server."
    )]
    Pending,
    #[error("This shard is in use already, so there is nothing to confirm.")]
    Current,
    #[error(
        "This shard belongs to another server, or is newer than this server's database. Check the \
         address."
    )]
    Foreign,
    #[error(
        "This shard names the right generation, but is not one that was dealt. Find the original."
    )]
    Forged,
}

impl Shard {
    pub(crate) fn to_bytes(&self) -> Zeroizing<[u8; SIZE]> {
        let Dealing { id, scheme, threshold, shards } = &self.dealing;
        let letter = if *scheme == Scheme::Gf256 { b'G' } else { b'P' };
        let mut bytes = Zeroizing::new([0; SIZE]);
        bytes[..4].copy_from_slice(&[letter, self.index.get(), threshold.get(), shards.get()]);
        bytes[4..20].copy_from_slice(&id.0);
        bytes[20..].copy_from_slice(&*self.value);
        bytes
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&[letter, index, threshold, shards], rest) = bytes.split_first_chunk()?;
        let (&id, value) = rest.split_first_chunk()?;
        let scheme = [(b'G', Scheme::Gf256), (b'P', Scheme::P256)]
            .into_iter()
            .find(|one| one.0 == letter)?
            .1;
        let dealing = Dealing {
            id: GenerationId(id),
            scheme,
            threshold: Count::new(threshold)?,
            shards: Count::new(shards)?,
        };
        let shard = Self {
            dealing,
            index: Count::new(index)?,
            value: Zeroizing::new(value.try_into().ok()?),
        };
        (index <= shards && (2..=shards).contains(&threshold)).then_some(shard)
    }

    fn hash(&self, purpose: &str) -> Digest {
        Digest::of(&Zeroizing::new([purpose.as_bytes(), &*self.to_bytes()].concat()))
    }

    /// What a server keeps to recognize it. It covers every field.
    pub fn digest(&self) -> Digest {
        self.hash("kith shard digest 1")
    }

    fn checksum(&self) -> Digest {
        self.hash("kith shard checksum 1")
    }

    pub fn to_text(&self) -> Zeroizing<String> {
        let bytes = self.to_bytes();
        let tail = Zeroizing::new([&bytes[4..], &self.checksum().as_bytes()[..CHECKSUM]].concat());
        let mut text = Zeroizing::new(String::with_capacity(160));
        text.push_str(&format!(
            "{PREFIX}-{}{:03}-{:03}-{:03}",
            char::from(bytes[0]),
            bytes[1],
            bytes[2],
            bytes[3]
        ));
        for (place, symbol) in Zeroizing::new(BASE32.encode(&tail)).chars().enumerate() {
            text.extend((place % 4 == 0).then_some('-').into_iter().chain([symbol]));
        }
        text
    }
}

impl FromStr for Shard {
    type Err = BadShard;

    /// Letter case, spaces, dashes and line breaks do not matter, and neither do lines of notes
    /// above or below it. O is read as 0, and I and L as 1.
    fn from_str(text: &str) -> Result<Self, BadShard> {
        if text.contains("-----BEGIN ") {
            return Err(BadShard::Encrypted);
        }
        let mut verdict = Self::read(text);
        let starts = text.match_indices(['K', 'k']).map(|(start, _)| &text[start..]);
        let is_start =
            |rest: &&str| rest.get(..5).is_some_and(|word| word.eq_ignore_ascii_case(PREFIX));
        let starts: Vec<_> = starts.filter(is_start).take(MAX_LINES).collect();
        let mut found = Vec::new();
        for rest in starts {
            let ends = rest.match_indices('\n').map(|(end, _)| end).take(MAX_LINES);
            let mut tries = ends.chain([rest.len()]).map(|end| Self::read(&rest[..end]));
            match tries.find(|outcome| !matches!(outcome, Err(BadShard::Typo))) {
                Some(Ok(shard)) => found.push(shard),
                Some(Err(bad)) => verdict = Err(bad),
                None => verdict = verdict.or(Err(BadShard::Typo)),
            }
        }
        found.dedup_by_key(|shard| shard.digest());
        match found.len() {
            0 => verdict,
            1 => Ok(found.remove(0)),
            _ => Err(BadShard::Several),
        }
    }
}

impl Shard {
    fn read(text: &str) -> Result<Self, BadShard> {
        let mut clean = Zeroizing::new(Vec::with_capacity(text.len()));
        clean.extend(text.chars().filter(|c| c.is_alphanumeric()).map(|c| {
            match c.to_ascii_uppercase() {
                'O' => b'0',
                'I' | 'L' => b'1',
                c => u8::try_from(c).unwrap_or(b'?'),
            }
        }));
        let rest = match clean.strip_prefix(b"K1TH") {
            Some([b'1', rest @ ..]) => rest,
            Some([b'2'..=b'9', ..]) => return Err(BadShard::Newer),
            _ => return Err(BadShard::NotAShard),
        };
        let read = || {
            let ([letter, numbers @ ..], encoded) = rest.split_first_chunk::<10>()?;
            let tail = Zeroizing::new(
                BASE32.decode(encoded).ok().filter(|tail| tail.len() == SIZE - 4 + CHECKSUM)?,
            );
            let numbers = numbers
                .chunks(3)
                .map(|digits| str::from_utf8(digits).ok()?.parse().ok())
                .collect::<Option<Vec<u8>>>()?;
            let shard = Self::from_bytes(&Zeroizing::new(
                [&[*letter][..], &numbers, &tail[..SIZE - 4]].concat(),
            ))?;
            let is_whole = tail[SIZE - 4..] == shard.checksum().as_bytes()[..CHECKSUM];
            Some((shard, is_whole))
        };
        match read() {
            Some((shard, _))
                if bool::from(subtle::ConstantTimeEq::ct_eq(&shard.value[..], &[0; 32])) =>
            {
                Err(BadShard::Zero)
            }
            Some((shard, true)) => Ok(shard),
            _ => Err(BadShard::Typo),
        }
    }
}

impl fmt::Debug for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Shard({} of generation {}, ..)", self.index, self.dealing.id)
    }
}
