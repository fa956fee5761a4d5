//! Listing and verifying the chains. Neither needs the master key.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use kith_protocol::DateTime;
use kith_protocol::crypto::Digest;

use super::chain::{SavedHead, hash_after};
use crate::activity::Directory;
use crate::config::Config;
use crate::error::{Error, Fault, Result};
use crate::store::{AuditRow, Chain, Db, Head, Store};

const PAGE: u64 = 2000;

/// One thing that happened.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Entry {
    /// Its place in the chain, from 1.
    pub number: u64,
    /// When.
    pub recorded_on: DateTime,
    /// Who.
    pub actor: String,
    /// What, such as `setup.create`.
    pub action: String,
    /// A JSON object. It never holds a secret.
    pub detail: String,
    /// How many more times it happened within the hour. The hash does not cover this.
    pub repeats: u64,
    /// The hash of this entry and of all before it.
    pub hash: Digest,
    /// The same as a sentence, with today's names. It is not stored, and the hash does not cover
    /// it.
    pub summary: String,
}

impl Entry {
    async fn of(row: AuditRow, db: &Db, directory: &mut Directory) -> Result<Self> {
        let summary = directory.sentence(db, &row).await?;
        let AuditRow { number, recorded_on, actor, action, detail, repeats, hash } = row;
        Ok(Self { number, recorded_on, actor, action, detail, repeats, hash, summary })
    }
}

/// Which entries to list. The default is all of them.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Filter {
    /// An organization's name, or `(server)`.
    pub chain: Option<String>,
    /// A part of the actor, in any letter case.
    pub actor: Option<String>,
    /// The start of the action, such as `setup`.
    pub action: Option<String>,
    /// From this time on.
    pub since: Option<DateTime>,
    /// Before this time.
    pub until: Option<DateTime>,
}

impl Filter {
    fn admits(&self, entry: &AuditRow) -> bool {
        self.actor
            .as_ref()
            .is_none_or(|part| entry.actor.to_lowercase().contains(&part.to_lowercase()))
            && self
                .action
                .as_ref()
                .is_none_or(|start| entry.action.starts_with(&start.to_lowercase()))
            && self.since.is_none_or(|since| entry.recorded_on >= since)
            && self.until.is_none_or(|until| entry.recorded_on < until)
    }
}

/// What a verification found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Verdict {
    /// How many entries were read.
    pub entries: u64,
    /// The first fault of each chain that has one. Empty if the log holds.
    pub faults: Vec<String>,
    /// The end of each chain.
    pub heads: Vec<SavedHead>,
}

/// A server's audit log, read straight from its database.
pub struct Log(pub(crate) Arc<Store>);

impl Log {
    /// Opens the database of a server, which may be running.
    pub async fn open(config: &Config) -> Result<Self, Error> {
        Ok(Self(Arc::new(Store::inspect(config).await?)))
    }

    /// Calls `visit` with each entry and the name of its chain: chain by chain, oldest first.
    pub async fn list(
        &self,
        filter: &Filter,
        mut visit: impl FnMut(&str, Entry),
    ) -> Result<(), Error> {
        for chain in &self.chains(filter).await? {
            let mut directory = Directory::of(chain.id);
            let db = self.0.read().await?;
            let mut pages = Pages { chain, after: 0 };
            while let Some(page) = pages.next(&db).await? {
                for row in page.into_iter().filter(|row| filter.admits(row)) {
                    visit(chain.name(), Entry::of(row, &db, &mut directory).await?);
                }
            }
        }
        Ok(())
    }

    async fn chains(&self, filter: &Filter) -> Result<Vec<Chain>> {
        let mut chains = self.0.read().await?.chains().await?;
        if let Some(name) = &filter.chain {
            chains.retain(|chain| chain.name() == name);
            if chains.is_empty() {
                return Err(Fault::unusable(format!("there is no organization called {name:?}")));
            }
        }
        Ok(chains)
    }

