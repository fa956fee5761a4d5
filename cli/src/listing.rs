//! Rows, as a table for people or as JSON or CSV for programs.

use clap::Args;
use kith_protocol::{csv_cell, printable};
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use crate::terminal::{bold, note, say};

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
    let mut safe = String::new();
    for c in format!("{value:#}").chars() {
        if c.is_ascii() && c != '\x7f' || printable(c.encode_utf8(&mut [0; 4])).starts_with(c) {
            safe.push(c);
        } else {
            safe += &format!("\\u{:04x}", u32::from(c));
        }
    }
    say(safe);
}

impl Format {
    pub(crate) const TABLE: Self = Self { json: false, csv: false };

    /// Prints objects. JSON has all their keys; a table or CSV has `columns`.
    pub(crate) fn print(self, columns: &[&str], rows: Vec<Value>, if_none: &str) {
        let cells = |row: &Value, escape: fn(&str) -> String| -> Vec<String> {
            columns.iter().map(|&column| escape(&text(&row[column]))).collect()
        };
        if self.json {
            say_json(&rows.into());
        } else if self.csv {
            say(columns.join(","));
            rows.iter().for_each(|row| say(cells(row, csv_cell).join(",")));
        } else if rows.is_empty() {
            note(if_none);
        } else {
            let header = columns.iter().map(|name| name.replace('_', " ").to_uppercase()).collect();
            table(header, rows.iter().map(|row| cells(row, printable)).collect());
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
