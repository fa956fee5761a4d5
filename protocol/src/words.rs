//! Pieces of English that servers and clients share.

use std::fmt::Display;
use std::io;

/// "1 share", "2 shares".
#[doc(hidden)]
pub fn counted(count: impl Into<usize>, noun: &str) -> String {
    match count.into() {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}s"),
    }
}

/// "a", "a and b", "a, b and c".
#[doc(hidden)]
pub fn series<T: Display>(items: impl IntoIterator<Item = T>, joiner: &str) -> String {
    let mut items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} {joiner} {last}", items.join(", ")) }
}

/// What the system said of a file, with the next step if the cause is a permission.
#[doc(hidden)]
pub fn file_error_in_words(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::PermissionDenied => {
            format!("{error}. Give the user who runs Kith access to it and to its folder")
        }
        _ => error.to_string(),
    }
}

/// `text` as one word of a shell command, in quotes if it needs them.
pub fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "/._-@+:,".contains(c);
    if !text.is_empty() && text.chars().all(is_plain) {
        text.to_owned()
    } else if cfg!(windows) {
        // `cmd.exe` knows no single quotes.
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// The same for a command's last argument, which must not be taken for a flag.
pub fn last_argument(text: &str) -> String {
    let end_of_flags = if text.starts_with('-') { "-- " } else { "" };
    format!("{end_of_flags}{}", shell_word(&crate::printable(text)))
}
