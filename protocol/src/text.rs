//! Names and addresses that people choose. The rules are those of stock clients, which refuse a
//! whole organization's certificates over one name that breaks them.

use std::fmt;
use std::str::FromStr;

use icu_normalizer::ComposingNormalizerBorrowed;

use crate::Error;
use crate::wire::scalar;

/// `text` with everything escaped that could move a terminal's cursor or reorder a line.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders = matches!(
            c,
            '\u{061c}'
                | '\u{200e}'
                | '\u{200f}'
                | '\u{2028}'..='\u{202e}'
                | '\u{2066}'..='\u{2069}'
        );
        if c.is_control() || reorders {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

/// `text` as one cell of a CSV file, which a spreadsheet will not take for a formula.
pub fn csv_cell(text: &str) -> String {
    let text = printable(text);
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    if text.contains([',', ';', '"']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// NFC, if that takes 1 to `max` bytes.
fn normalized(text: &str, max: usize) -> Option<String> {
    // Composition shrinks text at most threefold: anything longer is refused unread.
    if text.len() > max * 4 {
        return None;
    }
    let text = ComposingNormalizerBorrowed::new_nfc().normalize(text).into_owned();
    (1..=max).contains(&text.len()).then_some(text)
}

macro_rules! text {
    ($(#[$doc:meta])* $name:ident, $what:literal, $rule:literal, $parse:expr) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(String);

        impl $name {
            /// The text as it was given. `Display` makes it safe for a terminal.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                let parse: fn(&str) -> Option<String> = $parse;
                parse(text).map(Self).ok_or(Error::invalid($what, $rule))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&printable(&self.0))
            }
        }

        scalar!($name, stringify!($name), |this, out| out.str(&this.0), |input| {
            input.str()?.parse()
        });
    };
}

text!(
    /// An organization's name. Letter case matters.
    OrganizationId,
    "organization name",
    "use 1 to 32 bytes of letters, digits, `-` and `_`",
    |text| {
        let allowed = |c| c == '-' || regex_syntax::is_word_character(c);
        normalized(text, 32).filter(|name| name.chars().all(allowed))
    }
);
text!(
    /// What a person calls one of their devices.
    DeviceLabel,
    "device label",
    "use 1 to 255 bytes",
    |text| normalized(text, 255)
);
text!(
    /// An email address. Two are the same only byte for byte.
    Email,
    "email address",
    "write it like alice@example.com, in ASCII",
    |text| is_email(text).then(|| text.to_owned())
);

impl Email {
    /// What every spelling of this mailbox has in common: no letter case, padding or quotes.
    pub fn mailbox(&self) -> String {
        let (local, domain) = self.0.rsplit_once('@').unwrap_or_default();
        let local = unpadded(local);
        let local = between(local, '"', '"').unwrap_or(local).replace('\\', "");
        format!("{local}@{}", unpadded(domain)).to_ascii_lowercase()
    }
}

/// Close to RFC 5322's `addr-spec` without comments, in at most 1,024 bytes.
fn is_email(text: &str) -> bool {
    text.len() <= 1024
        && text
            .match_indices('@')
            .any(|(at, _)| is_local(&text[..at]) && is_domain(&text[at + 1..]))
}

const BLANK: [char; 2] = [' ', '\t'];

/// One blank is allowed on each side of each half.
fn unpadded(text: &str) -> &str {
    let text = text.strip_prefix(BLANK).unwrap_or(text);
    text.strip_suffix(BLANK).unwrap_or(text)
}

fn is_local(text: &str) -> bool {
    let text = unpadded(text);
    between(text, '"', '"').map_or_else(|| is_dotted(text), is_quoted_text)
}

fn is_domain(text: &str) -> bool {
    let literal = |inner: &str| inner.chars().all(|c| is_plain(c) && !"[]\\".contains(c));
    text != "redacted.invalid"
        && between(unpadded(text), '[', ']').map_or_else(|| is_dotted(unpadded(text)), literal)
}

fn is_dotted(text: &str) -> bool {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "!#$%&'*+-/=?^_`{|}~".contains(c);
    text.split('.')
        .all(|atom| !atom.is_empty() && atom.trim_matches('-') == atom && atom.chars().all(allowed))
}

fn is_plain(c: char) -> bool {
    c.is_ascii_graphic() || BLANK.contains(&c)
}

fn between(text: &str, open: char, close: char) -> Option<&str> {
    text.strip_prefix(open)?.strip_suffix(close)
}

fn is_quoted_text(text: &str) -> bool {
    let mut chars = text.chars();
    while let Some(c) = chars.next() {
        let fits =
            if c == '\\' { chars.next().is_some_and(is_plain) } else { c != '"' && is_plain(c) };
        if !fits {
            return false;
        }
    }
    true
}

/// A person's email address and name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HumanHandle {
    email: Email,
    label: String,
}

impl HumanHandle {
    /// Checks the name and pairs it with the address.
    pub fn new(email: Email, label: &str) -> Result<Self, Error> {
        let label = normalized(label, 254)
            .filter(|label| !label.contains(['<', '>', '@', ',', ':', ';', '\\', '"', '[', ']']))
            .ok_or(Error::invalid("name", r#"use 1 to 254 bytes, without < > @ , : ; \ " [ ]"#))?;
        Ok(Self { email, label })
    }

    /// The address.
    pub fn email(&self) -> &Email {
        &self.email
    }

    /// The name as it was given. `Display` makes it safe for a terminal.
    pub fn label(&self) -> &str {
        &self.label
    }
}

impl fmt::Display for HumanHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{} <{}>", printable(&self.label), self.email))
    }
}

scalar!(
    HumanHandle,
    "HumanHandle",
    |this, out| {
        out.array_len(2);
        out.str(this.email.as_str());
        out.str(&this.label)
    },
    |input| match input.array_len()? {
        2 => HumanHandle::new(input.str()?.parse()?, input.str()?),
        _ => Err(Error::malformed("expected an email and a name")),
    }
);
