//! Finding a link in what somebody pasted: prose, a command line, or a mail filter's wrapper.

use url::Url;

/// Only so many bytes of the text are looked at.
const MAX_TEXT: usize = 16 * 1024;
/// How many addresses in one text are tried, and how many pieces each may be wrapped into.
const MAX_TRIES: usize = 8;
/// How many filters may have wrapped a link, one around the other.
const MAX_WRAPPERS: usize = 3;

const SCHEMES: [&str; 3] = ["parsec3://", "https://", "http://"];
/// What ends a link in prose, chat or a command line.
const CLOSERS: [char; 14] = ['\'', '"', '`', '<', '>', ')', '*', '|', '“', '”', '‘', '’', '«', '»'];
const PUNCTUATION: [char; 10] = ['.', ',', ';', ':', '!', '?', ']', '}', '…', '。'];

/// The pieces of `text` that could be a link, the likeliest first.
pub(crate) fn candidates(text: &str) -> Vec<String> {
    let mut all = Vec::new();
    let mut texts = vec![text[..text.floor_char_boundary(MAX_TEXT)].to_owned()];
    for _ in 0..=MAX_WRAPPERS {
        let found: Vec<_> = texts.iter().flat_map(|text| addresses(text)).collect();
        texts =
            found.iter().rev().flat_map(|address| wrapped_in(address)).take(MAX_TRIES).collect();
        all.extend(found);
    }
    all
}

/// From each scheme in the text, ever fewer of the words that follow, joined.
fn addresses(text: &str) -> Vec<String> {
    let text = text.replace("&amp;", "&").replace(['\u{200b}', '\u{ad}'], "");
    let lower = text.to_ascii_lowercase();
    let starts = SCHEMES.iter().flat_map(|scheme| lower.match_indices(scheme));
    let mut found = Vec::new();
    for (start, _) in starts.take(MAX_TRIES) {
        // A quoted reply has a `>` before each line.
        let words = text[start..].split_whitespace().filter(|word| word.contains(|c| c != '>'));
        let words: Vec<_> = words.take(MAX_TRIES).collect();
        for count in (1..=words.len()).rev() {
            found.push(without_surroundings(&words[..count].concat()).to_owned());
        }
    }
    found.dedup();
    found
}

fn without_surroundings(text: &str) -> &str {
    // The first ends the text of a link in Markdown, and the second a link in one filter's wrapper.
    let ends = [text.find("]("), text.rfind("__;"), text.find(CLOSERS)];
    let end = ends.into_iter().flatten().min().unwrap_or(text.len());
    text[..end].trim_end_matches(PUNCTUATION)
}

/// The addresses in the parameters of a filter's redirection.
fn wrapped_in(address: &str) -> Vec<String> {
    let Ok(url) = Url::parse(address) else { return Vec::new() };
    let decoded = |value: &str| {
        if !value.contains("-3A__") {
            return value.to_owned();
        }
        // One filter writes `-` for `%`, and `_` for `/`.
        let encoded = value.replace('-', "%").replace('_', "/");
        percent_encoding::percent_decode_str(&encoded).decode_utf8_lossy().into_owned()
    };
    url.query_pairs()
        .map(|(_, value)| decoded(&value))
        .filter(|value| value.contains("://"))
        .collect()
}
