//! `invite_list`, `invite_info`, `invite_timing` and `invite_recipients`.

use bytes::Bytes;
use futures_util::future::join;
use kith_protocol::commands::{
    Administrator, CreatedBy, Invitation as Item, InvitationInfo, InviteInfoReply, InviteList,
    InviteListReply, InviteRecipients, InviteRecipientsReply, InviteTiming, InviteTimingReply,
    OnlineStatus, Recipient,
};
use kith_protocol::{DateTime, Wire};

use crate::access::{Caller, Guest};
use crate::app::App;
use crate::error::{Fault, Outcome, Result};
use crate::store::{Holder, Invitation, Subject, User};
use crate::vault::OrgKey;

fn created_by(user: User) -> CreatedBy {
    CreatedBy::User { user_id: user.id, human_handle: user.handle }
}

pub(crate) async fn list(app: &App, caller: &Caller, _: InviteList) -> Outcome<InviteListReply> {
    let key = app.vault.key_of(&caller.org)?;
    let org = &caller.org;
    let user = &caller.device.user;
    let load = async || app.store.read().await?.invitations_for(org.id, user).await;
    let all = app.caches.lists.get((org.id, user.id), org.revision, load).await?;
    let invitations = all
        .into_iter()
        .map(|invitation| item(invitation, &key, app.now()))
        .collect::<Result<_>>()?;
    Ok(InviteListReply::Ok { invitations })
}

fn item(invitation: Invitation, key: &OrgKey, now: DateTime) -> Result<Item> {
    let token = invitation.token(key)?;
    let created_on = invitation.created_on;
    let status = invitation.status_at(now);
    let created_by = created_by(invitation.created_by);
    Ok(match invitation.subject {
        Subject::User(claimer_email) => {
            Item::User { token, created_on, created_by, status, claimer_email }
        }
        Subject::Device(_) => Item::Device { token, created_on, created_by, status },
        Subject::Recovery { owner, setup } => Item::Recovery {
            token,
            created_on,
            created_by,
            status,
            claimer_user_id: owner,
            shamir_recovery_created_on: setup,
        },
    })
}

/// The reply to `invite_info`, encoded. That is the form that takes the least room in the cache.
pub(crate) async fn encoded_info(app: &App, guest: &Guest) -> Result<Bytes> {
    let load = async || {
        let reply = InviteInfoReply::Ok(Box::pin(info(app, guest)).await?);
        Ok(Bytes::from(reply.encode().into_boxed_slice()))
    };
    app.caches.infos.get((guest.org.id, guest.invitation.id), guest.org.revision, load).await
}

async fn info(app: &App, guest: &Guest) -> Result<InvitationInfo> {
    let org = guest.org.id;
    let invitation = &*guest.invitation;
    let created_by = created_by(invitation.created_by.clone());
    let db = app.store.read().await?;
    Ok(match &invitation.subject {
        Subject::User(email) => {
            let joined = db.last_greetings(org, invitation.id).await?;
            let describe = |user: User| Administrator {
                user_id: user.id,
                human_handle: user.handle,
                online_status: OnlineStatus::Unknown,
                last_greeting_attempt_joined_on: joined
                    .iter()
                    .find(|(id, _)| *id == user.id)
                    .and_then(|(_, on)| *on),
            };
            let mut administrators: Vec<_> =
                db.administrators(org).await?.into_iter().map(describe).collect();
            administrators.sort_by(|a, b| a.human_handle.label().cmp(b.human_handle.label()));
            InvitationInfo::User { created_by, claimer_email: email.clone(), administrators }
        }
        &Subject::Device(owner) => InvitationInfo::Device {
            created_by,
            claimer_user_id: owner,
            claimer_human_handle: db.known_user(org, owner).await?.handle,
        },
        &Subject::Recovery { owner, setup } => {
            let (setup, claimer) = join(db.setup(org, setup), db.known_user(org, owner)).await;
            let setup = setup?.ok_or(Fault::Damaged("a setup is missing"))?;
            let describe = |Holder { user, weight: shares, .. }| Recipient {
                user_id: user.id,
                human_handle: user.handle,
                shares,
                revoked_on: user.revoked_on,
                online_status: OnlineStatus::Unknown,
            };
            let mut recipients: Vec<_> = setup.recipients.into_iter().map(describe).collect();
            recipients.sort_by(|a, b| a.human_handle.label().cmp(b.human_handle.label()));
            InvitationInfo::Recovery {
                created_by,
                claimer_user_id: owner,
                claimer_human_handle: claimer?.handle,
                shamir_recovery_created_on: setup.id,
                threshold: setup.threshold,
                recipients,
            }
        }
    })
}

pub(crate) async fn timing(_: &App, guest: &Guest, _: InviteTiming) -> Outcome<InviteTimingReply> {
    Ok(InviteTimingReply::Ok(guest.invitation.schedule.timing()))
}

pub(crate) async fn recipients(
    app: &App,
    guest: &Guest,
    _: InviteRecipients,
) -> Outcome<InviteRecipientsReply> {
    let Some(owner) = guest.invitation.owner() else {
        return Ok(InviteRecipientsReply::Ok { must_greet: [].into(), absent: [].into() });
    };
    let db = app.store.read().await?;
    let owner = db.known_user(guest.org.id, owner).await?;
    let account = db.account(&guest.org, owner, app.now()).await?;
    let holders = account.setup.iter().flat_map(|setup| &setup.recipients);
    Ok(InviteRecipientsReply::Ok {
        must_greet: account.state.must_greet().collect(),
        absent: holders.filter(|one| !one.is_present()).map(|one| one.user.id).collect(),
    })
}
