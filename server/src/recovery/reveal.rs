//! `invite_shamir_recovery_reveal`.

use std::net::IpAddr;

use crate::activity::Activity;
use kith_protocol::commands::{RecoveryReveal, RecoveryRevealReply as Reply};

use crate::access::Guest;
use crate::accounts::OpenAccount;
use crate::app::App;
use crate::error::{Outcome, reply};
use crate::safeguards::NotRevealed;
use crate::store::Place;
use crate::store::{Invitation, Subject};
use crate::throttle::Credential;
use crate::transaction::Tx;
use kith_protocol::series;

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
    let Subject::Recovery { owner, setup } = invitation.subject else {
        return Ok(Reply::BadInvitationType);
    };
    let mut account = tx.account_of(owner).await?;
    let (token, encrypted) = tx.db.setup_secrets(tx.org.id, setup).await?;
    let decision = account.state.reveal(request.reveal_token.digest() == token, tx.now);
    account.save(tx).await?;
    decision.map_err(|why| refusal(why, &account))?;
    let ciphered_data = tx.key.decrypt(Place::CipheredData(setup), &encrypted)?;
    Ok(Reply::Ok { ciphered_data: ciphered_data[..].into() })
}

fn refusal(why: NotRevealed, account: &OpenAccount) -> Reply {
    match why {
        NotRevealed::NoRecovery => Reply::BadInvitationType,
        NotRevealed::WrongToken => Reply::BadRevealToken,
        NotRevealed::Frozen => Reply::Waiting {
            reason: "This account is frozen, and no recovery can go on until that is lifted."
                .into(),
        },
        NotRevealed::WaitsUntil(ready_on) => Reply::Waiting {
            reason: format!(
                "This recovery has a waiting period, which ends on {}.",
                ready_on.in_utc()
            ),
        },
        NotRevealed::NoQuorum => {
            let holders = account.state.must_greet().filter_map(|id| account.setup()?.holder(id));
            let present = holders.filter(|holder| !holder.user.is_revoked());
            let names = series(present.map(|holder| &holder.user.handle), "or");
            Reply::QuorumMissing {
                reason: format!(
                    "Shares count only if they were handed over for this recovery, and too few \
                     were. Call {names} again, and compare codes. If Kith says that it has their \
                     shares already, add --start-over to `kith claim`."
                ),
            }
        }
    }
}
