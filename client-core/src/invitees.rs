//! A list of people to invite, as it is pasted or as a spreadsheet saves it.

use std::collections::BTreeSet;

use kith_protocol::{Email, printable, saved_text};

use crate::{Error, Result};

const MAX_INVITEES: usize = 10_000;
const DELIMITERS: [u8; 3] = [b',', b';', b'\t'];

/// The addresses in a list.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Invitees {
    /// In the list's order, with each mailbox once.
    pub emails: Vec<Email>,
    /// The lines on which an address was expected and none could be read. They are safe to show.
    pub unreadable: Vec<String>,
}

impl Invitees {
    /// Reads a CSV file that has a column called "email" or the like, or else any text with
    /// addresses in it.
    pub fn read(bytes: &[u8]) -> Result<Self> {
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(Error::invalid("This is a workbook. Save it as CSV, and give that file."));
        }
        // Addresses are ASCII, so it does not matter in which code page the names were saved.
        let text = saved_text(bytes).map_or_else(
            |_| String::from_utf8_lossy(bytes).replace('\r', "\n"),
            |text| text.to_string(),
        );
        let is_preamble = |line: &&str| line.trim().is_empty() || line.starts_with("sep=");
        let lines: Vec<_> = text.lines().skip_while(is_preamble).collect();
        let mut list = Self::default();
        match email_column(&lines.join("\n")) {
            Some(cells) => cells.iter().for_each(|(cell, row)| list.add(cell, row)),
            None => lines.iter().for_each(|line| list.add(line, line)),
        }
        let mut seen = BTreeSet::new();
        list.emails.retain(|email| seen.insert(email.mailbox()));
        match list.emails.len() {
            0 => Err(Error::invalid("The list holds no email address. Write one on each line.")),
            1..=MAX_INVITEES => Ok(list),
            _ => Err(Error::invalid("A list holds at most 10,000 people. Split it.")),
        }
    }

    fn add(&mut self, cell: &str, row: &str) {
        let is_separator = |c: char| c.is_whitespace() || ",;:<>()\"|".contains(c);
        let words = cell.split(is_separator).filter(|word| word.contains('@'));
        let parsed: Vec<_> =
            words.map(|word| word.trim_matches(['\'', '.']).parse::<Email>()).collect();
        let is_blank = row.chars().all(is_separator);
        if !is_blank && (parsed.is_empty() || parsed.iter().any(Result::is_err)) {
            self.unreadable.push(printable(&row.trim().chars().take(120).collect::<String>()));
        }
        self.emails.extend(parsed.into_iter().flatten());
    }
}

/// Each cell of the column of addresses, with its whole row, if the first row names such a column.
fn email_column(text: &str) -> Option<Vec<(String, String)>> {
    let header = text.lines().next().filter(|line| !line.contains('@'))?;
    let count = |delimiter: &u8| header.bytes().filter(|byte| byte == delimiter).count();
    let delimiter = DELIMITERS.into_iter().max_by_key(count)?;
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).flexible(true).from_reader(text.as_bytes());
    let names =
        reader.headers().ok()?.iter().map(|name| name.trim().to_lowercase().replace('-', ""));
    let fitting = names.enumerate().filter(|(_, name)| name.contains("mail") || name == "courriel");
    // "Email" is likelier to be the person's own than "Manager's email".
    let (column, _) = fitting.min_by_key(|(_, name)| (!name.starts_with("email"), name.len()))?;
    let rows = reader.records().flatten().map(|row| {
        let whole = row.iter().collect::<Vec<_>>().join(", ");
        (row.get(column).unwrap_or_default().to_owned(), whole)
    });
    Some(rows.collect())
}
