//! What one node knows of custody.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use kith_custody::presence::Presence;
use kith_custody::registry::Registry;
use kith_custody::{MasterKey, Tally};
use kith_protocol::DateTime;

use super::contact::Contact;
use super::record::{no_shards, registry_in};
use crate::app::App;
use crate::error::Result;
use crate::store::CustodyRow;

pub(super) struct Node {
    pub(super) row: CustodyRow,
    /// `None` while the key is a file.
    pub(super) registry: Option<Registry>,
    /// A `seal` that the database has yet to hear of.
    pub(super) unrecorded_seal: bool,
    /// How often the key has been wiped. One that was rebuilt before the last time opens nothing.
    pub(super) wipes: u64,
    /// The count of seals that this node has wiped its key for.
    pub(super) seals_obeyed: u64,
    /// Why the decrypt command has not opened the node.
    pub(super) wrap_problem: Option<String>,
    pub(super) tally: Tally,
    pub(super) presence: Option<Presence>,
    pub(super) contacts: BTreeMap<String, Arc<Contact>>,
    elapsed: Duration,
    /// When `elapsed` was last brought up to date, by the steady clock and by the wall clock.
    last_instant: Instant,
    last_date: DateTime,
}

impl Node {
    pub(super) fn new(row: CustodyRow, now: DateTime) -> Self {
        Self {
            wipes: 0,
            seals_obeyed: row.seals,
            wrap_problem: None,
            row,
            registry: None,
            unrecorded_seal: false,
            tally: Tally::default(),
            presence: None,
            contacts: BTreeMap::new(),
            elapsed: Duration::ZERO,
            last_instant: Instant::now(),
            last_date: now,
        }
    }

    /// Time since the start. It never goes back, and counts the time that a machine is suspended.
    pub(super) fn elapsed(&mut self, app: &App) -> Duration {
        let instant = Instant::now();
        let date = app.now();
        let steady = instant - self.last_instant;
        let wall = date.since(self.last_date);
        self.elapsed += if wall > steady + Duration::from_secs(1) { wall } else { steady };
        self.last_instant = instant;
        self.last_date = date;
        self.elapsed
    }

    /// When the shards given so far will be wiped, unless another comes.
    pub(super) fn tally_lapses_on(&mut self, app: &App) -> Option<String> {
        let left =
            self.tally.deadline(app.config.unseal_timeout)?.saturating_sub(self.elapsed(app));
        Some((app.now() + left).to_string())
    }

    pub(super) fn is_held(&self) -> bool {
        self.row.held || self.unrecorded_seal || self.seals_obeyed > self.row.seals
    }

    /// The key, and the registry that it vouches for. No shard is dealt on the word of any other.
    pub(super) fn vouched(&self, app: &App) -> Result<(Arc<MasterKey>, Registry)> {
        let key = app.vault.master()?;
        registry_in(&self.row, Some(&key)).map(|registry| (key, registry))
    }

    /// What the database says, which nothing vouches for while the server is sealed.
    pub(super) fn registry(&self) -> Result<&Registry> {
        self.registry.as_ref().ok_or_else(no_shards)
    }
}
