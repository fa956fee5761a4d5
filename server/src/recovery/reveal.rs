//! `invite_shamir_recovery_reveal`.

use std::net::IpAddr;

use kith_protocol::commands::{RecoveryReveal, RecoveryRevealReply as Reply};
use serde_json::json;

use crate::access::Guest;
use crate::app::App;
use crate::error::{Outcome, ensure, reply};
use crate::mail::Notice;
use crate::store::{Invitation, Subject, Tx};
use crate::throttle::Credential;
use crate::vault::Place;

pub(crate) async fn reveal(
    app: &App,
    (guest, from): (&Guest, IpAddr),
    request: RecoveryReveal,
) -> Outcome<Reply> {
    let answer = app
        .store
        .write(guest.org.id, async |tx| -> Outcome<Reply> {
            let invitation = guest.confirm(tx).await?;
            // A refusal is recorded too, so it must not roll the transaction back.
            let answer = reply(open(tx, &invitation, &request).await)?;
            let detail = json!({ "from": from, "status": answer.tag() });
            let act = match answer {
                Reply::Ok { .. } => guest.actor().did("recovery.reveal", detail),
                _ => guest.actor().tried("recovery.reveal_refused", detail),
            };
            tx.record(act).await?;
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
    let Subject::Recovery { owner, setup } = invitation.subject else {
        return Ok(Reply::BadInvitationType);
    };
    if let Some(reason) = invitation.schedule.hindrance(tx.now) {
        return Ok(Reply::Waiting { reason });
    }
    let (token, encrypted) = tx.db.setup_secrets(tx.org.id, setup).await?;
    ensure(request.reveal_token.digest() == token, Reply::BadRevealToken)?;
    if !invitation.revealed {
        tx.db
            .save_invitation(tx.org.id, &Invitation { revealed: true, ..invitation.clone() })
            .await?;
        let owner = tx.db.known_user(tx.org.id, owner).await?;
        tx.notify(&owner, &owner, Notice::Revealed).await?;
    }
    Ok(Reply::Ok {
        ciphered_data: tx.key.decrypt(Place::CipheredData(setup), &encrypted)?[..].into(),
    })
}
