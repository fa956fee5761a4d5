//! What Kith adds so that a recovery is neither silent nor left to chance.

use std::time::Duration;

use kith_protocol::commands::*;
use kith_protocol::data::ShareReceipt;
use kith_protocol::{DeviceId, UserId};

use crate::refusals::{accepted, refusal};
use crate::{Client, Device, ErrorKind, Result, Setup, Standing};

impl Client {
    /// Stops the pending recovery of an account, and says whether there was one. Its owner may,
    /// and so may an administrator.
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

    /// This user's other devices, but for those that belong to a setup. One that an administrator
    /// has locked is among them, since that lock could be undone.
    pub async fn lockable_devices(&self, standing: &Standing) -> Result<Vec<Device>> {
        let own = self.device();
        let ledger = self.sync().await?;
        let is_lockable =
            |one: &&Device| one.id != own.device_id && !standing.bound_devices.contains(&one.id);
        Ok(ledger.devices_of(own.user_id).into_iter().filter(is_lockable).cloned().collect())
    }

    /// Shuts other devices of this user out of the server, for good. They keep the keys they have.
    pub async fn lock_devices(&self, devices: &[DeviceId]) -> Result<()> {
        accepted(&self.connection.call(&DeviceLock { devices: devices.to_vec() }).await?)
    }

    /// As an administrator, locks another user's devices or undoes that. Says how many changed.
    pub async fn lock_user(&self, user_id: UserId, locked: bool) -> Result<u64> {
        self.check_is_other(user_id)?;
        match self.connection.call(&UserLock { user_id, locked }).await? {
            UserLockReply::Ok { devices } => Ok(devices),
            other => Err(refusal(&other)),
        }
    }

    /// Opens this user's shares of a setup, checks them, and gives the server a signed receipt.
    /// The shares go nowhere. Whether they fit the others' shows only in a recovery.
    pub async fn confirm_shares(&self, setup: &Setup) -> Result<()> {
        let shares = self.open_shares(&*self.sync().await?, setup)?;
        let mut indexes = shares.iter().map(|share| share.index()).collect::<Vec<_>>();
        let length = shares[0].expose().len();
        indexes.sort();
        indexes.dedup();
        if indexes.len() < shares.len()
            || indexes[0] == 0
            || shares.iter().any(|share| share.expose().len() != length)
        {
            return Err(ErrorKind::DamagedShares.because("These shares could never be combined."));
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

    /// As an administrator, how well each user is protected. It is the server's word.
    pub async fn report(&self) -> Result<Vec<Coverage>> {
        match self.connection.call(&RecoveryReport {}).await? {
            RecoveryReportReply::Ok { users } => Ok(users),
            other => Err(refusal(&other)),
        }
    }
}
