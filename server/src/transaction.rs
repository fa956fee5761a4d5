//! The unit of work: a transaction with its organization's key, its activities and its signals.
//!
//! There are two ways in: [`App::write_organization`], and [`App::write_server`] for the rest. Each
//! starts by locking one row, so writers take turns and none has to retry.
//!
//! Work must not be cancelled once it has begun; `http` runs each request in a task of its own.

use std::sync::Arc;

use kith_protocol::commands::Event;
use kith_protocol::{DateTime, UserId};

use crate::activity::{Activity, Actor};
use crate::app::App;
use crate::audit::Recent;
use crate::config::Clock;
use crate::error::{Fault, Refusal, Result, ensure};
use crate::hub::Signal;
use crate::notify::News;
use crate::safeguards::MAX_GAP;
use crate::store::{Db, EVERYONE, Head, OrgId, Organization, Setup, Store, User};
use crate::vault::OrgKey;
use crate::{audit, relay};

/// A transaction on one organization.
pub(crate) struct Tx<'a> {
    pub(crate) db: &'a mut Db,
    /// The organization's locked row. Changes to it are saved at the end.
    pub(crate) org: Organization,
    pub(crate) now: DateTime,
    pub(crate) key: OrgKey,
    pub(crate) app: &'a App,
    signals: Vec<Signal>,
}

impl Tx<'_> {
    /// Sends a signal to every node, if the transaction commits.
    pub(crate) fn signal(&mut self, signal: Signal) {
        self.signals.push(signal);
    }

    pub(crate) fn tell(&mut self, users: &[UserId], event: &Event) {
        self.signals.extend(Signal::tell(users, event));
    }

    pub(crate) fn tell_everyone(&mut self, event: Event) {
        self.signals.push(Signal::tell_everyone(event));
    }

    /// To be called when a user's or device's rights change: no node trusts its cache after that.
    pub(crate) fn access_changed(&mut self) {
        self.org.access_revision = self.org.revision;
    }

    /// Records something that has happened to the organization.
    pub(crate) async fn record(&mut self, by: &Actor, activity: Activity) -> Result<()> {
        self.append(None, by, &activity).await
    }

    /// A handler that joins this with its other reads saves [`Self::record_repeatable`] a round
    /// trip.
    pub(crate) async fn recent_entries(&self) -> Result<Recent> {
        Recent::load(self.db, self.org.id, self.org.audit).await
    }

    /// [`Self::record`], for an activity that may only repeat one of `recent`.
    pub(crate) async fn record_repeatable(
        &mut self,
        recent: Recent,
        by: &Actor,
        activity: &Activity,
    ) -> Result<()> {
        let recent = Some(recent);
        let entry = audit::NewEntry { by, activity, account: None, now: self.now, recent };
        audit::append(self.db, self.org.id, &mut self.org.audit, entry).await
    }

    async fn append(
        &mut self,
        account: Option<UserId>,
        by: &Actor,
        activity: &Activity,
    ) -> Result<()> {
        let entry = audit::NewEntry { by, activity, account, now: self.now, recent: None };
        audit::append(self.db, self.org.id, &mut self.org.audit, entry).await
    }

    /// Records something that is the activity of every account, and mails it to `concerned`.
    pub(crate) async fn record_for_all(
        &mut self,
        concerned: &[User],
        by: &Actor,
        activity: Activity,
    ) -> Result<()> {
        if self.app.mailer.is_some() {
            for owner in concerned {
                let news = News { org: &self.org, owner, by, activity: &activity, now: self.now };
                news.mail(self.db, std::slice::from_ref(owner)).await?;
            }
            self.signal(Signal::Mail);
        }
        self.append(Some(EVERYONE.into()), by, &activity).await
    }

    /// Records something that has happened to one account, and tells those who must know.
    pub(crate) async fn record_for(
        &mut self,
        owner: &User,
        by: &Actor,
        activity: Activity,
    ) -> Result<()> {
        self.record_with_setup(owner, None, by, activity).await
    }

    /// The same. A handler that has the owner's live setup gives it, which saves reading it again.
    pub(crate) async fn record_with_setup(
        &mut self,
        owner: &User,
        setup: Option<&Setup>,
        by: &Actor,
        activity: Activity,
    ) -> Result<()> {
        let news = News { org: &self.org, owner, by, activity: &activity, now: self.now };
        let signals = news.spread(self.app, self.db, setup).await?;
        self.signals.extend(signals);
        self.append(Some(owner.id), by, &activity).await
    }
}

