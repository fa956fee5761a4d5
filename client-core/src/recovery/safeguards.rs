//! What Kith adds so that a recovery is neither silent nor left to chance.

use std::collections::BTreeSet;
use std::time::Duration;

use kith_protocol::UserId;
use kith_protocol::commands::*;
use kith_protocol::data::ShareReceipt;

use crate::refusals::{accepted, refusal};
use crate::{Client, ErrorKind, Ledger, Result, Setup};

impl Client {
    /// Stops the pending recovery of an account, and says whether there was one. Its owner may,
    /// and so may an administrator. Once the recovery has enrolled its device, this fails with
    /// [`ErrorKind::RecoveryFinished`].
    pub async fn veto_recovery(&self, owner: UserId) -> Result<bool> {
        match self.connection.call(&RecoveryVeto { owner }).await? {
            RecoveryVetoReply::NotFound => Ok(false),
            other => accepted(&other).map(|()| true),
        }
    }

    /// Sets how long a recovery of this account waits. A shorter time may be
    /// [`Error::Pending`](crate::Error::Pending).
    pub async fn set_waiting_period(&self, period: Duration) -> Result<()> {
        accepted(&self.connection.call(&WaitingPeriodSet { seconds: period.as_secs() }).await?)
    }

    /// Approves or rejects a request, as [`Client::standing`] gave it.
    pub async fn decide(&self, request: &Request, approve: bool) -> Result<()> {
        let Request { owner, kind, asked_on, .. } = *request;
        accepted(&self.connection.call(&RequestDecide { owner, kind, asked_on, approve }).await?)
    }

    /// As an administrator, locks another user's account or undoes that. Says how many devices that
    /// has shut out or let back in.
    pub async fn lock_user(&self, user_id: UserId, locked: bool) -> Result<u64> {
        self.check_is_other(user_id)?;
        match self.connection.call(&UserLock { user_id, locked }).await? {
            UserLockReply::Ok { devices } => Ok(devices),
            other => Err(refusal(&other)),
        }
    }

    /// Opens this user's shares of a setup, checks them, and gives the server a signed receipt.
    /// The shares go nowhere. Whether they fit the others' shows only in a recovery. If they are
    /// damaged, the server is told, so that the owner hears of it.
    pub async fn confirm_shares(&self, setup: &Setup) -> Result<()> {
        if let Err(error) = self.check_shares(&*self.sync().await?, setup) {
            let report = DamageReport { owner: setup.owner, setup: setup.created_on };
            match self.connection.call(&report).await {
                Err(away) if away.is_temporary() => return Err(away),
                _ => return Err(error),
            }
        }
        let author = self.device().device_id;
        let timestamp = self.connection.options.now();
        let receipt = self.sign(&ShareReceipt {
            author,
            timestamp,
            owner: setup.owner,
            setup: setup.created_on,
        });
        accepted(&self.connection.call(&ReceiptPut { receipt }).await?)
    }

    fn check_shares(&self, ledger: &Ledger, setup: &Setup) -> Result<()> {
        let shares = self.open_shares(ledger, setup)?;
        let indexes: BTreeSet<_> = shares.iter().map(|share| share.index()).collect();
        let lengths: BTreeSet<_> = shares.iter().map(|share| share.expose().len()).collect();
        if indexes.len() < shares.len() || indexes.contains(&0) || lengths.len() != 1 {
            return Err(ErrorKind::DamagedShares.because("These shares could never be combined."));
        }
        Ok(())
    }

    /// As an administrator, has the server mail those of these users who have no setup or one that
    /// is at risk. Says who they were.
    pub async fn remind(&self, users: BTreeSet<UserId>) -> Result<BTreeSet<UserId>> {
        match self.connection.call(&RecoveryRemind { users }).await? {
            RecoveryRemindReply::Ok { reminded } => Ok(reminded),
            other => Err(refusal(&other)),
        }
    }

    /// As an administrator, how well each user is protected. It is the server's word.
    pub async fn report(&self) -> Result<Vec<Coverage>> {
        match self.connection.call(&RecoveryReport {}).await? {
            RecoveryReportReply::Ok { users } => Ok(users),
            other => Err(refusal(&other)),
        }
    }
}
