//! `kith audit`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Subcommand;
use kith_protocol::{DateTime, printable};
use kith_server::audit::{Entry, Filter, Log, SavedHead};
use serde_json::json;

use crate::failure::Kind;
use crate::files;
use crate::listing::Format;
use crate::settings::{Storage, parse};
use crate::terminal::{counted, note, say};

#[derive(Subcommand)]
pub(crate) enum Audit {
    /// List or export entries, oldest first
    #[command(
        after_help = "Example:\n  kith audit list --org Acme --action recovery --since 7d --csv"
    )]
    List {
        /// An organization, or `(server)` for the server's own chain
        #[arg(long, value_name = "NAME")]
        org: Option<String>,
        /// A part of the actor, such as an email
        #[arg(long, value_name = "TEXT")]
        actor: Option<String>,
        /// The start of the action, such as setup or custody
        #[arg(long, value_name = "TEXT")]
        action: Option<String>,
        /// From this date or time, or this long ago
        #[arg(long, value_name = "TIME", value_parser = parse::moment)]
        since: Option<DateTime>,
        /// Before this date or time
        #[arg(long, value_name = "TIME", value_parser = parse::moment)]
        until: Option<DateTime>,
        #[command(flatten)]
        format: Format,
        #[command(flatten)]
        storage: Storage,
    },
    /// Recompute every chain, and print its head
    #[command(after_help = "Example:\n  kith audit verify --heads monday.heads")]
    Verify {
        /// Heads that `kith backup` or this command printed earlier. They reveal a log that was
        /// rewritten or cut
        #[arg(long, value_name = "FILE")]
        heads: Vec<PathBuf>,
        #[command(flatten)]
        storage: Storage,
    },
}

/// The head in a line, without whatever a log, a mail or a spreadsheet has put around it.
fn head_in(line: &str) -> Option<&str> {
    let lower = line.to_ascii_lowercase();
    let is_at_start = lower.trim_start().starts_with("audit-head");
    let start = lower.find(if is_at_start { "audit-head" } else { "audit-head " })?;
    Some(line[start..].trim_end_matches(|c: char| !c.is_ascii_alphanumeric()))
}

/// Other lines may surround them, as when a terminal's output was pasted.
fn saved_heads(path: &Path) -> Result<Vec<SavedHead>> {
    let mut heads = Vec::new();
    for (number, line) in (1..).zip(files::text(path)?.lines()) {
        if let Some(head) = head_in(line) {
            let unreadable = |error| files::wrong(path, format!("line {number}: {error}"));
            heads.push(head.parse().map_err(unreadable)?);
        }
    }
    if heads.is_empty() {
        Err(files::wrong(
            path,
            "it holds no head. Give the output of `kith backup` or `kith audit verify`",
        ))
    } else {
        Ok(heads)
    }
}

fn row(chain: &str, entry: Entry) -> serde_json::Value {
    json!({
        "chain": chain,
        "number": entry.number,
        "time": entry.recorded_on.to_string(),
        "actor": entry.actor,
        "action": entry.action,
        "detail": serde_json::from_str(&entry.detail).unwrap_or(json!(entry.detail)),
        "repeats": entry.repeats,
        "hash": entry.hash.to_string(),
        "summary": entry.summary,
    })
}

impl Audit {
    pub(super) async fn run(self) -> Result<()> {
        match self {
            Self::List { org, actor, action, since, until, format, storage } => {
                let mut filter = Filter::default();
                filter.chain = org;
                filter.actor = actor;
                filter.action = action;
                filter.since = since;
                filter.until = until;
                let log = Log::open(&storage.resolve()?.server).await?;
                let columns: &[&str] = if format.csv {
                    &["chain", "number", "time", "actor", "action", "detail", "repeats", "summary"]
                } else {
                    &["chain", "number", "time", "action", "repeats", "summary"]
                };
                let mut listing = format.listing(columns);
                log.list(&filter, |chain, entry| listing.add(row(chain, entry))).await?;
                listing.finish("No entry fits.");
            }
            Self::Verify { heads, storage } => {
                let earlier = heads
                    .iter()
                    .map(|path| saved_heads(path))
                    .collect::<Result<Vec<_>>>()?
                    .concat();
                let verdict = Log::open(&storage.resolve()?.server).await?.verify(&earlier).await?;
                if !verdict.faults.is_empty() {
                    verdict.faults.iter().for_each(|fault| note(printable(fault)));
                    return Err(Kind::Untrusted
                        .saying("The audit log does not hold. Compare it with a backup."));
                }
                verdict.heads.iter().for_each(say);
                note(format!(
                    "The audit log holds: {} in all, in {}.",
                    verdict.entries,
                    counted(verdict.heads.len(), "chain")
                ));
                if earlier.is_empty() {
                    note(
                        "Only earlier heads, given with --heads, reveal a log that was rewritten \
                         whole.",
                    );
                } else {
                    note(format!("It agrees with {}.", counted(earlier.len(), "saved head")));
                }
            }
        }
        Ok(())
    }
}
