//! Everyday words for what the library says in the field's own.

use kith_client_core::{Error, ErrorKind, with_local_times};
use kith_protocol::sas::SasCode;
use kith_protocol::{DateTime, printable};

use crate::problem::Problem;

const EVERYDAY: [(&str, &str); 8] = [
    ("to reach the threshold", "to be enough"),
    ("a threshold of at least", "the number of shares needed to be at least"),
    ("the threshold", "the number of shares needed"),
    ("device or token", "device"),
    ("Check the token.", ""),
    ("; copy the whole link, and quote it", "; copy the whole link"),
    ("use `kith user lock`", "lock their account"),
    ("`guard_administrators`", "the wait for administrators"),
];

/// A sentence from the library or the server, fit for a page.
pub(crate) fn everyday(text: &str, now: DateTime) -> String {
    let plain =
        EVERYDAY.iter().fold(text.to_owned(), |text, (term, plain)| text.replace(term, plain));
    let mut sentence = printable(&with_local_times(&with_curly_quotes(&plain), now));
    if let Some(first) = sentence.get_mut(..1).filter(|_| text.starts_with("invalid ")) {
        first.make_ascii_uppercase();
        sentence.push('.');
    }
    sentence
}

/// The library quotes with backticks, for a terminal.
fn with_curly_quotes(text: &str) -> String {
    let mut quotes = ['“', '”'].into_iter().cycle();
    text.chars().map(|c| if c == '`' { quotes.next().unwrap_or(c) } else { c }).collect()
}

pub(crate) fn explain(problem: &Problem, now: DateTime) -> String {
    match problem {
        Problem::Locked => {
            "Kith locked itself while you were away. Unlock it, then do that again.".into()
        }
        Problem::Gone => {
            "That is no longer there. It may have just been finished or withdrawn.".into()
        }
        Problem::Plain(text) => text.clone(),
        Problem::Client(error) => explain_error(error, now),
    }
}

pub(crate) fn explain_error(error: &Error, now: DateTime) -> String {
    match error.kind() {
        ErrorKind::WrongPassword => {
            "That is not the password. Try again, or choose “I forgot my password”.".into()
        }
        ErrorKind::CodesDiffer => "The codes did not match, so nothing was sent. One of you may \
                                   have misheard. If it happens again, stop and tell an \
                                   administrator: somebody may be between you."
            .into(),
        ErrorKind::RecoveryFinished => "It is too late to veto: the recovery has added a device \
                                        to your account. If that was not you, lock it now under \
                                        Devices."
            .into(),
        ErrorKind::DeviceLocked => "This device has been locked, so the server no longer accepts \
                                    it. If you did not expect that, tell an administrator. You \
                                    can get back in with the help of your colleagues."
            .into(),
        _ => everyday(&error.to_string(), now),
    }
}

/// Each character of a code, with its word in the international spelling alphabet.
pub(crate) fn spelt(code: SasCode) -> Vec<(char, &'static str)> {
    const LETTERS: &str = "Alfa Bravo Charlie Delta Echo Foxtrot Golf Hotel India Juliett Kilo \
                           Lima Mike November Oscar Papa Quebec Romeo Sierra Tango Uniform Victor \
                           Whiskey X-ray Yankee Zulu";
    const DIGITS: &str = "Zero One Two Three Four Five Six Seven Eight Nine";
    let word = |c: char| DIGITS.split(' ').chain(LETTERS.split(' ')).nth(c.to_digit(36)? as usize);
    code.to_string().chars().map(|c| (c, word(c).unwrap_or_default())).collect()
}

/// The letters in somebody's circle.
pub(crate) fn initials(name: &str) -> String {
    let words =
        name.split_whitespace().filter_map(|word| word.chars().find(|c| c.is_alphanumeric()));
    words.take(2).flat_map(char::to_uppercase).collect()
}
