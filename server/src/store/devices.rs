use kith_protocol::crypto::VerifyKey;
use kith_protocol::data::DeviceCertificate;
use kith_protocol::{DateTime, DeviceId, DeviceLabel, Signed, UserId, wire_enum};

use super::row::Row;
use super::users::user_columns;
use super::{Db, OrgId, User};
use crate::error::{Fault, Result};

wire_enum! {
    /// Who locked a device. Only an administrator's lock can be undone.
    pub(crate) enum Lock {
        Owner = "owner",
        Administrator = "administrator",
        Deletion = "deletion",
    }
}

/// A device, with its user as they stand now.
pub(crate) struct Device {
    pub(crate) id: DeviceId,
    pub(crate) verify_key: VerifyKey,
    pub(crate) signed_by: Option<DeviceId>,
    /// The setup that it is bound to.
    pub(crate) setup: Option<DateTime>,
    pub(crate) lock: Option<Lock>,
    pub(crate) user: User,
}

macro_rules! select {
    ($condition:literal) => {
        concat!(
            "SELECT d.id, d.verify_key, d.signed_by, d.setup, d.locked_by, ",
            user_columns!(),
            " FROM devices d JOIN users u ON u.org = d.org AND u.id = d.owner
              WHERE d.org = $1 AND ",
            $condition
        )
    };
}

impl Device {
    fn from_row(row: &Row) -> Result<Self> {
        let verify_key = VerifyKey::from_bytes(&row.get("verify_key")?);
        Ok(Self {
            id: row.get("id")?,
            verify_key: verify_key.or(Err(Fault::Damaged("a device's key is invalid")))?,
            signed_by: row.get("signed_by")?,
            setup: row.get("setup")?,
            lock: row.get("locked_by")?,
            user: User::from_row(row)?,
        })
    }
}

impl Db {
    /// A device's label, which only its certificate holds.
    pub(crate) async fn device_label(
        &mut self,
        org: OrgId,
        id: DeviceId,
    ) -> Result<Option<DeviceLabel>> {
        let sql = "SELECT c.certificate FROM devices d CROSS JOIN common_certificates c
            WHERE d.org = $1 AND d.id = $2 AND c.org = d.org AND c.signed_on = d.created_on";
        let same_time: Vec<Vec<u8>> = self.values(sql, &[&org, &id]).await?;
        let mut devices = same_time
            .into_iter()
            .filter_map(|bytes| Signed::<DeviceCertificate>::from(bytes).decode().ok());
        Ok(devices.find_map(|device| device.assume_verified().device_label))
    }

    pub(crate) async fn device(&mut self, org: OrgId, id: DeviceId) -> Result<Option<Device>> {
        self.optional(select!("d.id = $2"), &[&org, &id], Device::from_row).await
    }

    pub(crate) async fn devices_of(&mut self, org: OrgId, owner: UserId) -> Result<Vec<Device>> {
        self.all(select!("d.owner = $2"), &[&org, &owner], Device::from_row).await
    }

    pub(crate) async fn insert_device(
        &mut self,
        org: OrgId,
        device: &DeviceCertificate,
    ) -> Result<()> {
        let DeviceCertificate {
            device_id, user_id, verify_key, purpose, author, timestamp, ..
        } = device;
        let sql = "INSERT INTO devices (org, id, owner, verify_key, purpose, signed_by, \
                   created_on)
            VALUES ($1, $2, $3, $4, $5, $6, $7)";
        self.run(
            sql,
            &[&org, device_id, user_id, verify_key.as_bytes(), purpose, author, timestamp],
        )
        .await
    }

    pub(crate) async fn set_lock(
        &mut self,
        org: OrgId,
        id: DeviceId,
        lock: Option<Lock>,
    ) -> Result<()> {
        self.run(
            "UPDATE devices SET locked_by = $3 WHERE org = $1 AND id = $2",
            &[&org, &id, &lock],
        )
        .await
    }

    /// Binds the owner's spare devices to their new setup. One that is locked may be a thief's.
    pub(crate) async fn bind_devices(
        &mut self,
        org: OrgId,
        owner: UserId,
        setup: DateTime,
    ) -> Result<()> {
        let sql = "UPDATE devices SET setup = $3 WHERE org = $1 AND owner = $2
            AND purpose = 'SHAMIR_RECOVERY' AND setup IS NULL AND locked_by IS NULL";
        self.run(sql, &[&org, &owner, &setup]).await
    }

    /// Locks the devices that are bound to a setup, and says whether there was any.
    pub(crate) async fn lock_bound_devices(&mut self, org: OrgId, setup: DateTime) -> Result<bool> {
        let sql = "UPDATE devices SET locked_by = $3 WHERE org = $1 AND setup = $2";
        Ok(self.execute(sql, &[&org, &setup, &Lock::Deletion]).await? > 0)
    }
}
