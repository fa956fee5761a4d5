//! Keeping count of the time in which the server was serving. `safeguards::downtime` says what a
//! gap does to each wait.

use kith_protocol::DateTime;

use crate::app::App;
use crate::config::Clock;
use crate::error::Result;
use crate::safeguards::{Account, Gap, STAMP_INTERVAL};
use crate::store::{NoticeState, Organization};
use crate::transaction::ServerTx;

impl App {
    /// Stamps the shared row, if this node is open and has not done so within a minute. A gap since
    /// the last stamp of any node is added to every wait first.
    ///
    /// A failure is only logged, so that a full disk stops no read. [`App::write_organization`]
    /// decides nothing until a stamp has gone through.
    pub(crate) async fn keep_time(&self) {
        if !self.vault.is_open() || self.has_stamped_within(STAMP_INTERVAL) {
            return;
        }
        let clock = &self.config.clock;
        match self.write_server(async |tx| stamp(tx, clock, None).await).await {
            Ok(stamped_on) => *self.stamped_on.write() = Some(stamped_on),
            Err(fault) => tracing::debug!("the time of service is not noted: {fault}"),
        }
    }
}

/// `if_never` stands in for the last stamp of a database that has none.
async fn stamp(
    tx: &mut ServerTx<'_>,
    clock: &Clock,
    if_never: Option<DateTime>,
) -> Result<DateTime> {
    let now = clock.source_time();
    let last = tx.db.served_on().await?.or(if_never);
    if let Some(gap) = last.and_then(|last| Gap::between(last, now)) {
        tracing::info!("{} s without service count towards no wait", gap.0 / 1_000_000);
        for org in tx.db.organizations().await? {
            postpone(tx, &org, gap).await?;
        }
    }
    tx.db.set_served_on(now).await?;
    Ok(now)
}

async fn postpone(tx: &mut ServerTx<'_>, org: &Organization, gap: Gap) -> Result<()> {
    let org = tx.db.lock_organization(org.id).await?;
    let mut in_force = tx.db.policy(&org).await?;
    if let Some(certificate) = &in_force.certificate {
        in_force.rules.postpone(gap);
        tx.db.save_policy(org.id, certificate.as_bytes(), &in_force.rules).await?;
    }
    tx.db.postpone_enrolments(org.id, gap).await?;
    tx.db.postpone_versions(org.id, gap).await?;
    // What has expired during the gap is still pending at its start.
    let start = DateTime::from_micros(tx.now.micros().saturating_sub(gap.0)).min(tx.now);
    change_accounts(tx, org, start, |account| account.postpone(gap)).await
}

/// Changes each account that has anything pending at the time `as_of`.
async fn change_accounts(
    tx: &mut ServerTx<'_>,
    mut org: Organization,
    as_of: DateTime,
    change: impl Fn(&mut Account),
) -> Result<()> {
    let rules = tx.db.policy(&org).await?.rules;
    for owner in tx.db.accounts_with_deadlines(org.id, as_of).await? {
        let owner = tx.db.known_user(org.id, owner).await?;
        let stored = tx.db.account_under(org.id, rules, owner, as_of).await?;
        let mut account = stored.state.clone();
        change(&mut account);
        tx.db.save_account(org.id, &stored, &account).await?;
    }
    org.advance(tx.now);
    org.access_revision = org.revision;
    tx.db.save_organization(&org).await?;
    tx.changed.push(org.into());
    Ok(())
}

/// Starts every pending wait of a restored database again, and has its owner told once more.
pub(crate) async fn after_restore(
    tx: &mut ServerTx<'_>,
    clock: &Clock,
    backup_of: DateTime,
) -> Result<()> {
    stamp(tx, clock, Some(backup_of)).await?;
    let now = tx.now;
    for org in tx.db.organizations().await? {
        for recovery in tx.db.pending_recoveries(org.id).await? {
            tx.db.set_notice(org.id, recovery.id, NoticeState::Due).await?;
        }
        change_accounts(tx, org, now, |account| account.start_again_after_restore(now)).await?;
    }
    Ok(())
}
