//! The three `invite_new_*` commands.

use kith_protocol::commands::{
    EmailSent, InvitationStatus, InviteNewDevice, InviteNewDeviceReply, InviteNewRecovery,
    InviteNewRecoveryReply, InviteNewUser, InviteNewUserReply, Invited,
};
use kith_protocol::{Email, Token};
use serde_json::json;

use crate::access::Caller;
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::store::{Device, Invitation, Subject, Tx};
use crate::vault::Place;

pub(crate) async fn new_user(
    app: &App,
    caller: &Caller,
    request: InviteNewUser,
) -> Outcome<InviteNewUserReply> {
    use InviteNewUserReply as Reply;
    let email = &request.claimer_email;
    let invited = invite(app, caller, request.send_email, async |tx, author| {
        ensure(author.user.is_admin(), Reply::AuthorNotAllowed)?;
        ensure(tx.db.active_user_with(tx.org.id, email).await?.is_none(), Reply::AlreadyEnrolled)?;
        Ok((Subject::User(email.clone()), email.clone()))
    });
    invited.await.map(Reply::Ok)
}

pub(crate) async fn new_device(
    app: &App,
    caller: &Caller,
    request: InviteNewDevice,
) -> Outcome<InviteNewDeviceReply> {
    let invited = invite(app, caller, request.send_email, async |_, author| {
        Ok((Subject::Device(author.user.id), author.user.handle.email().clone()))
    });
    invited.await.map(InviteNewDeviceReply::Ok)
}

pub(crate) async fn new_recovery(
    app: &App,
    caller: &Caller,
    request: InviteNewRecovery,
) -> Outcome<InviteNewRecoveryReply> {
    use InviteNewRecoveryReply as Reply;
    let invited = invite(app, caller, request.send_email, async |tx, author| {
        let owner =
            tx.db.user(tx.org.id, request.claimer_user_id).await?.ok_or(Reply::UserNotFound)?;
        ensure(!owner.is_revoked(), Reply::AuthorNotAllowed)?;
        let setup = tx.db.live_setup(tx.org.id, owner.id).await?.ok_or(Reply::AuthorNotAllowed)?;
        ensure(setup.recipient_ids().any(|id| id == author.user.id), Reply::AuthorNotAllowed)?;
        Ok((Subject::Recovery { owner: owner.id, setup: setup.id }, owner.handle.email().clone()))
    });
    invited.await.map(Reply::Ok)
}

/// What the three have in common. `decide` says whether, and whom, the caller may invite.
async fn invite<R>(
    app: &App,
    caller: &Caller,
    send_email: bool,
    decide: impl AsyncFnOnce(&mut Tx<'_>, &Device) -> Outcome<R, (Subject, Email)>,
) -> Outcome<R, Invited> {
    app.write(caller, async |tx, author| {
        let (subject, claimer) = decide(tx, author).await?;
        let invitation = match tx.db.pending_invitation(tx.org.id, &subject).await? {
            Some(pending) => pending,
            None => create(tx, author, subject, &claimer).await?,
        };
        super::announce(tx, &invitation).await?;
        let email_sent = if send_email { EmailSent::ServerUnavailable } else { EmailSent::Success };
        Ok(Invited { token: invitation.token(&tx.key()?)?, email_sent })
    })
    .await
}

async fn create(
    tx: &mut Tx<'_>,
    author: &Device,
    subject: Subject,
    claimer: &Email,
) -> Result<Invitation> {
    let (id, token) = (tx.org.revision, Token::generate());
    let invitation = Invitation {
        id,
        encrypted_token: tx.key()?.encrypt(Place::Token(id), token.expose()),
        created_on: tx.now,
        status: InvitationStatus::Pending,
        subject,
        created_by: author.user.clone(),
    };
    tx.db.insert_invitation(tx.org.id, &invitation, token.digest()).await?;
    let detail = json!({ "invitation": id, "kind": invitation.subject.kind().as_str(), "claimer": claimer.as_str() });
    tx.record(author.actor().did("invitation.create", detail)).await?;
    Ok(invitation)
}
