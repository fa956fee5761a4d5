//! Taking in a batch of certificates: decoded and verified on every core, applied in order.

use std::time::Duration;

use kith_protocol::crypto::VerifyKey;
use kith_protocol::data::{CommonCertificate, PolicyCertificate, RecoveryCertificate};
use kith_protocol::{Authored, DateTime, Signed, wire_struct};

use super::{Ledger, Rule, rule};
use crate::{Error, Options, Result};

/// How many certificates are checked between two reports of progress.
const CHUNK: usize = 4096;

wire_struct! {
    /// The certificates that a device has checked, as it keeps them.
    pub(crate) struct History["type" = "kith_history_1"] {
        common: Vec<Signed<CommonCertificate>>,
        recovery: Vec<Signed<RecoveryCertificate>>,
        policy: Option<Signed<PolicyCertificate>>,
    }
}

impl History {
    pub(super) fn empty() -> Self {
        Self { common: Vec::new(), recovery: Vec::new(), policy: None }
    }
}

pub(crate) struct Batch {
    pub(crate) common: Vec<Signed<CommonCertificate>>,
    pub(crate) recovery: Vec<Signed<RecoveryCertificate>>,
}

/// The newest timestamp of a topic, and how many certificates bear it.
#[derive(Clone, Copy, Default)]
pub(super) struct Tip {
    timestamp: Option<DateTime>,
    count: usize,
}

/// How far the checking of a batch has come.
struct Progress {
    done: usize,
    total: usize,
}

impl Tip {
    /// Only a certificate signed together with the one before it may share its timestamp.
    pub(super) fn advance(&mut self, timestamp: DateTime, is_companion: bool) -> Rule {
        let same = self.timestamp == Some(timestamp);
        rule(self.timestamp < Some(timestamp) || (same && is_companion), "it is out of order")?;
        self.timestamp = Some(timestamp);
        self.count = if same { self.count + 1 } else { 1 };
        Ok(())
    }

    /// Just short of the tip, so that the server has to show that it still has it.
    fn cursor(self) -> Option<DateTime> {
        self.timestamp.map(|newest| newest - Duration::from_micros(1))
    }

    /// Takes the tip off the front of a batch, where it must be.
    fn strip<T: Authored>(
        self,
        batch: &mut Vec<Signed<T>>,
        timestamp: fn(&T) -> DateTime,
    ) -> Result<()> {
        let at_tip = |signed: &Signed<T>| {
            // Only its place is looked at. It is dropped, since the ledger has its own copy.
            signed
                .decode()
                .is_ok_and(|claimed| Some(timestamp(&claimed.assume_verified())) == self.timestamp)
        };
        if !batch.get(..self.count).is_some_and(|front| front.iter().all(at_tip)) {
            return Err(Error::HistoryLost("certificates"));
        }
        batch.drain(..self.count);
        Ok(())
    }
}

fn on_every_core<T: Sync, U: Send>(items: &[T], work: impl Fn(&T) -> U + Sync) -> Vec<U> {
    if items.len() < 64 || cfg!(not(feature = "native")) {
        return items.iter().map(work).collect();
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        let parts = items.chunks(items.len().div_ceil(cores));
        let threads: Vec<_> =
            parts.map(|part| scope.spawn(|| part.iter().map(&work).collect::<Vec<_>>())).collect();
        threads
            .into_iter()
            .flat_map(|thread| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
            .collect()
    })
}

/// Whether a batch comes from the server, or from this device's own authenticated file.
#[derive(Clone, Copy)]
enum Source<'a> {
    Server(&'a Options),
    Saved,
}

impl Ledger {
    pub(crate) fn cursors(&self) -> (Option<DateTime>, Option<DateTime>) {
        (self.common_tip.cursor(), self.recovery_tip.cursor())
    }

    pub(crate) fn covers(&self, other: &Self) -> bool {
        self.common_tip.timestamp >= other.common_tip.timestamp
            && self.recovery_tip.timestamp >= other.recovery_tip.timestamp
    }

    pub(crate) fn history(&self) -> &History {
        &self.history
    }

    pub(crate) fn restored(mut self, saved: Option<History>) -> Result<Self> {
        match saved {
            Some(History { common, recovery, policy }) => {
                self.history.policy = policy;
                self.with(Batch { common, recovery }, Source::Saved)
            }
            None => Ok(self),
        }
    }

    /// This ledger with the answer to its cursors, or `None` if that holds nothing new.
    pub(crate) fn extended(&self, mut batch: Batch, options: &Options) -> Result<Option<Self>> {
        self.common_tip.strip(&mut batch.common, CommonCertificate::timestamp)?;
        self.recovery_tip.strip(&mut batch.recovery, RecoveryCertificate::timestamp)?;
        if batch.common.is_empty() && batch.recovery.is_empty() {
            return self.me().map(|_| None);
        }
        self.clone().with(batch, Source::Server(options)).map(Some)
    }

    fn with(mut self, batch: Batch, source: Source<'_>) -> Result<Self> {
        let mut progress = Progress { done: 0, total: batch.common.len() + batch.recovery.len() };
        self.take_in(&batch.common, Self::apply_common, source, &mut progress)?;
        self.take_in(&batch.recovery, Self::apply_recovery, source, &mut progress)?;
        self.me()?;
        if !self.has_every_share() {
            return Err(Error::untrusted("the server sent a setup without your share of it"));
        }
        self.history.common.extend(batch.common);
        self.history.recovery.extend(batch.recovery);
        Ok(self)
    }

    /// Each certificate is applied before its signature is checked, since it may bring the key of
    /// the next. That is safe because the whole ledger is dropped if any check fails.
    fn take_in<T: Authored + Send>(
        &mut self,
        certificates: &[Signed<T>],
        apply: fn(&mut Self, T) -> Rule<VerifyKey>,
        source: Source<'_>,
        Progress { done, total }: &mut Progress,
    ) -> Result<()> {
        for chunk in certificates.chunks(CHUNK) {
            let invalid = |index: usize, why: &str| {
                Error::untrusted(format!(
                    "certificate {} of the {total} that the server sent is invalid, as {why}",
                    *done + index + 1
                ))
            };
            let mut keys = Vec::with_capacity(chunk.len());
            for (index, content) in on_every_core(chunk, Signed::decode).into_iter().enumerate() {
                let content = content
                    .map_err(|error| invalid(index, &format!("it cannot be read ({error})")))?;
                let key =
                    apply(self, content.assume_verified()).map_err(|why| invalid(index, why))?;
                keys.push((&chunk[index], key));
            }
            if let Source::Server(options) = source {
                let signed =
                    on_every_core(&keys, |(certificate, key)| certificate.is_signed_by(key));
                if let Some(index) = signed.iter().position(|genuine| !genuine) {
                    return Err(invalid(index, "its signature is not its author's"));
                }
                options.report_progress(*done + chunk.len(), *total);
            }
            *done += chunk.len();
        }
        Ok(())
    }
}
