//! Changing what a user may do: their profile, revocation, and freezing.

use futures_util::future::join;
use kith_protocol::commands::{
    Ending, ListFrozenUsers, ListFrozenUsersReply, OutOfBallpark, UserRevoke, UserRevokeReply,
    UserUpdate, UserUpdateReply,
};

use super::announce;
use crate::access::Caller;
use crate::accounts::{OpenAccount, Permission};
use crate::activity::{Activity, Actor};
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::hub::Signal;
use crate::safeguards::Change;
use crate::store::{Device, User};
use crate::transaction::Tx;
use crate::{invitations, recovery};

/// Stores a user's new standing, and does all that follows from it.
async fn apply(tx: &mut Tx<'_>, user: &User) -> Result<()> {
    tx.db.save_user(tx.org.id, user).await?;
    tx.access_changed();
    tx.signal(Signal::Recheck { user: Some(user.id) });
    recovery::review_held_by(tx, user.id).await
}

/// Asks for a revocation or a demotion, and spends the request if it is allowed. `account` is the
/// author's.
async fn ask(
    tx: &mut Tx<'_>,
    author: &Device,
    mut account: OpenAccount,
    change: Change,
) -> Result<Permission> {
    let permission = account.ask(tx, author, change).await?;
    if let Permission::Granted(_) = permission {
        account.state.spend(change);
        account.save(tx).await?;
    }
    Ok(permission)
}

pub(crate) async fn update(
    app: &App,
    caller: &Caller,
    request: UserUpdate,
) -> Outcome<UserUpdateReply> {
    use UserUpdateReply as Reply;
    let signed = &request.user_update_certificate;
    let update = caller.device.signed(signed);
    app.write(caller, async |tx, author| {
        ensure(author.user.is_admin(), Reply::AuthorNotAllowed)?;
        let update = update.ok_or(Reply::InvalidCertificate)?;
        OutOfBallpark::check(update.timestamp, tx.now).map_err(Reply::OutOfBallpark)?;
        ensure(update.user_id != author.user.id, Reply::InvalidCertificate)?;
        let (account, authors) =
            join(tx.find_account(update.user_id), tx.account(author.user.clone())).await;
        let mut account = account?.ok_or(Reply::UserNotFound)?;
        let user = account.owner().clone();
        ensure(!user.is_revoked(), Reply::UserRevoked)?;
        ensure(user.profile != update.new_profile, Reply::NoChanges)?;
        tx.org
            .check_profile(update.new_profile)
            .map_err(|reason| Reply::OutsiderNotAllowed { reason })?;
        tx.org.check_next_common(update.timestamp).map_err(Reply::TooEarly)?;

        if user.is_admin() {
            let demotion = Change::Demotion(user.id);
            if let Permission::Pending(reason) = ask(tx, author, authors?, demotion).await? {
                return Ok(Reply::Pending { reason });
            }
            account.state.withdraw_requests_about_others();
            account.save(tx).await?;
        }
        let mut user = User { profile: update.new_profile, ..user };
        if user.is_admin() {
            user.probation_until = account.state.rules.probation_until(tx.now);
        }
        tx.db.append_common(tx.org.id, update.timestamp, signed.as_bytes(), None).await?;
        announce(tx, update.timestamp);
        let changed =
            Activity::ProfileChanged { user: user.handle.email().clone(), profile: user.profile };
        tx.record_for(&user, &author.actor(), changed).await?;
        apply(tx, &user).await?;
        Ok(Reply::Ok)
    })
    .await
}

pub(crate) async fn revoke(
    app: &App,
    caller: &Caller,
    request: UserRevoke,
) -> Outcome<UserRevokeReply> {
    use UserRevokeReply as Reply;
    let signed = &request.revoked_user_certificate;
    let revocation = caller.device.signed(signed);
    app.write(caller, async |tx, author| {
        ensure(author.user.is_admin(), Reply::AuthorNotAllowed)?;
        let revocation = revocation.ok_or(Reply::InvalidCertificate)?;
        OutOfBallpark::check(revocation.timestamp, tx.now).map_err(Reply::OutOfBallpark)?;
        ensure(revocation.user_id != author.user.id, Reply::InvalidCertificate)?;
        let (account, authors) =
            join(tx.find_account(revocation.user_id), tx.account(author.user.clone())).await;
        let account = account?.ok_or(Reply::UserNotFound)?;
        let user = account.owner().clone();
        if let Some(last_common_certificate_timestamp) = user.revoked_on {
            return Ok(Reply::AlreadyRevoked { last_common_certificate_timestamp });
        }
        // Dated before a setup that names this user, it would make clients reject that setup.
        tx.org.check_newest(revocation.timestamp).map_err(Reply::TooEarly)?;

        let change = Change::Revocation(user.id);
        if let Permission::Pending(reason) = ask(tx, author, authors?, change).await? {
            return Ok(Reply::Pending { reason });
        }
        let user = User { revoked_on: Some(revocation.timestamp), ..user };
        tx.db.append_common(tx.org.id, revocation.timestamp, signed.as_bytes(), None).await?;
        announce(tx, revocation.timestamp);
        let revoked = Activity::UserRevoked { user: user.handle.email().clone() };
        tx.record_for(&user, &author.actor(), revoked).await?;
        apply(tx, &user).await?;
        tx.db.save_requests(tx.org.id, user.id, &[]).await?;
        tx.db.drop_requests_about(tx.org.id, user.id).await?;
        invitations::cancel_recovery(tx, &account, Ending::Closed, &author.actor()).await?;
        Ok(Reply::Ok)
    })
    .await
}

/// Freezing needs no certificate, and can be undone.
pub(crate) async fn freeze(tx: &mut Tx<'_>, by: &Actor, user: User, frozen: bool) -> Result<User> {
    let mut account = tx.account(user.clone()).await?;
    if frozen {
        account.state.user.frozen_on.get_or_insert(tx.now);
    } else {
        account.state.thaw(tx.now);
    }
    account.save(tx).await?;
    let user = User { frozen_on: account.state.user.frozen_on, ..user };
    let email = user.handle.email().clone();
    let activity = if frozen {
        Activity::UserFrozen { user: email }
    } else {
        Activity::UserUnfrozen { user: email }
    };
    tx.record_for(&user, by, activity).await?;
    apply(tx, &user).await?;
    Ok(user)
}

pub(crate) async fn list_frozen(
    app: &App,
    caller: &Caller,
    _: ListFrozenUsers,
) -> Outcome<ListFrozenUsersReply> {
    ensure(caller.device.user.is_admin(), ListFrozenUsersReply::AuthorNotAllowed)?;
    Ok(ListFrozenUsersReply::Ok {
        frozen_users: app.store.read().await?.frozen_users(caller.org.id).await?,
    })
}
