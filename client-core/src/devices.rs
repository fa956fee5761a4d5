//! Locking devices, and undoing that.

use std::collections::BTreeSet;

use kith_protocol::DeviceId;
use kith_protocol::commands::{DeviceLock, DeviceUnlock};
use kith_protocol::data::DevicePurpose;

use crate::refusals::accepted;
use crate::{Client, Device, Result, Standing};

impl Client {
    /// This user's devices, oldest first, but for those that belong to a setup.
    pub async fn own_devices(&self, standing: &Standing) -> Result<Vec<Device>> {
        let belongs_to_setup = |device: &Device| {
            if standing.has_safeguards {
                standing.bound_devices.contains(&device.id)
            } else {
                // A stock server does not say which they are.
                device.purpose != DevicePurpose::Standard
            }
        };
        let ledger = self.sync().await?;
        let all = ledger.devices_of(self.device().user_id).into_iter();
        Ok(all.filter(|device| !belongs_to_setup(device)).cloned().collect())
    }

    /// The same without this one. One that is locked is among them, since that lock could be
    /// undone.
    pub async fn lockable_devices(&self, standing: &Standing) -> Result<Vec<Device>> {
        let mut others = self.own_devices(standing).await?;
        others.retain(|device| device.id != self.device().device_id);
        Ok(others)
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
