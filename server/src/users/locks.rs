//! Locking devices. A lock is the server's word, not a certificate: it shuts a device out, and
//! takes no key away from it.

use crate::activity::Activity;
use kith_protocol::commands::{DeviceLock, DeviceLockReply, UserLock, UserLockReply};
use kith_protocol::{DeviceId, UserId};

use crate::access::Caller;
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::hub::Signal;
use crate::store::{Device, Invitation, Lock, Schedule};
use crate::transaction::Tx;

async fn set(
    tx: &mut Tx<'_>,
    owner: UserId,
    devices: &[DeviceId],
    lock: Option<Lock>,
) -> Result<()> {
    for &device in devices {
        tx.db.set_lock(tx.org.id, device, lock).await?;
    }
    tx.access_changed();
    tx.signal(Signal::Recheck { user: Some(owner) });
    Ok(())
}

pub(crate) async fn lock_devices(
    app: &App,
    caller: &Caller,
    DeviceLock { mut devices }: DeviceLock,
) -> Outcome<DeviceLockReply> {
    devices.sort();
    devices.dedup();
    app.write(caller, async |tx, author| {
        let own = tx.db.devices_of(tx.org.id, author.user.id).await?;
        for id in &devices {
            let fault = match own.iter().find(|device| device.id == *id) {
                None => "is not one of yours",
                Some(device) if device.id == author.id => "is the one in use",
                Some(device) if device.setup.is_some() => {
                    "belongs to a recovery setup, whose deletion locks it"
                }
                Some(_) => continue,
            };
            return Ok(DeviceLockReply::NotLockable {
                reason: format!("Device {id} {fault}. Nothing was locked."),
            });
        }
        set(tx, author.user.id, &devices, Some(Lock::Owner)).await?;
        tx.record_for(&author.user, &author.actor(), Activity::DevicesLocked { devices }).await?;
        Ok(DeviceLockReply::Ok)
    })
    .await
}

pub(crate) async fn lock_user(
    app: &App,
    caller: &Caller,
    UserLock { user_id, locked }: UserLock,
) -> Outcome<UserLockReply> {
    let (from, to) =
        if locked { (None, Some(Lock::Administrator)) } else { (Some(Lock::Administrator), None) };
    app.write(caller, async |tx, author| {
        ensure(
            author.user.is_admin() && author.user.id != user_id,
            UserLockReply::AuthorNotAllowed,
        )?;
        let owner = tx.db.user(tx.org.id, user_id).await?.filter(|user| !user.is_revoked());
        let owner = owner.ok_or(UserLockReply::UserNotFound)?;
        let concerned =
            |device: &Device| (device.setup.is_none() && device.lock == from).then_some(device.id);
        let devices: Vec<_> =
            tx.db.devices_of(tx.org.id, user_id).await?.iter().filter_map(concerned).collect();
        if devices.is_empty() {
            return Ok(UserLockReply::Ok { devices: 0 });
        }
        set(tx, user_id, &devices, to).await?;
        if locked {
            tx.db.drop_requests(tx.org.id, user_id, None).await?;
            let pending = tx.db.pending_recovery(tx.org.id, user_id).await?;
            if let Some(pending) = pending.filter(|pending| !pending.has_expired(tx.now)) {
                let period = tx.db.policy(&tx.org).await?.waiting_period_of(&owner, tx.now);
                let period =
                    period.max(pending.schedule.ready_on.since(pending.schedule.started_on));
                let schedule = Schedule::starting(tx.now, period, app.config.invitation_lifetime);
                tx.db.save_invitation(tx.org.id, &Invitation { schedule, ..pending }).await?;
            }
        }
        let user = owner.handle.email().clone();
        let activity = if locked {
            Activity::UserLocked { user, devices: devices.len() }
        } else {
            Activity::UserUnlocked { user, devices: devices.len() }
        };
        tx.record_for(&owner, &author.actor(), activity).await?;
        Ok(UserLockReply::Ok { devices: devices.len() as u64 })
    })
    .await
}
