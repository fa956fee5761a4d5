//! An account as the safeguards see it, gathered from its rows and written back to them.

use futures_util::future::{join, join3, join5};
use kith_protocol::{DateTime, UserId};

use super::row::Row;
use super::{Db, Invitation, OrgId, Organization, Setup, User};
use crate::error::Result;
use crate::safeguards::{Account, DeviceState, Lengthening, Request, Rules};

/// An account as it is stored, with the rows that say more than the safeguards need.
pub(crate) struct StoredAccount {
    pub(crate) state: Account,
    pub(crate) owner: User,
    pub(crate) setup: Option<Setup>,
    /// The pending invitation, even if it has expired.
    pub(crate) invitation: Option<Invitation>,
}

/// What the tables hold of an account, beside its owner's row.
struct Rows {
    setup: Option<Setup>,
    invitation: Option<Invitation>,
    lengthenings: Vec<Lengthening>,
    devices: Vec<DeviceState>,
    requests: Vec<Request>,
}

impl Rows {
    fn into_account(self, rules: Rules, owner: User, now: DateTime) -> StoredAccount {
        let Self { setup, invitation, lengthenings, devices, requests } = self;
        let invitation = invitation.filter(|_| setup.is_some());
        let recovery = invitation.as_ref().filter(|one| !one.has_expired(now));
        let state = Account {
            rules,
            user: owner.state(),
            lengthenings,
            devices,
            setup: setup.as_ref().map(Setup::state),
            recovery: recovery.map(Invitation::state),
            requests,
        };
        StoredAccount { state, owner, setup, invitation }
    }
}

impl User {
    fn may_have_lengthenings(&self) -> bool {
        !self.waiting_period.is_zero()
    }
}

impl Db {
    /// `now` decides whether its invitation has expired.
    pub(crate) async fn account(
        &self,
        org: &Organization,
        owner: User,
        now: DateTime,
    ) -> Result<StoredAccount> {
        let rows = self.rows_of(org.id, owner.id, owner.may_have_lengthenings());
        let (policy, rows) = join(self.policy(org), rows).await;
        Ok(rows?.into_account(policy?.rules, owner, now))
    }

    /// The same, for an owner whose row has not been read.
    pub(crate) async fn find_account(
        &self,
        org: &Organization,
        owner: UserId,
        now: DateTime,
    ) -> Result<Option<StoredAccount>> {
        let rows = self.rows_of(org.id, owner, true);
        let (owner, policy, rows) = join3(self.user(org.id, owner), self.policy(org), rows).await;
        let Some(owner) = owner? else { return Ok(None) };
        Ok(Some(rows?.into_account(policy?.rules, owner, now)))
    }

    pub(crate) async fn account_under(
        &self,
        org: OrgId,
        rules: Rules,
        owner: User,
        now: DateTime,
    ) -> Result<StoredAccount> {
        let rows = self.rows_of(org, owner.id, owner.may_have_lengthenings()).await?;
        Ok(rows.into_account(rules, owner, now))
    }

    async fn rows_of(&self, org: OrgId, owner: UserId, with_lengthenings: bool) -> Result<Rows> {
        let lengthenings = async {
            if with_lengthenings { self.lengthenings(org, owner).await } else { Ok(Vec::new()) }
        };
        let (setup, invitation, lengthenings, devices, requests) = join5(
            self.live_setup(org, owner),
            self.pending_recovery(org, owner),
            lengthenings,
            self.devices_of(org, owner),
            self.requests_of(org, owner),
        )
        .await;
        Ok(Rows {
            setup: setup?,
            invitation: invitation?,
            lengthenings: lengthenings?,
            devices: devices?,
            requests: requests?,
        })
    }

    async fn lengthenings(&self, org: OrgId, owner: UserId) -> Result<Vec<Lengthening>> {
        let sql = "SELECT period_before, final_on FROM lengthenings
                   WHERE org = $1 AND owner = $2 ORDER BY period_before";
        let read = |row: &Row| {
            Ok(Lengthening {
                period_before: row.get("period_before")?,
                final_on: row.get("final_on")?,
            })
        };
        self.all(sql, &[&org, &owner], read).await
    }

    async fn save_lengthenings(&mut self, org: OrgId, account: &Account) -> Result<()> {
        let owner = account.user.id;
        self.run("DELETE FROM lengthenings WHERE org = $1 AND owner = $2", &[&org, &owner]).await?;
        for Lengthening { period_before, final_on } in &account.lengthenings {
            let sql = "INSERT INTO lengthenings (org, owner, period_before, final_on)
                       VALUES ($1, $2, $3, $4)";
            self.run(sql, &[&org, &owner, period_before, final_on]).await?;
        }
        Ok(())
    }

    /// Writes whatever differs between `stored` and `new`. It updates devices, setups and
    /// invitations, and neither makes nor ends one: those have certificates or tokens too.
    pub(crate) async fn save_account(
        &mut self,
        org: OrgId,
        stored: &StoredAccount,
        new: &Account,
    ) -> Result<()> {
        let old = &stored.state;
        if new.user != old.user {
            self.save_user_state(org, &new.user).await?;
        }
        if new.lengthenings != old.lengthenings {
            self.save_lengthenings(org, new).await?;
        }
        for (place, device) in new.devices.iter().enumerate() {
            if old.devices.get(place) != Some(device) {
                self.save_device_state(org, device).await?;
            }
        }
        if let Some((old, new)) = old.setup.as_ref().zip(new.setup.as_ref())
            && old.id == new.id
        {
            self.save_setup_state(org, old, new).await?;
        }
        if let Some((invitation, recovery)) = stored.invitation.as_ref().zip(new.recovery)
            && old.recovery.is_some_and(|old| old != recovery)
        {
            self.save_recovery_state(org, invitation.id, &recovery).await?;
        }
        if new.requests != old.requests {
            self.save_requests(org, new.user.id, &new.requests).await?;
        }
        Ok(())
    }

    /// The users who have any wait or expiry that runs past `after`.
    pub(crate) async fn accounts_with_deadlines(
        &self,
        org: OrgId,
        after: DateTime,
    ) -> Result<Vec<UserId>> {
        let sql = "SELECT id FROM users WHERE org = $1
                       AND (frozen_on IS NOT NULL OR probation_until > $2 OR old_period_until > $2)
                   UNION SELECT owner FROM lengthenings WHERE org = $1 AND final_on > $2
                   UNION SELECT owner FROM devices WHERE org = $1 AND undo_until > $2
                   UNION SELECT owner FROM requests WHERE org = $1
                   UNION SELECT claimer FROM invitations
                       WHERE org = $1 AND setup IS NOT NULL AND status = 'PENDING'
                   UNION SELECT s.owner FROM setups s
                       JOIN shares r ON r.org = s.org AND r.setup = s.id
                       WHERE s.org = $1 AND s.deleted_on IS NULL
                       AND (s.may_enrol = 1 OR r.greeted = 1)";
        self.values(sql, &[&org, &after]).await
    }
}
