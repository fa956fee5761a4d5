//! Each organization's writes queue apart, and only a few at a time go on to the database. So one
//! that floods the server fills its own queue, and is the one that is told to come back.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::OrgId;
use crate::error::{Refusal, Result};

const BUSY: Refusal = Refusal::Unavailable("The server is busy");

pub(crate) struct WriteQueue {
    at_once: usize,
    most_waiting: usize,
    queues: Mutex<HashMap<OrgId, Arc<Semaphore>>>,
}

impl WriteQueue {
    pub(super) fn new(at_once: usize, most_waiting: usize) -> Self {
        Self { at_once, most_waiting, queues: Mutex::default() }
    }

    /// Waits for the organization's turn, which lasts until the permit is dropped.
    pub(crate) async fn enter(&self, org: OrgId) -> Result<OwnedSemaphorePermit> {
        let queue = self
            .queues
            .lock()
            .entry(org)
            .or_insert_with(|| Arc::new(Semaphore::new(self.at_once)))
            .clone();
        // The map has one reference, and so has every write that waits or runs.
        if Arc::strong_count(&queue) - 1 > self.at_once.saturating_add(self.most_waiting) {
            return Err(BUSY.into());
        }
        Ok(queue.acquire_owned().await.or(Err(BUSY))?)
    }
}
