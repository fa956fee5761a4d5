//! Passwords as people type them.

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use zeroize::Zeroizing;

use crate::{Error, Result};

const SHORT: usize = 10;

/// A warning, if a new password is easy to guess.
pub fn password_weakness(password: &str) -> Option<&'static str> {
    let mut different: Zeroizing<Vec<char>> = Zeroizing::new(password.chars().collect());
    let length = different.len();
    different.sort_unstable();
    different.dedup();
    let is_number = different.iter().all(char::is_ascii_digit);
    (length < SHORT || different.len() < 5 || is_number).then_some(
        "This password is easy to guess, and it is all that protects your keys if this device is \
         stolen. Three or four unrelated words make a good one.",
    )
}

/// Tries a password as typed, without the spaces around it, and in both normal forms: keyboards
/// differ in how they write a letter such as `é`.
pub(crate) fn try_spellings<T>(typed: &str, open: impl Fn(&str) -> Result<T>) -> Result<T> {
    let mut spellings: Vec<Zeroizing<String>> = Vec::new();
    for text in [typed, typed.trim()] {
        let nfc = ComposingNormalizerBorrowed::new_nfc();
        let nfd = DecomposingNormalizerBorrowed::new_nfd();
        let composed = spelt(nfc.normalize_iter(text.chars()), text);
        let decomposed = spelt(nfd.normalize_iter(text.chars()), text);
        for spelling in [spelt(text.chars(), text), composed, decomposed] {
            if spellings.contains(&spelling) {
                continue;
            }
            match open(&spelling) {
                Err(Error::WrongPassword) => spellings.push(spelling),
                outcome => return outcome,
            }
        }
    }
    Err(Error::WrongPassword)
}

fn spelt(letters: impl Iterator<Item = char>, typed: &str) -> Zeroizing<String> {
    // Room for the longest decomposition, so that growing leaves no copy behind.
    let mut text = Zeroizing::new(String::with_capacity(typed.len() * 3));
    text.extend(letters);
    text
}
