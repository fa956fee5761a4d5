//! The shards that operators have given so far.

use std::time::Duration;

use crate::{BadShard, GenerationId, Shard};

/// Shards that have been checked, of any number of generations. Time is passed in, as the time
/// since any fixed moment.
#[derive(Default)]
pub struct Tally {
    shards: Vec<Shard>,
    last_added: Duration,
}

impl Tally {
    pub fn progress(&self, generation: GenerationId) -> usize {
        self.shards.iter().filter(|shard| shard.dealing.id == generation).count()
    }

    /// Keeps a shard. If that completes a quorum, the quorum is taken out and given.
    pub fn add(&mut self, shard: Shard, now: Duration) -> Result<Option<Vec<Shard>>, BadShard> {
        let generation = shard.dealing.id;
        let needed = usize::from(shard.dealing.threshold.get());
        if self
            .shards
            .iter()
            .any(|known| (known.dealing.id, known.index) == (generation, shard.index))
        {
            return Err(BadShard::Repeat);
        }
        // Room for the most there can be, so that growing leaves no copy behind.
        self.shards.reserve(1024usize.saturating_sub(self.shards.len()));
        self.shards.push(shard);
        self.last_added = now;
        if self.progress(generation) < needed {
            return Ok(None);
        }
        // Shards are cloned out and dropped in place, since moving one would not wipe it.
        let mut quorum = Vec::with_capacity(needed);
        quorum.extend(self.shards.iter().filter(|shard| shard.dealing.id == generation).cloned());
        self.shards.retain(|shard| shard.dealing.id != generation);
        Ok(Some(quorum))
    }

    /// When the shards will be wiped unless another comes, if there are any.
    pub fn deadline(&self, limit: Duration) -> Option<Duration> {
        (!self.shards.is_empty()).then_some(self.last_added + limit)
    }

    /// Wipes the shards if none has come for `limit`, and says whether it did.
    pub fn expire(&mut self, now: Duration, limit: Duration) -> bool {
        let idle = self.deadline(limit).is_some_and(|deadline| now >= deadline);
        if idle {
            *self = Self::default();
        }
        idle
    }
}
