//! Locking devices, and undoing that.

use std::collections::BTreeSet;

use kith_protocol::DeviceId;
use kith_protocol::commands::{DeviceLock, DeviceUnlock};

use crate::refusals::accepted;
use crate::{Client, Device, Result, Standing};

impl Client {
    /// This user's other devices, but for those that belong to a setup. One that is locked is among
    /// them, since that lock could be undone.
    pub async fn lockable_devices(&self, standing: &Standing) -> Result<Vec<Device>> {
        let own = self.device();
        let ledger = self.sync().await?;
        let is_lockable =
            |one: &&Device| one.id != own.device_id && !standing.bound_devices.contains(&one.id);
        Ok(ledger.devices_of(own.user_id).into_iter().filter(is_lockable).cloned().collect())
    }

    /// The devices that lost ones have enrolled, and theirs, which are not locked yet. A thief may
    /// have added them, so offer to lock them together.
    pub async fn devices_enrolled_by(
        &self,
        lost: &[DeviceId],
        standing: &Standing,
    ) -> Result<Vec<Device>> {
        let mut suspect: BTreeSet<_> = lost.iter().copied().collect();
        let mut found = Vec::new();
        // Oldest first, so each comes after the one that enrolled it.
        for device in self.lockable_devices(standing).await? {
            let is_descendant = device.enrolled_by.is_some_and(|author| suspect.contains(&author));
            if is_descendant
                && suspect.insert(device.id)
                && !standing.locked_devices.contains(&device.id)
            {
                found.push(device);
            }
        }
        Ok(found)
    }

    /// Shuts other devices of this user out of the server, all or none. They keep the keys that
    /// they have. An administrator can undo it for seven days, unless it follows a recovery.
    pub async fn lock_devices(&self, devices: &[DeviceId]) -> Result<()> {
        accepted(&self.connection.call(&DeviceLock { devices: devices.to_vec() }).await?)
    }

    /// As an administrator, undoes the lock that another user has put on a device of theirs.
    pub async fn unlock_device(&self, device: DeviceId) -> Result<()> {
        accepted(&self.connection.call(&DeviceUnlock { device }).await?)
    }
}
