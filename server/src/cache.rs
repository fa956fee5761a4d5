//! A bounded cache that is never stale. Each value carries the revision of its organization that
//! it was loaded under, and serves only requests that have just read that same revision.

use std::hash::Hash;
use std::sync::Arc;

use bytes::Bytes;
use kith_protocol::crypto::Digest;
use kith_protocol::data::RecoveryCertificate;
use kith_protocol::{DateTime, DeviceId, Signed, UserId, Wire};
use quick_cache::Weighter;

use crate::error::Result;
use crate::store::{Device, Invitation, InvitationId, OrgId, User};

/// Roughly how many bytes a cached value keeps alive.
pub(crate) trait Weight {
    fn weight(&self) -> usize;
}

impl<T: Weight> Weight for Vec<T> {
    fn weight(&self) -> usize {
        self.iter().map(Weight::weight).sum()
    }
}

impl<T: Weight> Weight for Arc<T> {
    fn weight(&self) -> usize {
        T::weight(self)
    }
}

impl<T> Weight for Signed<T> {
    fn weight(&self) -> usize {
        48 + self.as_bytes().len()
    }
}

impl Weight for User {
    fn weight(&self) -> usize {
        64 + self.handle.label().len() + self.handle.email().as_str().len()
    }
}

impl Weight for Device {
    fn weight(&self) -> usize {
        size_of::<Self>() + self.user.weight()
    }
}

impl Weight for Invitation {
    fn weight(&self) -> usize {
        size_of::<Self>() + 128 + self.created_by.weight()
    }
}

impl Weight for Bytes {
    fn weight(&self) -> usize {
        32 + self.len()
    }
}

/// The items of a list, encoded one after the other.
#[derive(Clone, Default)]
pub(crate) struct EncodedList {
    pub(crate) length: usize,
    pub(crate) items: Bytes,
}

impl EncodedList {
    pub(crate) fn of(items: &[impl Wire]) -> Self {
        let encoded: Vec<_> = items.iter().map(Wire::encode).collect();
        Self { length: items.len(), items: encoded.concat().into() }
    }
}

impl Weight for EncodedList {
    fn weight(&self) -> usize {
        self.items.weight()
    }
}

/// Everything that is cached. None of it has been decrypted.
pub(crate) struct Caches {
    pub(crate) devices: Cache<(OrgId, DeviceId), Arc<Device>>,
    pub(crate) guests: Cache<(OrgId, Digest), Arc<Invitation>>,
    pub(crate) infos: Cache<(OrgId, InvitationId), Bytes>,
    pub(crate) lists: Cache<(OrgId, UserId), Vec<Invitation>>,
    /// By cursor, and by whether they are redacted.
    pub(crate) common: Cache<(OrgId, DateTime, bool), EncodedList>,
    pub(crate) recovery: Cache<(OrgId, UserId, DateTime), Vec<Signed<RecoveryCertificate>>>,
}

/// A cache takes room only as it fills. The first three hold 100,000 users' worth.
impl Default for Caches {
    fn default() -> Self {
        Self {
            devices: Cache::with_mebibytes(64),
            guests: Cache::with_mebibytes(96),
            infos: Cache::with_mebibytes(96),
            lists: Cache::with_mebibytes(16),
            common: Cache::with_mebibytes(16),
            recovery: Cache::with_mebibytes(16),
        }
    }
}

#[derive(Clone)]
struct ByWeight;

impl<K, V: Weight> Weighter<K, (i64, V)> for ByWeight {
    fn weight(&self, _: &K, (_, value): &(i64, V)) -> u64 {
        (size_of::<K>() + 64 + value.weight()) as u64
    }
}

pub(crate) struct Cache<K, V>(quick_cache::sync::Cache<K, (i64, V), ByWeight>);

impl<K: Eq + Hash, V: Clone + Weight> Cache<K, V> {
    pub(crate) fn with_mebibytes(capacity: u64) -> Self {
        Self(quick_cache::sync::Cache::with_weighter(64, capacity << 20, ByWeight))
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
