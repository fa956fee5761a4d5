//! Who is asking: a device ([`Caller`]) or the holder of an invitation ([`Guest`]).

use std::sync::Arc;

use kith_protocol::{AuthToken, Authored, DateTime, DeviceId, OrganizationId, Signed, Token};

use crate::activity::Actor;
use crate::app::App;
use crate::error::{Fault, Refusal, Result, ensure};
use crate::safeguards::Access;

use crate::store::{Device, Invitation, Organization};
use crate::transaction::Tx;

/// A device that has proved itself.
#[derive(Clone)]
pub(crate) struct Caller {
    pub(crate) org: Arc<Organization>,
    pub(crate) device: Arc<Device>,
}

/// The holder of a pending invitation's token.
pub(crate) struct Guest {
    pub(crate) org: Arc<Organization>,
    pub(crate) invitation: Arc<Invitation>,
}

impl Device {
    /// The certificate's content, if this device signed it and is named as its author.
    pub(crate) fn signed<T: Authored>(&self, certificate: &Signed<T>) -> Option<T> {
        certificate.verify(&self.verify_key, Some(self.id)).ok()
    }

    fn admit(&self) -> Result<(), Refusal> {
        ensure(!self.user.is_revoked(), Refusal::Revoked)?;
        ensure(self.access != Access::Locked, Refusal::Locked)?;
        ensure(!self.user.is_frozen(), Refusal::Frozen)
    }
}

impl Invitation {
    fn admit(&self, now: DateTime) -> Result<(), Refusal> {
        self.ending_at(now).map_or(Ok(()), |ending| Err(Refusal::InvitationClosed(ending)))
    }

    /// Checks that its guest still has access. It must have been read under the lock of `tx`.
    pub(crate) fn confirm_guest(&self, tx: &Tx<'_>) -> Result<()> {
        ensure(!tx.org.expired, Refusal::Expired)?;
        Ok(self.admit(tx.now)?)
    }
}

impl App {
    /// An organization, expired or not.
    pub(crate) async fn organization(&self, name: &OrganizationId) -> Result<Arc<Organization>> {
        self.keep_time().await;
        Ok(self.store.organization(name).await?.ok_or(Refusal::NotFound("Organization"))?)
    }

    pub(crate) async fn active_organization(
        &self,
        name: &OrganizationId,
    ) -> Result<Arc<Organization>> {
        let org = self.organization(name).await?;
        ensure(!org.expired, Refusal::Expired)?;
        Ok(org)
    }

    async fn identify(&self, name: &OrganizationId, id: DeviceId) -> Result<Caller> {
        let org = self.active_organization(name).await?;
        let load = async || {
            let found = self.store.read().await?.device(org.id, id).await?;
            Ok(Arc::new(found.ok_or(Refusal::BadCredential)?))
        };
        let device = self.caches.devices.get((org.id, id), org.access_revision, load).await?;
        Ok(Caller { org, device })
    }

    /// The signature comes first, so that a device's id alone tells nothing about its user.
    pub(crate) async fn authenticate(
        &self,
        name: &OrganizationId,
        token: &AuthToken,
    ) -> Result<Caller> {
        let caller = self.identify(name, token.device()).await?;
        let signed_on = token.verify(&caller.device.verify_key).or(Err(Refusal::BadCredential))?;
        caller.device.admit()?;
        ensure(signed_on.in_ballpark(self.now()), Refusal::ClockOff)?;
        Ok(caller)
    }

    /// The caller as they stand now, if they still have access.
    pub(crate) async fn recheck(&self, caller: &Caller) -> Result<Caller> {
        let caller = self.identify(&caller.org.name, caller.device.id).await?;
        caller.device.admit()?;
        Ok(caller)
    }

    pub(crate) async fn admit_guest(&self, name: &OrganizationId, token: &Token) -> Result<Guest> {
        let org = self.active_organization(name).await?;
        let digest = token.digest();
        let load = async || {
            let found = self.store.read().await?.invitation_with(org.id, digest).await?;
            Ok(Arc::new(found.ok_or(Refusal::BadCredential)?))
        };
        let invitation = self.caches.guests.get((org.id, digest), org.revision, load).await?;
        invitation.admit(self.now())?;
        Ok(Guest { org, invitation })
    }

    /// A transaction in the caller's name. `work` gets the device as it stands under the lock, so
    /// nothing is written by somebody who has just lost the right.
    pub(crate) async fn write<T, E: From<Fault>>(
        &self,
        caller: &Caller,
        work: impl AsyncFnOnce(&mut Tx<'_>, &Device) -> Result<T, E>,
    ) -> Result<T, E> {
        self.write_organization(caller.org.id, async |tx| {
            let device = caller.confirm(tx).await?;
            work(tx, &device).await
        })
        .await
    }
}

impl Caller {
    pub(crate) async fn confirm(&self, tx: &Tx<'_>) -> Result<Arc<Device>> {
        ensure(!tx.org.expired, Refusal::Expired)?;
        if tx.org.access_revision == self.org.access_revision {
            return Ok(self.device.clone());
        }
        let device =
            tx.db.device(tx.org.id, self.device.id).await?.ok_or(Refusal::BadCredential)?;
        device.admit()?;
        Ok(Arc::new(device))
    }
}

impl Guest {
    pub(crate) fn actor(&self) -> Actor {
        Actor::Claimer(self.invitation.id)
    }
}
