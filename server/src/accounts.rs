//! How a handler applies a safeguard: it opens an account, calls a method of its `state`, and
//! saves.

use kith_protocol::commands::{FurtherStatus, RequestKind};
use kith_protocol::{DateTime, DeviceId, UserId};

use crate::activity::{Activity, Actor, IfGiven};
use crate::error::{Fault, Result, Stop};
use crate::hub::Signal;
use crate::safeguards::{Access, Account, Change, Decision, Denied, Exposure};
use crate::store::{Device, Invitation, Setup, StoredAccount, Subject, User};
use crate::transaction::Tx;

pub(crate) struct OpenAccount {
    pub(crate) state: Account,
    stored: StoredAccount,
}

/// The answer to asking for a change.
pub(crate) enum Permission {
    /// For things as they stood at this time.
    Granted(DateTime),
    /// With what to tell whoever asked. The request must be kept, so this is no error.
    Pending(String),
}

impl Tx<'_> {
    pub(crate) async fn account(&self, owner: User) -> Result<OpenAccount> {
        Ok(self.db.account(&self.org, owner, self.now).await?.into())
    }

    pub(crate) async fn find_account(&self, owner: UserId) -> Result<Option<OpenAccount>> {
        Ok(self.db.find_account(&self.org, owner, self.now).await?.map(Into::into))
    }

    /// The account of a user whom another row names.
    pub(crate) async fn account_of(&self, owner: UserId) -> Result<OpenAccount> {
        self.find_account(owner).await?.ok_or(Fault::Damaged("a user is missing"))
    }

    /// The account that an invitation gives back, if it is for a recovery.
    pub(crate) async fn account_behind(&self, subject: &Subject) -> Result<Option<OpenAccount>> {
        match *subject {
            Subject::Recovery { owner, .. } => self.account_of(owner).await.map(Some),
            _ => Ok(None),
        }
    }
}

impl From<StoredAccount> for OpenAccount {
    fn from(stored: StoredAccount) -> Self {
        Self { state: stored.state.clone(), stored }
    }
}

impl OpenAccount {
    /// As they were when it was opened. So are the setup and the invitation.
    pub(crate) fn owner(&self) -> &User {
        &self.stored.owner
    }

    pub(crate) fn setup(&self) -> Option<&Setup> {
        self.stored.setup.as_ref()
    }

    /// The pending recovery's, even if it has expired.
    pub(crate) fn invitation(&self) -> Option<&Invitation> {
        self.stored.invitation.as_ref()
    }

    /// The devices that have been shut out, or let back in, since the last save.
    pub(crate) fn devices_with_new_access(&self) -> Vec<DeviceId> {
        let old = &self.stored.state;
        let is_locked = |account: &Account, id| {
            account.device(id).is_some_and(|one| one.access(&account.user) == Access::Locked)
        };
        let ids = old.devices.iter().map(|device| device.id);
        ids.filter(|&id| is_locked(old, id) != is_locked(&self.state, id)).collect()
    }

    pub(crate) fn has_changed(&self) -> bool {
        self.state != self.stored.state
    }

    /// Writes what has changed, and tells the owner of shares that may now be in the wrong hands.
    pub(crate) async fn save(&mut self, tx: &mut Tx<'_>) -> Result<()> {
        tx.db.save_account(tx.org.id, &self.stored, &self.state).await?;
        let has_new_access = !self.devices_with_new_access().is_empty();
        if has_new_access || self.state.user != self.stored.state.user {
            tx.access_changed();
        }
        if has_new_access {
            tx.signal(Signal::Recheck { user: Some(self.state.user.id) });
        }
        if let Some(exposed) = self.new_exposures() {
            tx.record_for(self.owner(), &Actor::Server, exposed).await?;
        }
        self.stored.state = self.state.clone();
        Ok(())
    }

    fn new_exposures(&self) -> Option<Activity> {
        let setup = self.setup()?;
        let old = self.stored.state.setup.as_ref()?;
        let new = self.state.setup.as_ref().filter(|new| new.id == old.id)?;
        let newly = |exposure: Exposure| -> Vec<_> {
            let pairs = old.shares.iter().zip(&new.shares);
            pairs
                .filter(|(old, new)| old.exposure != new.exposure && new.exposure == Some(exposure))
                .filter_map(|(_, new)| setup.holder(new.recipient))
                .map(|holder| holder.user.handle.email().clone())
                .collect()
        };
        let sent = newly(Exposure::Sent);
        let on_lost_device = newly(Exposure::LostDevice);
        let is_news = !(sent.is_empty() && on_lost_device.is_empty() || self.owner().is_revoked());
        let owner = self.owner().handle.email().clone();
        is_news.then_some(Activity::SharesExposed { owner, sent, on_lost_device })
    }

    /// Asks for the right to make a change, and files a request if that takes an approval or a
    /// wait.
    pub(crate) async fn ask(
        &mut self,
        tx: &mut Tx<'_>,
        by: &Device,
        change: Change,
    ) -> Result<Permission> {
        let kind = change.kind();
        let allowed_on = match self.state.ask(by.id, change, tx.now) {
            Decision::Allow(as_of) => return Ok(Permission::Granted(as_of)),
            Decision::Wait(allowed_on) => allowed_on,
            Decision::Asked(allowed_on) => {
                let user = email_of_subject(tx, change).await?;
                let asked = Activity::Requested { kind, allowed_on, user };
                tx.record_for(&by.user, &by.actor(), asked).await?;
                self.save(tx).await?;
                allowed_on
            }
        };
        Ok(Permission::Pending(pending_in_words(kind, allowed_on)))
    }
}

/// The other user whom a change is about, if there is one.
pub(crate) async fn email_of_subject(
    tx: &Tx<'_>,
    change: Change,
) -> Result<IfGiven<kith_protocol::Email>> {
    let Some(id) = change.user() else { return Ok(IfGiven(None)) };
    Ok(IfGiven(Some(tx.db.known_user(tx.org.id, id).await?.handle.email().clone())))
}

fn pending_in_words(kind: RequestKind, allowed_on: Option<DateTime>) -> String {
    let Some(from) = allowed_on.map(DateTime::in_utc) else {
        return "An administrator must approve this, and they have been asked. Do it again once \
                one has."
            .into();
    };
    match kind {
        RequestKind::Revocation | RequestKind::Demotion => format!(
            "This has been asked for. Do it again after {from}, or once another administrator has \
             approved it. To shut somebody out at once, use `kith user lock`."
        ),
        _ => format!(
            "This has been asked for. Do it again after {from}, or once an administrator has \
             approved it."
        ),
    }
}

impl Denied {
    /// The refusal, for a command whose reply type has no `TooNew`.
    pub(crate) fn stop<R>(self, not_allowed: R) -> Stop<R> {
        let too_new = |reason| Stop::Further(FurtherStatus::TooNew { reason });
        self.reply(Stop::Reply(not_allowed), too_new)
    }

    /// The refusal in the words of one command.
    pub(crate) fn reply<R>(self, not_allowed: R, too_new: impl FnOnce(String) -> R) -> R {
        match self {
            Self::NotAllowed => not_allowed,
            Self::TooNew(until) => too_new(format!(
                "A new administrator cannot do that until {}. Ask another administrator.",
                until.in_utc()
            )),
        }
    }
}
