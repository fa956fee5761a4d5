//! `invite_shamir_recovery_reveal`.

use std::net::IpAddr;

use futures_util::future::{join, join3};
use kith_protocol::commands::{RecoveryReveal, RecoveryRevealReply as Reply};
use kith_protocol::crypto::Digest;
use kith_protocol::{DateTime, series};

use crate::access::Guest;
use crate::accounts::OpenAccount;
use crate::activity::Activity;
use crate::app::App;
use crate::error::{Outcome, Result};
use crate::safeguards::NotRevealed;
use crate::store::{Place, Subject};
use crate::throttle::Credential;
use crate::transaction::Tx;

pub(crate) async fn reveal(
    app: &App,
    (guest, from): (&Guest, IpAddr),
    request: RecoveryReveal,
) -> Outcome<Reply> {
    let answer = app
        .write_organization(guest.org.id, async |tx| -> Outcome<Reply> {
            let (invitation, facts, recent) = join3(
                tx.db.invitation(tx.org.id, guest.invitation.id),
                Facts::load(tx, &guest.invitation.subject),
                tx.recent_entries(),
            )
            .await;
            invitation?.confirm_guest(tx)?;
            let mut facts = facts?;
            let is_repeat = facts.as_ref().is_some_and(|facts| facts.account.state.is_revealed());
            // A refusal is recorded too, so it must not roll the transaction back.
            let answer = match &mut facts {
                Some(facts) => facts.reveal(tx, &request).await?,
                None => Reply::BadInvitationType,
            };
            let by = guest.actor();
            let status = answer.tag().to_owned();
            match (&answer, facts) {
                (Reply::Ok { .. }, Some(Facts { account, .. })) if !is_repeat => {
                    tx.record_for(account.owner(), &by, Activity::Revealed { from, status })
                        .await?;
                }
                (Reply::Ok { .. }, _) => {
                    tx.record(&by, Activity::Revealed { from, status }).await?
                }
                _ => {
                    let refused = Activity::RevealRefused { from, status };
                    tx.record_repeatable(recent?, &by, &refused).await?;
                }
            }
            Ok(answer)
        })
        .await?;
    if answer == Reply::BadRevealToken {
        app.throttle.fail(from, Credential::Random, app.now())?;
    }
    Ok(answer)
}

struct Facts {
    account: OpenAccount,
    setup: DateTime,
    reveal_token: Digest,
    encrypted_data: Vec<u8>,
}

impl Facts {
    /// `None` if the invitation is for no recovery.
    async fn load(tx: &Tx<'_>, subject: &Subject) -> Result<Option<Self>> {
        let Subject::Recovery { owner, setup } = *subject else { return Ok(None) };
        let (account, secrets) =
            join(tx.account_of(owner), tx.db.setup_secrets(tx.org.id, setup)).await;
        let (reveal_token, encrypted_data) = secrets?;
        Ok(Some(Self { account: account?, setup, reveal_token, encrypted_data }))
    }

    async fn reveal(&mut self, tx: &mut Tx<'_>, request: &RecoveryReveal) -> Result<Reply> {
        let has_token = request.reveal_token.digest() == self.reveal_token;
        let decision = self.account.state.reveal(has_token, tx.now);
        self.account.save(tx).await?;
        if let Err(why) = decision {
            return Ok(refusal(why, &self.account));
        }
        let ciphered_data =
            tx.key.decrypt(Place::CipheredData(self.setup), &self.encrypted_data)?;
        Ok(Reply::Ok { ciphered_data: ciphered_data[..].into() })
    }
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
