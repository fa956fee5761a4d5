//! `invite_shamir_recovery_reveal`.

use std::net::IpAddr;

use crate::activity::Activity;
use kith_protocol::commands::{RecoveryReveal, RecoveryRevealReply as Reply};

use crate::access::Guest;
use crate::app::App;
use crate::error::{Outcome, ensure, reply};
use crate::store::Place;
use crate::store::{Invitation, Subject};
use crate::throttle::Credential;
use crate::transaction::Tx;

pub(crate) async fn reveal(
    app: &App,
    (guest, from): (&Guest, IpAddr),
    request: RecoveryReveal,
) -> Outcome<Reply> {
    let answer = app
        .write_organization(guest.org.id, async |tx| -> Outcome<Reply> {
            let invitation = guest.confirm(tx).await?;
            // A refusal is recorded too, so it must not roll the transaction back.
            let answer = reply(open(tx, &invitation, &request).await)?;
            let by = guest.actor();
            let status = answer.tag().to_owned();
            match (&answer, &invitation.subject) {
                (Reply::Ok { .. }, &Subject::Recovery { owner, .. }) if !invitation.revealed => {
                    tx.db
                        .save_invitation(tx.org.id, &Invitation { revealed: true, ..invitation })
                        .await?;
                    let owner = tx.db.known_user(tx.org.id, owner).await?;
                    tx.record_for(&owner, &by, Activity::Revealed { from, status }).await?;
                }
                (Reply::Ok { .. }, _) => {
                    tx.record(&by, Activity::Revealed { from, status }).await?
                }
                _ => tx.record(&by, Activity::RevealRefused { from, status }).await?,
            }
            Ok(answer)
        })
        .await?;
    if answer == Reply::BadRevealToken {
        app.throttle.fail(from, Credential::Random, app.now())?;
    }
    Ok(answer)
}

async fn open(
    tx: &mut Tx<'_>,
    invitation: &Invitation,
    request: &RecoveryReveal,
) -> Outcome<Reply> {
    let Subject::Recovery { setup, .. } = invitation.subject else {
        return Ok(Reply::BadInvitationType);
    };
    if let Some(reason) = invitation.schedule.why_not_ready(tx.now) {
        return Ok(Reply::Waiting { reason });
    }
    let (token, encrypted) = tx.db.setup_secrets(tx.org.id, setup).await?;
    ensure(request.reveal_token.digest() == token, Reply::BadRevealToken)?;

    Ok(Reply::Ok {
        ciphered_data: tx.key.decrypt(Place::CipheredData(setup), &encrypted)?[..].into(),
    })
}
