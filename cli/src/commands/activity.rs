//! `kith activity`.

use anyhow::Result;
use clap::Args;
use kith_client_core::with_local_times;
use serde_json::json;

use crate::listing::Format;
use crate::person::Person;
use crate::terminal::{note, now};

#[derive(Args)]
pub(crate) struct Activity {
    /// Stop showing what is listed as new, on this device
    #[arg(long)]
    acknowledge: bool,
    /// How many entries to list, from the newest back. New ones are always listed
    #[arg(long, value_name = "N", default_value_t = 200)]
    limit: usize,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    person: Person,
}

/// However much a thief has done to bury something, this many entries are fetched at most.
const MAX_ENTRIES: usize = 100_000;

impl Activity {
    pub(super) async fn run(self) -> Result<()> {
        let (client, standing) = self
            .person
            .unlock(async |client| Ok((client.clone(), client.standing().await?)))
            .await?;
        let mut entries = Vec::new();
        let mut unlisted_new = standing.new_activity_count;
        let mut page = client.activity(None).await?;
        while let Some(oldest) = page.last().map(|entry| entry.number) {
            for entry in page {
                if entries.len() < self.limit || entry.is_new {
                    unlisted_new = unlisted_new.saturating_sub(entry.is_new.into());
                    entries.push(entry);
                }
            }
            if (entries.len() >= self.limit && unlisted_new == 0) || entries.len() >= MAX_ENTRIES {
                break;
            }
            page = client.activity(Some(oldest)).await?;
        }
        let is_for_people = !(self.format.json || self.format.csv);
        let rows = entries.iter().rev().map(|entry| {
            let summary = if is_for_people {
                with_local_times(&entry.summary, now())
            } else {
                entry.summary.clone()
            };
            json!({
                "number": entry.number,
                "happened_on": entry.happened_on.to_string(),
                "action": entry.action,
                "summary": summary,
                "new": entry.is_new,
            })
        });
        self.format.print(
            &["happened_on", "new", "summary"],
            rows.collect(),
            "Nothing has happened yet.",
        );
        if let Some(newest) = entries.first().filter(|_| self.acknowledge) {
            client.acknowledge_activity(newest.number).await?;
            note("This device will no longer show these as new.");
        }
        Ok(())
    }
}
