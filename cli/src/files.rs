//! The small files that people save and name.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::Result;
use kith_client_core::{Existing, make_private_folder, write_private_file};
use kith_protocol::{file_error_in_words, printable, saved_text};
use zeroize::Zeroizing;

use crate::failure::bad_input;
use crate::platform;

const MAX_SIZE: usize = 1 << 20;

/// A file's bytes; `-` is standard input.
pub(crate) fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    // Room for all of it, so that growing leaves no copy of a secret behind.
    let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_SIZE + 1));
    let mut fill = |source: &mut dyn Read| source.take(MAX_SIZE as u64 + 1).read_to_end(&mut bytes);
    let size = if path == "-" {
        fill(&mut io::stdin())
    } else {
        File::open(path).and_then(|mut file| fill(&mut file))
    };
    match size {
        Ok(..=MAX_SIZE) => Ok(bytes),
        Ok(_) => Err(wrong(path, "it is over 1 MiB. Check that it is the right file")),
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            Err(wrong(path, file_error_in_words(&error)))
        }
        Err(error) => Err(wrong(path, format!("{error}. Check the path"))),
    }
}

/// A file's text, however it was saved.
pub(crate) fn text(path: &Path) -> Result<Zeroizing<String>> {
    saved_text(&read(path)?).map_err(|error| wrong(path, error))
}

/// Writes a new 0600 file, whole or not at all, and flushes it to disk. It never replaces one.
pub(crate) fn write_private(path: &Path, content: &[u8]) -> Result<()> {
    write_private_file(path, content, Existing::Refuse).map_err(|error| unwritable(path, &error))
}

/// Makes a folder that only its owner can open, unless it exists.
pub(crate) fn private_folder(path: &Path) -> Result<()> {
    make_private_folder(path).map_err(|error| unwritable(path, &error))
}

fn unwritable(path: &Path, error: &io::Error) -> anyhow::Error {
    wrong(path, format!("{}. Choose another place", error.kind()))
}

pub(crate) fn wrong(path: &Path, why: impl std::fmt::Display) -> anyhow::Error {
    bad_input(format!("{}: {why}.", printable(&path.to_string_lossy())))
}

/// A TOML file, with its top-level keys in lower case and with `_` for `-`.
pub(crate) fn toml(path: &Path) -> Result<toml::Table> {
    let text = text(path)?;
    // The parser's own rendering quotes the line, which may hold a secret.
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let number = before.split('\n').count();
        let line = text.lines().nth(number - 1).unwrap_or_default();
        match trace_of_pasting(line) {
            Some(trace) => wrong(path, format!("line {number} {trace}")),
            None => wrong(path, format!("line {number}: {}", printable(error.message()))),
        }
    })?;
    let mut clean = toml::Table::new();
    for (key, value) in table {
        if clean.insert(key.trim().to_lowercase().replace('-', "_"), value).is_some() {
            return Err(wrong(path, format!("`{}` is given twice", printable(&key))));
        }
    }
    Ok(clean)
}

/// What a line has picked up on its way from a document, and how to mend it.
fn trace_of_pasting(line: &str) -> Option<&'static str> {
    if line.contains(['“', '”', '„', '‘', '’']) {
        Some("has curly quotes, as a word processor writes them. Use straight ones, like \"this\"")
    } else if line.contains(['\u{a0}', '\u{202f}']) {
        Some("has a non-breaking space, as web pages have. Type its spaces again")
    } else if line.trim_start().starts_with("```") {
        Some("is the fence of a Markdown code block. Delete it, and the one that closes it")
    } else {
        None
    }
}

/// The error for a key that is none of `known`.
pub(crate) fn unknown_key(path: &Path, key: &str, known: &[String], help: &str) -> anyhow::Error {
    let likeness = |known: &&String| (strsim::jaro_winkler(key, known) * 1000.0) as u32;
    let advice = match known.iter().max_by_key(likeness).filter(|best| likeness(best) > 750) {
        Some(best) => format!("did you mean `{best}`? See `{help}`"),
        None => format!("see `{help}`"),
    };
    wrong(path, format!("unknown key `{}`; {advice}", printable(key)))
}

/// A TOML value as it would be typed after a flag.
pub(crate) fn as_typed(value: &toml::Value) -> String {
    match value {
        toml::Value::String(text) => text.clone(),
        toml::Value::Array(items) => items.iter().map(as_typed).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

/// `$XDG_…`, or its usual place under the user's home.
pub(crate) fn xdg_folder(variable: &str, usual: &str) -> PathBuf {
    let given = std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    given.unwrap_or_else(|| std::env::home_dir().unwrap_or_default().join(usual))
}

/// Kith's folder under the platform's usual one, unless there is one where the first release put it
/// on every platform.
fn own_folder(usual: PathBuf, first_release: PathBuf) -> PathBuf {
    let earlier = first_release.join("kith");
    if earlier.is_dir() { earlier } else { usual.join("kith") }
}

pub(crate) fn default_home() -> PathBuf {
    own_folder(platform::config_folder(), xdg_folder("XDG_CONFIG_HOME", ".config"))
}

pub(crate) fn default_data() -> PathBuf {
    own_folder(platform::data_folder(), xdg_folder("XDG_DATA_HOME", ".local/share")).join("server")
}

/// A path as it must be typed in a shell.
pub(crate) fn quoted(path: &Path) -> String {
    kith_protocol::shell_word(&printable(&path.to_string_lossy()))
}
