//! Locking and unlocking devices and accounts. `safeguards::locks` has the rules.

use kith_protocol::UserId;
use kith_protocol::commands::*;
use kith_protocol::data::Profile;

use crate::access::Caller;
use crate::accounts::OpenAccount;
use crate::activity::{Activity, Actor};
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::recovery;
use crate::safeguards::{AccountLock, Denied};
use crate::transaction::Tx;

/// A lock matters to everyone whose shares its user holds.
pub(super) async fn after_change(
    tx: &mut Tx<'_>,
    user: UserId,
    has_lost_device: bool,
) -> Result<()> {
    let held = tx.db.setups_held_by(tx.org.id, user).await?;
    if has_lost_device {
        for setup in &held {
            let mut account = tx.account_of(setup.owner).await?;
            account.state.note_lost_device_of(user);
            account.save(tx).await?;
        }
    }
    recovery::review(tx, &held).await
}

pub(crate) async fn lock_devices(
    app: &App,
    caller: &Caller,
    DeviceLock { mut devices }: DeviceLock,
) -> Outcome<DeviceLockReply> {
    devices.sort();
    devices.dedup();
    app.write(caller, async |tx, author| {
        let mut account = tx.account(author.user.clone()).await?;
        account.state.lock_devices(author.id, &devices, tx.now).map_err(|(id, fault)| {
            DeviceLockReply::NotLockable {
                reason: format!("Device {id} {fault}. Nothing was locked."),
            }
        })?;
        let has_lost_device = !account.devices_with_new_access().is_empty();
        tx.record_for(&author.user, &author.actor(), Activity::DevicesLocked { devices }).await?;
        account.save(tx).await?;
        after_change(tx, author.user.id, has_lost_device).await?;
        Ok(DeviceLockReply::Ok)
    })
    .await
}

pub(crate) async fn unlock_device(
    app: &App,
    caller: &Caller,
    DeviceUnlock { device }: DeviceUnlock,
) -> Outcome<DeviceUnlockReply> {
    use DeviceUnlockReply as Reply;
    app.write(caller, async |tx, author| {
        let owner = tx.db.device(tx.org.id, device).await?.ok_or(Reply::AuthorNotAllowed)?.user;
        let mut account = tx.account(owner).await?;
        account
            .state
            .unlock_device(&author.user.state(), device, tx.now)
            .map_err(|denied| {
                denied.reply(Reply::AuthorNotAllowed, |reason| Reply::TooNew { reason })
            })?
            .map_err(|fault| Reply::NotUnlockable { reason: format!("That device {fault}.") })?;
        account.save(tx).await?;
        let user = account.owner().handle.email().clone();
        let unlocked = Activity::DeviceUnlocked { device, user };
        tx.record_for(account.owner(), &author.actor(), unlocked).await?;
        Ok(Reply::Ok)
    })
    .await
}

pub(crate) async fn lock_user(
    app: &App,
    caller: &Caller,
    UserLock { user_id, locked }: UserLock,
) -> Outcome<UserLockReply> {
    use UserLockReply as Reply;
    app.write(caller, async |tx, author| {
        ensure(author.user.is_admin(), Reply::AuthorNotAllowed)?;
        let account = tx.find_account(user_id).await?.filter(|one| !one.owner().is_revoked());
        let account = account.ok_or(Reply::UserNotFound)?;
        account.state.may_be_locked_by(&author.user.state(), tx.now).map_err(|denied| {
            denied.reply(Reply::AuthorNotAllowed, |reason| Reply::TooNew { reason })
        })?;
        let changed =
            lock_account(tx, account, &author.actor(), AccountLock::Administrator, locked).await?;
        let reason =
            "Whoever runs the server has locked this account, and only they can unlock it.".into();
        Ok(Reply::Ok { devices: changed.or(Err(Reply::LockedByOperator { reason }))? as u64 })
    })
    .await
}

/// Locks an account or unlocks it, and says for how many devices that has made a difference.
pub(crate) async fn lock_account(
    tx: &mut Tx<'_>,
    mut account: OpenAccount,
    by: &Actor,
    rank: AccountLock,
    locked: bool,
) -> Result<Result<usize, Denied>> {
    if locked {
        account.state.lock(rank, tx.now);
    } else if let Err(denied) = account.state.unlock(rank) {
        return Ok(Err(denied));
    }
    if !account.has_changed() {
        return Ok(Ok(0));
    }
    let devices = account.devices_with_new_access().len();
    let user = account.owner().handle.email().clone();
    let activity = if locked {
        Activity::UserLocked { user, devices }
    } else {
        Activity::UserUnlocked { user, devices }
    };
    tx.record_for(account.owner(), by, activity).await?;
    account.save(tx).await?;
    after_change(tx, account.owner().id, locked).await?;
    Ok(Ok(devices))
}

pub(crate) async fn states(app: &App, caller: &Caller, _: UserStates) -> Outcome<UserStatesReply> {
    ensure(caller.device.user.profile != Profile::Outsider, UserStatesReply::AuthorNotAllowed)?;
    let users = app.store.read().await?.users_without_access(caller.org.id).await?;
    Ok(UserStatesReply::Ok {
        locked: users.iter().filter(|user| user.lock.is_some()).map(|user| user.id).collect(),
        frozen: users.iter().filter(|user| user.is_frozen()).map(|user| user.id).collect(),
    })
}
