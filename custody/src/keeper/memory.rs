//! What a keeper holds: one shard or, during a refresh, the old and the new.

use crate::locked::Locked;
use crate::shard::SIZE;
use crate::{Dealing, GenerationId, MasterKey, Shard};

/// The most generations that a keeper holds. It leaves room for those whose server died before it
/// could have them destroyed.
pub const CAPACITY: usize = 8;
/// A format byte, a nonce and a tag more than the shard.
const SEALED: usize = SIZE + 41;

/// Shards in locked memory, encrypted under a key that is drawn at start and kept apart.
pub struct ShardMemory {
    key: MasterKey,
    held: Vec<(Dealing, Locked<SEALED>)>,
}

impl Default for ShardMemory {
    fn default() -> Self {
        Self { key: MasterKey::generate(), held: Vec::new() }
    }
}

impl ShardMemory {
    /// Says whether it now holds this very shard. It never overwrites one.
    pub fn store(&mut self, shard: &Shard) -> bool {
        let id = shard.dealing.id;
        if self.fetch(id).is_none() && self.held.len() < CAPACITY {
            let mut sealed = Locked::zeroed();
            sealed.copy_from_slice(&self.key.derive("memory").encrypt(&id.0, &*shard.to_bytes()));
            self.destroy(id);
            self.held.push((shard.dealing.clone(), sealed));
        }
        self.fetch(id).is_some_and(|held| held.digest() == shard.digest())
    }

    pub fn fetch(&self, generation: GenerationId) -> Option<Shard> {
        let (_, sealed) = self.held.iter().find(|(dealing, _)| dealing.id == generation)?;
        Shard::from_bytes(&self.key.derive("memory").decrypt(&generation.0, &**sealed)?)
    }

    pub fn destroy(&mut self, generation: GenerationId) {
        self.held.retain(|(dealing, _)| dealing.id != generation);
    }

    /// The dealings of which it has a shard. Nothing is decrypted to say so.
    pub fn holds(&self) -> Vec<Dealing> {
        self.held.iter().map(|(dealing, _)| dealing.clone()).collect()
    }

    /// Drops a shard that no longer decrypts, so that a server sees the gap and refills it.
    pub(super) fn fetch_or_drop(&mut self, generation: GenerationId) -> Option<Shard> {
        let shard = self.fetch(generation);
        if shard.is_none() {
            self.destroy(generation);
        }
        shard
    }
}
