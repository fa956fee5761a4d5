//! The three `invite_new_*` commands.

use std::time::Duration;

use futures_util::future::{join, join3};
use kith_protocol::commands::*;
use kith_protocol::{Email, Token, UserId};

use super::parties::Parties;
use crate::access::Caller;
use crate::activity::{Activity, IfGiven};
use crate::app::App;
use crate::error::{Outcome, Result, Stop, ensure};
use crate::outbox;
use crate::safeguards::{Recovery, Schedule};
use crate::store::{Device, Invitation, InvitationId, NoticeState, Place, Subject};
use crate::transaction::Tx;

/// Whom the caller may invite, and to what.
struct Invitee {
    subject: Subject,
    email: Email,
}

pub(crate) async fn new_user(
    app: &App,
    caller: &Caller,
    request: InviteNewUser,
) -> Outcome<InviteNewUserReply> {
    use InviteNewUserReply as Reply;
    let email = request.claimer_email;
    let invited = invite(app, caller, request.send_email, async |tx, author| {
        ensure(author.user.is_admin(), Reply::AuthorNotAllowed)?;
        ensure(tx.db.active_user_with(tx.org.id, &email).await?.is_none(), Reply::AlreadyEnrolled)?;
        Ok(Invitee { subject: Subject::User(email.clone()), email })
    });
    invited.await.map(Reply::Ok)
}

pub(crate) async fn new_device(
    app: &App,
    caller: &Caller,
    request: InviteNewDevice,
) -> Outcome<InviteNewDeviceReply> {
    let invited = invite(app, caller, request.send_email, async |_, Device { user, .. }| {
        Ok(Invitee { subject: Subject::Device(user.id), email: user.handle.email().clone() })
    });
    invited.await.map(InviteNewDeviceReply::Ok)
}

pub(crate) enum NoRecovery {
    UnknownUser,
    NoSetup,
    NotARecipient,
}

pub(crate) async fn invite_owner(
    app: &App,
    caller: &Caller,
    owner: UserId,
    send_email: bool,
) -> Outcome<NoRecovery, Invited> {
    let invited = invite(app, caller, send_email, async |tx, author| {
        let org = tx.org.id;
        let (owner, setup) = join(tx.db.user(org, owner), tx.db.live_setup(org, owner)).await;
        let owner = owner?.ok_or(Stop::Reply(NoRecovery::UnknownUser))?;
        let setup = setup?.filter(|_| !owner.is_revoked());
        let setup = setup.ok_or(Stop::Reply(NoRecovery::NoSetup))?;
        ensure(
            setup.recipient_ids().any(|id| id == author.user.id),
            Stop::Reply(NoRecovery::NotARecipient),
        )?;
        let subject = Subject::Recovery { owner: owner.id, setup: setup.id };
        Ok(Invitee { subject, email: owner.handle.email().clone() })
    });
    invited.await
}

pub(crate) async fn new_recovery(
    app: &App,
    caller: &Caller,
    request: InviteNewRecovery,
) -> Outcome<InviteNewRecoveryReply> {
    let invited = invite_owner(app, caller, request.claimer_user_id, request.send_email).await;
    invited.map(InviteNewRecoveryReply::Ok).map_err(|stop| {
        stop.map(|why| match why {
            NoRecovery::UnknownUser => InviteNewRecoveryReply::UserNotFound,
            NoRecovery::NoSetup | NoRecovery::NotARecipient => {
                InviteNewRecoveryReply::AuthorNotAllowed
            }
        })
    })
}

/// What the three have in common. `decide` says whether, and whom, the caller may invite.
async fn invite<R>(
    app: &App,
    caller: &Caller,
    send_email: bool,
    decide: impl AsyncFnOnce(&mut Tx<'_>, &Device) -> Outcome<R, Invitee>,
) -> Outcome<R, Invited> {
    let work = async |tx: &mut Tx<'_>, author: &Device| -> Outcome<R, _> {
        let invitee = decide(tx, author).await?;
        let (account, pending, parties) = join3(
            tx.account_behind(&invitee.subject),
            tx.db.pending_invitation(tx.org.id, &invitee.subject),
            Parties::of(tx, &invitee.subject),
        )
        .await;
        let parties = parties?;
        let mut recovery = None;
        if let Some(mut account) = account? {
            let lifetime = app.config.invitation_lifetime;
            recovery = Some(account.state.invite(author.user.id, lifetime, tx.now));
            account.save(tx).await?;
        }
        let invitation = match super::end::unless_expired(tx, pending?).await? {
            Some(pending) => pending,
            None => create(tx, author, &invitee, &parties, recovery).await?,
        };
        parties.announce(tx, &invitation)?;
        let letter = if send_email {
            outbox::post_invitation(tx, &invitation, invitee.email).await?
        } else {
            None
        };
        Ok((invitation.token(&tx.key)?, letter))
    };
    let (token, letter) = app.write(caller, work).await?;
    let email_sent = match letter {
        Some(letter) => outbox::send_now(app, letter).await,
        None if send_email => EmailSent::ServerUnavailable,
        None => EmailSent::Success,
    };
    Ok(Invited { token, email_sent })
}

async fn create(
    tx: &mut Tx<'_>,
    author: &Device,
    invitee: &Invitee,
    parties: &Parties,
    recovery: Option<Recovery>,
) -> Result<Invitation> {
    let id = InvitationId(tx.org.revision);
    let token = Token::generate();
    let at_once = Schedule::starting(tx.now, Duration::ZERO, tx.app.config.invitation_lifetime);
    let invitation = Invitation {
        id,
        encrypted_token: tx.key.encrypt(Place::Token(id), token.expose()),
        created_on: tx.now,
        status: InvitationStatus::Pending,
        ending: Ending::Closed,
        schedule: recovery.map_or(at_once, |recovery| recovery.schedule),
        least_wait: recovery.map_or(Duration::ZERO, |recovery| recovery.least_wait),
        seconded: false,
        notice: NoticeState::Unsent,
        revealed: false,
        subject: invitee.subject.clone(),
        created_by: author.user.clone(),
    };
    tx.db.insert_invitation(tx.org.id, &invitation, token.digest()).await?;
    let invited = Activity::Invited {
        invitation: id,
        kind: invitation.subject.kind(),
        claimer: invitee.email.clone(),
        ready_on: IfGiven(invitation.schedule.waits_until()),
    };
    parties.record(tx, &author.actor(), invited).await?;
    Ok(invitation)
}
