//! The certificates that admit a user or a device, each with its redacted twin.

use kith_protocol::crypto::VerifyKey;
use kith_protocol::data::{DeviceCertificate, UserCertificate};
use kith_protocol::{DeviceId, Signed};

use crate::error::Result;
use crate::store::User;
use crate::transaction::Tx;

/// Whose key must have signed, and which author the certificates must name.
pub(super) type Signer<'a> = (&'a VerifyKey, Option<DeviceId>);

/// A certificate and its twin, as signed.
pub(super) type Twins<'a, T> = [&'a Signed<T>; 2];

/// A device's certificates, verified.
pub(super) struct NewDevice<'a> {
    pub(super) certificate: DeviceCertificate,
    signed: Twins<'a, DeviceCertificate>,
}

impl<'a> NewDevice<'a> {
    pub(super) fn verify(
        signed: Twins<'a, DeviceCertificate>,
        (key, author): Signer<'_>,
    ) -> Option<Self> {
        let certificate = signed[0].verify(key, author).ok()?;
        let sound = signed[1].verify(key, author).ok()? == certificate.redacted()
            && !certificate.verify_key.is_weak();
        sound.then_some(Self { certificate, signed })
    }

    pub(super) async fn store(&self, tx: &mut Tx<'_>) -> Result<()> {
        let [full, redacted] = self.signed.map(Signed::as_bytes);
        tx.db.insert_device(tx.org.id, &self.certificate).await?;
        tx.db.append_common(tx.org.id, self.certificate.timestamp, full, Some(redacted)).await
    }
}

/// The certificates of a user and of their first device, verified.
pub(super) struct NewUser<'a> {
    pub(super) user: User,
    pub(super) device: NewDevice<'a>,
    signed: Twins<'a, UserCertificate>,
}

impl<'a> NewUser<'a> {
    pub(super) fn verify(
        signed: Twins<'a, UserCertificate>,
        device: Twins<'a, DeviceCertificate>,
        signer @ (key, author): Signer<'_>,
    ) -> Option<Self> {
        let certificate = signed[0].verify(key, author).ok()?;
        let device = NewDevice::verify(device, signer)?;
        let sound = signed[1].verify(key, author).ok()? == certificate.redacted()
            && !certificate.public_key.is_weak()
            && certificate.timestamp == device.certificate.timestamp
            && certificate.user_id == device.certificate.user_id;
        let user = User {
            id: certificate.user_id,
            handle: certificate.human_handle?,
            profile: certificate.profile,
            created_on: certificate.timestamp,
            revoked_on: None,
            frozen_on: None,
            waiting_period: Default::default(),
            old_period: Default::default(),
            lock: None,
            probation_until: None,
        };
        sound.then_some(Self { user, device, signed })
    }

    pub(super) async fn store(&self, tx: &mut Tx<'_>) -> Result<()> {
        let [full, redacted] = self.signed.map(Signed::as_bytes);
        tx.db.insert_user(tx.org.id, &self.user).await?;
        tx.db.append_common(tx.org.id, self.user.created_on, full, Some(redacted)).await?;
        self.device.store(tx).await
    }
}
