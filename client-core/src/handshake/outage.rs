//! Waiting through an outage of any length, and saying so.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use super::{FrontEnd, Progress};
use crate::Result;
use crate::platform::Clock;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);
/// A request or two that are lost are not worth a word.
const QUIET_FAILURES: usize = 3;

/// Why the server is away, while it is.
#[derive(Clone, Default)]
pub(super) struct Outage(Arc<watch::Sender<Option<String>>>);

/// The pauses between the tries of one request.
pub(super) struct Retries<'a> {
    outage: &'a Outage,
    clock: &'a dyn Clock,
    failures: usize,
    pause: Duration,
}

impl Outage {
    pub(super) fn retries<'a>(&'a self, clock: &'a dyn Clock) -> Retries<'a> {
        Retries { outage: self, clock, failures: 0, pause: FIRST_PAUSE }
    }

    /// Tries `work` until it gives anything but an error that may pass.
    pub(super) async fn outlast<T, F>(&self, clock: &dyn Clock, work: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let mut retries = self.retries(clock);
        loop {
            if let Some(outcome) = retries.settle(work().await).await {
                return outcome;
            }
        }
    }

    /// Runs `work`, and tells the person whenever the server goes away or comes back.
    pub(super) async fn shown_during<T>(
        &self,
        front: &impl FrontEnd,
        work: impl Future<Output = T>,
    ) -> T {
        let mut changes = self.0.subscribe();
        let mut work = Box::pin(work);
        loop {
            tokio::select! {
                biased;
                Ok(()) = changes.changed() => {
                    let why = changes.borrow_and_update().clone();
                    front.show(why.map_or(Progress::ServerBack, Progress::ServerAway));
                }
                done = &mut work => return done,
            }
        }
    }

    fn set(&self, why: Option<String>) {
        self.0.send_if_modified(|current| {
            let is_news = current.is_some() != why.is_some();
            *current = why;
            is_news
        });
    }
}

impl Retries<'_> {
    /// Gives the outcome back or, if it is worth another try, pauses and gives `None`.
    pub(super) async fn settle<T>(&mut self, outcome: Result<T>) -> Option<Result<T>> {
        let why = match outcome {
            Err(error) if error.is_temporary() => error.to_string(),
            settled => {
                self.outage.set(None);
                return Some(settled);
            }
        };
        self.failures += 1;
        if self.failures > QUIET_FAILURES {
            self.outage.set(Some(why));
        }
        self.clock.sleep(self.pause).await;
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
        None
    }
}