/// A transaction on the server as a whole.
pub(crate) struct ServerTx<'a> {
    pub(crate) db: &'a mut Db,
    pub(crate) now: DateTime,
    /// The organizations whose rows it has written.
    pub(crate) changed: Vec<Arc<Organization>>,
    audit: Head,
    stored_audit: Head,
}

impl<'a> ServerTx<'a> {
    /// Locks the server's row, in the transaction that `db` has open.
    pub(crate) async fn on(db: &'a mut Db, clock: &Clock) -> Result<Self> {
        let head = db.lock_server().await?;
        Ok(Self { db, now: clock.now(), changed: Vec::new(), audit: head, stored_audit: head })
    }

    /// The last step before the commit. It gives the organizations whose rows were written.
    pub(crate) async fn finish(self) -> Result<Vec<Arc<Organization>>> {
        if self.audit != self.stored_audit {
            self.db.save_server_head(self.audit).await?;
        }
        Ok(self.changed)
    }

    /// Records something that has happened to the server.
    pub(crate) async fn record(&mut self, by: &Actor, activity: impl Into<Activity>) -> Result<()> {
        let activity = &activity.into();
        let entry = audit::NewEntry { by, activity, account: None, now: self.now, recent: None };
        audit::append(self.db, OrgId::SERVER, &mut self.audit, entry).await
    }
}

impl App {
    /// Runs `work` with the organization locked. If it fails, nothing that it wrote is kept.
    pub(crate) async fn write_organization<T, E: From<Fault>>(
        &self,
        org: OrgId,
        work: impl AsyncFnOnce(&mut Tx<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let _turn = self.store.write_queue.enter(org).await?;
        let (mut open, mut org) = self.store.begin_on(org).await?;
        let db = open.db();
        let writes_before = db.writes();
        // No write of any kind is acknowledged by a node whose master key has been replaced.
        let key = self.vault.key_of(&org)?;
        let now = self.now();
        // No wait is decided before a gap in service has been added to it.
        let catching_up = Refusal::Unavailable("The server is catching up after an outage");
        ensure(self.has_stamped_within(MAX_GAP), Fault::from(catching_up))?;
        org.advance(now);
        let mut tx = Tx { db, org, now, key, app: self, signals: Vec::new() };
        let outcome = work(&mut tx).await;

        let Tx { db, org, mut signals, .. } = tx;
        let wrote = db.writes() != writes_before;
        if outcome.is_err() && wrote {
            return outcome;
        }
        if outcome.is_err() || (!wrote && signals.is_empty()) {
            // The answer may rest on what others of the same SQLite group have written.
            open.commit().await?;
            return outcome;
        }
        db.save_organization(&org).await?;
        if self.store.is_shared() {
            // They come back to this node as to the others, so all see one order.
            relay::send(db, &*self.vault.master()?, &org, std::mem::take(&mut signals)).await?;
        }
        let org = Arc::new(org);
        let hub = self.hub.clone();
        let changed = vec![org.clone()];
        let publish = move || {
            for signal in signals {
                hub.deliver(org.id, org.revision, signal);
            }
        };
        open.commit_then(changed, publish).await?;
        outcome
    }

    /// Runs `work` with the server's row locked. If it fails, nothing that it wrote is kept.
    pub(crate) async fn write_server<T>(
        &self,
        work: impl AsyncFnOnce(&mut ServerTx<'_>) -> Result<T>,
    ) -> Result<T> {
        write_server(&self.store, &self.config.clock, work).await
    }

    /// Records something that has happened to the server, in a transaction of its own.
    pub(crate) async fn record(&self, by: &Actor, activity: Activity) -> Result<()> {
        self.write_server(async |tx| tx.record(by, activity).await).await
    }
}

/// [`App::write_server`], for a task that runs without a server.
pub(crate) async fn write_server<T>(
    store: &Store,
    clock: &Clock,
    work: impl AsyncFnOnce(&mut ServerTx<'_>) -> Result<T>,
) -> Result<T> {
    let mut open = store.begin().await?;
    let writes_before = open.db().writes();
    let mut tx = ServerTx::on(open.db(), clock).await?;
    let outcome = work(&mut tx).await;
    if outcome.is_err() && tx.db.writes() != writes_before {
        return outcome;
    }
    let changed = tx.finish().await?;
    open.commit_then(changed, || {}).await?;
    outcome
}
