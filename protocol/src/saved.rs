use zeroize::Zeroizing;

use crate::Error;

/// The text of a file, however an editor saved it: UTF-8 or UTF-16, with or without a byte-order
/// mark. Lines end in `\n`. It may be a secret, so no copy is left behind.
pub fn saved_text(bytes: &[u8]) -> Result<Zeroizing<String>, Error> {
    const UNREADABLE: Error = Error::invalid("text", "save the file as UTF-8");
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, []) = bytes.as_chunks::<2>() else { return Err(UNREADABLE) };
        let mut text = Zeroizing::new(String::with_capacity(bytes.len() * 2));
        for c in char::decode_utf16(pairs.iter().copied().map(unit)) {
            text.push(c.or(Err(UNREADABLE))?);
        }
        Ok(text)
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => Zeroizing::new(str::from_utf8(bytes).or(Err(UNREADABLE))?.to_owned()),
    };
    let mut clean = Zeroizing::new(String::with_capacity(text.len()));
    let mut chars = text.trim_start_matches('\u{feff}').chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\r' if chars.peek() == Some(&'\n') => {}
            '\r' => clean.push('\n'),
            '\0' => return Err(UNREADABLE),
            c => clean.push(c),
        }
    }
    Ok(clean)
}
