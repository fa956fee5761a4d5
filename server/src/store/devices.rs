use kith_protocol::crypto::VerifyKey;
use kith_protocol::data::{DeviceCertificate, DevicePurpose};
use kith_protocol::{DeviceId, Signed, UserId};

use super::row::Row;
use super::users::user_columns;
use super::{Db, OrgId, User};
use crate::error::{Fault, Result};
use crate::safeguards::{Access, DeviceState};

/// A device, with its user as they stand now.
pub(crate) struct Device {
    pub(crate) id: DeviceId,
    pub(crate) verify_key: VerifyKey,
    pub(crate) access: Access,
    pub(crate) user: User,
}

impl Device {
    fn from_row(row: &Row) -> Result<Self> {
        let verify_key = VerifyKey::from_bytes(&row.get("verify_key")?);
        let user = User::from_row(row)?;
        Ok(Self {
            id: row.get("id")?,
            verify_key: verify_key.or(Err(Fault::Damaged("a device's key is invalid")))?,
            access: state(row)?.access(&user.state()),
            user,
        })
    }
}

fn state(row: &Row) -> Result<DeviceState> {
    Ok(DeviceState {
        id: row.get("id")?,
        is_recovery: row.get::<DevicePurpose>("purpose")? == DevicePurpose::ShamirRecovery,
        enrolled_by: row.get("signed_by")?,
        setup: row.get("setup")?,
        lock: row.get("locked_by")?,
        undo_until: row.get("undo_until")?,
        recovered_on: row.get("recovered_on")?,
    })
}

impl Db {
    /// Only the certificate holds a device's label.
    pub(crate) async fn device_certificate(
        &self,
        org: OrgId,
        id: DeviceId,
    ) -> Result<Option<DeviceCertificate>> {
        let sql = "SELECT c.certificate FROM devices d CROSS JOIN common_certificates c
            WHERE d.org = $1 AND d.id = $2 AND c.org = d.org AND c.signed_on = d.created_on";
        let same_time: Vec<Vec<u8>> = self.values(sql, &[&org, &id]).await?;
        let mut devices = same_time
            .into_iter()
            .filter_map(|bytes| Signed::<DeviceCertificate>::from(bytes).decode().ok());
        Ok(devices.next().map(|device| device.assume_verified()))
    }

    pub(crate) async fn device(&self, org: OrgId, id: DeviceId) -> Result<Option<Device>> {
        let sql = concat!(
            "SELECT d.*, ",
            user_columns!(),
            " FROM devices d JOIN users u ON u.org = d.org AND u.id = d.owner
              WHERE d.org = $1 AND d.id = $2"
        );
        self.optional(sql, &[&org, &id], Device::from_row).await
    }

    /// Oldest first.
    pub(crate) async fn devices_of(&self, org: OrgId, owner: UserId) -> Result<Vec<DeviceState>> {
        let sql = "SELECT * FROM devices WHERE org = $1 AND owner = $2 ORDER BY created_on";
        self.all(sql, &[&org, &owner], state).await
    }

    pub(crate) async fn insert_device(
        &mut self,
        org: OrgId,
        device: &DeviceCertificate,
    ) -> Result<()> {
        let DeviceCertificate { device_id, user_id, purpose, author, timestamp, .. } = device;
        let key = device.verify_key.as_bytes();
        let sql = "INSERT INTO devices (org, id, owner, verify_key, purpose, signed_by, created_on)
                   VALUES ($1, $2, $3, $4, $5, $6, $7)";
        self.run(sql, &[&org, device_id, user_id, key, purpose, author, timestamp]).await
    }

    pub(super) async fn save_device_state(
        &mut self,
        org: OrgId,
        device: &DeviceState,
    ) -> Result<()> {
        let DeviceState { id, setup, lock, undo_until, recovered_on, .. } = device;
        let sql =
            "UPDATE devices SET setup = $3, locked_by = $4, undo_until = $5, recovered_on = $6
                   WHERE org = $1 AND id = $2";
        self.run(sql, &[&org, id, setup, lock, undo_until, recovered_on]).await
    }

    /// The number of the last audit entry that the user has seen on this device.
    pub(crate) async fn acknowledged(&self, org: OrgId, id: DeviceId) -> Result<u64> {
        self.value("SELECT acknowledged FROM devices WHERE org = $1 AND id = $2", &[&org, &id])
            .await
    }

    pub(crate) async fn acknowledge(
        &mut self,
        org: OrgId,
        id: DeviceId,
        number: u64,
    ) -> Result<()> {
        let sql = "UPDATE devices SET acknowledged = $3
                   WHERE org = $1 AND id = $2 AND acknowledged < $3";
        self.run(sql, &[&org, &id, &number]).await
    }
}
