//! A bounded cache that is never stale. Each value carries the revision of its organization that
//! it was loaded under, and serves only requests that have just read that same revision.

use std::hash::Hash;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use crate::error::Result;

/// Roughly how many bytes a cached value keeps alive.
pub(crate) trait Weight {
    fn weight(&self) -> usize;
}

#[derive(Clone)]
struct Scales;

impl<K, V: Weight> Weighter<K, (i64, V)> for Scales {
    fn weight(&self, _: &K, (_, value): &(i64, V)) -> u64 {
        (size_of::<K>() + 64 + value.weight()) as u64
    }
}

pub(crate) struct Memo<K, V>(Cache<K, (i64, V), Scales>);

impl<K: Eq + Hash, V: Clone + Weight> Memo<K, V> {
    pub(crate) fn with_mebibytes(capacity: u64) -> Self {
        Self(Cache::with_weighter(64, capacity << 20, Scales))
    }

    pub(crate) async fn get(
        &self,
        key: K,
        revision: i64,
        load: impl AsyncFnOnce() -> Result<V>,
    ) -> Result<V> {
        if let Some((_, value)) = self.0.get(&key).filter(|(stamp, _)| *stamp == revision) {
            return Ok(value);
        }
        let value = load().await?;
        self.0.insert(key, (revision, value.clone()));
        Ok(value)
    }
}