    /// Recomputes every chain, and checks that each passes through its `earlier` heads.
    pub async fn verify(&self, earlier: &[SavedHead]) -> Result<Verdict, Error> {
        let chains = self.0.read().await?.chains().await?;
        let mut verdict = Verdict::default();
        for chain in &chains {
            let saved = earlier.iter().filter(|saved| saved.chain == chain.name());
            let mut check = Check {
                chain,
                saved: saved.map(|saved| saved.head).collect(),
                reached: Head::empty(),
                fault: None,
            };
            self.walk(chain, |entry| check.next(&entry)).await?;
            verdict.entries += check.reached.length;
            verdict.faults.extend(check.finish().map(|fault| format!("{}: {fault}", chain.name())));
            verdict.heads.push(chain.saved_head());
        }
        let gone =
            earlier.iter().filter(|saved| chains.iter().all(|chain| chain.name() != saved.chain));
        verdict
            .faults
            .extend(gone.map(|saved| format!("{}: the whole chain is gone", saved.chain)));
        Ok(verdict)
    }

    /// The newest entries that fit, newest first, and how many fit in all.
    pub(crate) async fn newest(
        &self,
        filter: &Filter,
        limit: usize,
    ) -> Result<(Vec<(String, Entry)>, usize)> {
        let chains = self.chains(filter).await?;
        let mut kept = BTreeMap::new();
        let mut total = 0;
        for chain in &chains {
            let keep = |row: AuditRow| {
                if filter.admits(&row) {
                    total += 1;
                    kept.insert((row.recorded_on, total), (chain, row));
                }
                if kept.len() > limit {
                    kept.pop_first();
                }
            };
            self.walk(chain, keep).await?;
        }
        let db = self.0.read().await?;
        let mut directories = HashMap::new();
        let mut newest = Vec::new();
        for (chain, row) in kept.into_values().rev() {
            let directory = directories.entry(chain.id).or_insert_with(|| Directory::of(chain.id));
            newest.push((chain.name().to_owned(), Entry::of(row, &db, directory).await?));
        }
        Ok((newest, total))
    }

    async fn walk(&self, chain: &Chain, mut visit: impl FnMut(AuditRow)) -> Result<()> {
        let mut pages = Pages { chain, after: 0 };
        while let Some(page) = pages.next(&self.0.read().await?).await? {
            page.into_iter().for_each(&mut visit);
        }
        Ok(())
    }
}

/// A chain's entries, oldest first, a few at a time.
struct Pages<'a> {
    chain: &'a Chain,
    after: u64,
}

impl Pages<'_> {
    async fn next(&mut self, db: &Db) -> Result<Option<Vec<AuditRow>>> {
        let page = db.entries(self.chain.id, self.after, PAGE).await?;
        let Some(last) = page.last() else { return Ok(None) };
        self.after = last.number;
        Ok(Some(page))
    }
}

/// The verification of one chain, entry by entry.
struct Check<'a> {
    chain: &'a Chain,
    saved: Vec<Head>,
    reached: Head,
    fault: Option<String>,
}

impl Check<'_> {
    fn next(&mut self, entry: &AuditRow) {
        let number = self.reached.length + 1;
        let contradicts = |head: &Head| head.length == number && head.hash != entry.hash;
        let fault = if entry.number != number {
            Some(format!("entry {number} is missing"))
        } else if entry.hash != hash_after(&self.reached.hash, self.chain.id, entry)
            || contradicts(&self.chain.head)
        {
            Some(format!("entry {number} was edited or moved"))
        } else if self.saved.iter().any(contradicts) {
            Some(format!("the log was rewritten at or before entry {number}"))
        } else {
            None
        };
        self.fault = self.fault.take().or(fault);
        self.reached = Head { length: number, hash: entry.hash };
    }

    fn finish(self) -> Option<String> {
        let expected =
            self.saved.iter().fold(self.chain.head.length, |most, head| most.max(head.length));
        let found = self.reached.length;
        self.fault.or_else(|| {
            (found < expected)
                .then(|| format!("the log was cut: it has {found} entries and had {expected}"))
        })
    }
}
