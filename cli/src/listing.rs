//! Rows, as a table for people or as JSON or CSV for programs.

use clap::Args;
use kith_protocol::{csv_cell, printable};
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use crate::terminal::{bold, note, say, when};

#[derive(Args, Clone, Copy)]
pub(crate) struct Format {
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    pub(crate) csv: bool,
}

fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::Bool(flag) => if *flag { "yes" } else { "no" }.into(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}

/// JSON in which nothing can move a terminal's cursor or reorder a line.
pub(crate) fn say_json(value: &Value) {
    say(safe_json(&format!("{value:#}")));
}

fn safe_json(json: &str) -> String {
    let mut safe = String::new();
    for c in json.chars() {
        if c.is_ascii() && c != '\x7f' || printable(c.encode_utf8(&mut [0; 4])).starts_with(c) {
            safe.push(c);
        } else {
            safe += &format!("\\u{:04x}", u32::from(c));
        }
    }
    safe
}

/// Prints rows as they come, for a listing that may not fit in memory. Only a table is gathered.
pub(crate) struct Listing<'a> {
    format: Format,
    columns: &'a [&'a str],
    gathered: Vec<Value>,
    printed: usize,
}

fn cells(columns: &[&str], row: &Value, escape: fn(&str) -> String) -> Vec<String> {
    columns.iter().map(|&column| escape(&text(&row[column]))).collect()
}

fn holds_times(column: &str) -> bool {
    column == "time" || column.ends_with("_on")
}

fn cells_for_people(columns: &[&str], row: &Value) -> Vec<String> {
    let cell = |column: &&str| {
        let text = text(&row[*column]);
        match text.parse() {
            Ok(time) if holds_times(column) => when(time),
            _ => printable(&text),
        }
    };
    columns.iter().map(cell).collect()
}

impl Listing<'_> {
    pub(crate) fn add(&mut self, row: Value) {
        if self.format.json {
            say(format!(
                "{} {}",
                if self.printed == 0 { '[' } else { ',' },
                safe_json(&row.to_string())
            ));
        } else if self.format.csv {
            if self.printed == 0 {
                say(self.columns.join(","));
            }
            say(cells(self.columns, &row, csv_cell).join(","));
        } else {
            return self.gathered.push(row);
        }
        self.printed += 1;
    }

    pub(crate) fn finish(self, if_none: &str) {
        if self.printed == 0 {
            self.format.print(self.columns, self.gathered, if_none);
        } else if self.format.json {
            say("]");
        }
    }
}

impl Format {
    pub(crate) const TABLE: Self = Self { json: false, csv: false };

    pub(crate) fn listing<'a>(self, columns: &'a [&'a str]) -> Listing<'a> {
        Listing { format: self, columns, gathered: Vec::new(), printed: 0 }
    }

    /// Prints objects. JSON has all their keys; a table or CSV has `columns`.
    pub(crate) fn print(self, columns: &[&str], rows: Vec<Value>, if_none: &str) {
        let cells = |row, escape| cells(columns, row, escape);
        if self.json {
            say_json(&rows.into());
        } else if self.csv {
            say(columns.join(","));
            rows.iter().for_each(|row| say(cells(row, csv_cell).join(",")));
        } else if rows.is_empty() {
            note(if_none);
        } else {
            let header = columns.iter().map(|name| name.replace('_', " ").to_uppercase()).collect();
            table(header, rows.iter().map(|row| cells_for_people(columns, row)).collect());
        }
    }
}

fn table(header: Vec<String>, rows: Vec<Vec<String>>) {
    let width = |column: usize| rows.iter().chain([&header]).map(|row| row[column].width()).max();
    let widths: Vec<_> = (0..header.len()).filter_map(width).collect();
    let line = |row: &[String]| {
        let pad =
            |(cell, width): (&String, &usize)| cell.clone() + &" ".repeat(width + 2 - cell.width());
        row.iter().zip(&widths).map(pad).collect::<String>().trim_end().to_owned()
    };
    say(bold(line(&header)));
    rows.iter().for_each(|row| say(line(row)));
}
