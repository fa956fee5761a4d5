//! `user_create` and `device_create`.

use crate::activity::Activity;
use kith_protocol::commands::{
    DeviceCreate, DeviceCreateReply, OutOfBallpark, UserCreate, UserCreateReply,
};

use super::admission::{NewDevice, NewUser};
use super::announce;
use crate::access::Caller;
use crate::app::App;
use crate::error::{Outcome, ensure};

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
        let new = new.ok_or(Reply::InvalidCertificate)?;
        let org = tx.org.id;
        let user = &new.user;
        OutOfBallpark::check(user.created_on, tx.now).map_err(Reply::OutOfBallpark)?;
        if let Some(limit) = tx.org.settings.active_users_limit {
            ensure(tx.db.count_active_users(org).await? < limit, Reply::LimitReached)?;
        }
        ensure(tx.db.user(org, user.id).await?.is_none(), Reply::AlreadyExists)?;
        ensure(
            tx.db.device(org, new.device.certificate.device_id).await?.is_none(),
            Reply::AlreadyExists,
        )?;
        ensure(
            tx.db.active_user_with(org, user.handle.email()).await?.is_none(),
            Reply::EmailTaken,
        )?;
        tx.org
            .check_profile(user.profile)
            .map_err(|reason| Reply::OutsiderNotAllowed { reason })?;
        tx.org.check_next_common(user.created_on).map_err(Reply::TooEarly)?;

        new.store(tx).await?;
        announce(tx, user.created_on);
        let created =
            Activity::UserCreated { user: user.handle.email().clone(), profile: user.profile };
        tx.record(&author.actor(), created).await?;
        Ok(Reply::Ok)
    })
    .await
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
        ensure(tx.db.device(tx.org.id, device.device_id).await?.is_none(), Reply::AlreadyExists)?;
        tx.org.check_next_common(device.timestamp).map_err(Reply::TooEarly)?;

        new.store(tx).await?;
        announce(tx, device.timestamp);
        let created = Activity::DeviceCreated { device: device.device_id, purpose: device.purpose };
        tx.record_for(&author.user, &author.actor(), created).await?;
        Ok(Reply::Ok)
    })
    .await
}
