//! `user_create` and `device_create`.

use futures_util::future::{join, join5};
use kith_protocol::DeviceId;
use kith_protocol::commands::{
    DeviceCreate, DeviceCreateReply, OutOfBallpark, UserCreate, UserCreateReply,
};
use kith_protocol::data::DevicePurpose;

use super::admission::{NewDevice, NewUser};
use super::announce;
use crate::access::Caller;
use crate::activity::Activity;
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::safeguards::DeviceState;
use crate::transaction::Tx;

pub(crate) async fn create_user(
    app: &App,
    caller: &Caller,
    request: UserCreate,
) -> Outcome<UserCreateReply> {
    use UserCreateReply as Reply;
    let new = NewUser::verify(
        [&request.user_certificate, &request.redacted_user_certificate],
        [&request.device_certificate, &request.redacted_device_certificate],
        (&caller.device.verify_key, Some(caller.device.id)),
    );
    app.write(caller, async |tx, author| {
        ensure(author.user.is_admin(), Reply::AuthorNotAllowed)?;
        let mut new = new.ok_or(Reply::InvalidCertificate)?;
        OutOfBallpark::check(new.user.created_on, tx.now).map_err(Reply::OutOfBallpark)?;
        let org = tx.org.id;
        let (has_room, same_id, same_device, same_email, policy) = join5(
            has_room_for_user(tx),
            tx.db.user(org, new.user.id),
            tx.db.device(org, new.device.certificate.device_id),
            tx.db.active_user_with(org, new.user.handle.email()),
            tx.db.policy(&tx.org),
        )
        .await;
        ensure(has_room?, Reply::LimitReached)?;
        ensure(same_id?.is_none(), Reply::AlreadyExists)?;
        ensure(same_device?.is_none(), Reply::AlreadyExists)?;
        ensure(same_email?.is_none(), Reply::EmailTaken)?;
        if new.user.is_admin() {
            new.user.probation_until = policy?.rules.probation_until(tx.now);
        }
        let user = &new.user;
        tx.org
            .check_profile(user.profile)
            .map_err(|reason| Reply::OutsiderNotAllowed { reason })?;
        tx.org.check_next_common(user.created_on).map_err(Reply::TooEarly)?;

        new.store(tx).await?;
        announce(tx, user.created_on);
        let created =
            Activity::UserCreated { user: user.handle.email().clone(), profile: user.profile };
        if user.is_admin() {
            tx.record_for(user, &author.actor(), created).await?;
        } else {
            tx.record(&author.actor(), created).await?;
        }
        nothing_is_news_to(tx, new.device.certificate.device_id).await?;
        Ok(Reply::Ok)
    })
    .await
}

async fn has_room_for_user(tx: &Tx<'_>) -> Result<bool> {
    let Some(limit) = tx.org.settings.active_users_limit else { return Ok(true) };
    Ok(tx.db.count_active_users(tx.org.id).await? < limit)
}

pub(crate) async fn create_device(
    app: &App,
    caller: &Caller,
    request: DeviceCreate,
) -> Outcome<DeviceCreateReply> {
    use DeviceCreateReply as Reply;
    let new = NewDevice::verify(
        [&request.device_certificate, &request.redacted_device_certificate],
        (&caller.device.verify_key, Some(caller.device.id)),
    );
    let new = new.ok_or(Reply::InvalidCertificate)?;
    let device = &new.certificate;
    OutOfBallpark::check(device.timestamp, app.now()).map_err(Reply::OutOfBallpark)?;
    ensure(device.user_id == caller.device.user.id, Reply::InvalidCertificate)?;
    app.write(caller, async |tx, author| {
        let (same_id, account) =
            join(tx.db.device(tx.org.id, device.device_id), tx.account(author.user.clone())).await;
        ensure(same_id?.is_none(), Reply::AlreadyExists)?;
        let mut account = account?;
        let is_recovery = device.purpose == DevicePurpose::ShamirRecovery;
        let enrolled = DeviceState::new(device.device_id, is_recovery, Some(author.id));
        let ends_recovery = account.state.enrol(enrolled, tx.now).or(Err(asleep()))?;
        tx.org.check_next_common(device.timestamp).map_err(Reply::TooEarly)?;

        new.store(tx).await?;
        account.save(tx).await?;
        announce(tx, device.timestamp);
        let created = Activity::DeviceCreated { device: device.device_id, purpose: device.purpose };
        tx.record_for(&author.user, &author.actor(), created).await?;
        nothing_is_news_to(tx, device.device_id).await?;
        if ends_recovery && account.owner().lock.is_some() {
            super::locks::after_change(tx, author.user.id, false).await?;
        }
        Ok(Reply::Ok)
    })
    .await
}

/// A new device is shown only what happens after its own enrolment.
async fn nothing_is_news_to(tx: &mut Tx<'_>, device: DeviceId) -> Result<()> {
    tx.db.acknowledge(tx.org.id, device, tx.org.audit.length).await
}

/// What a recovery device is told when it asks for more than it may.
pub(crate) fn asleep() -> DeviceCreateReply {
    let reason = "This is a recovery device. All that it can do is add one device after each \
                  reveal, and a veto or a lock takes that back. Ask one of your recipients for a \
                  new link.";
    DeviceCreateReply::Asleep { reason: reason.into() }
}
