//! Invitations of the three kinds, and who has a say in each.

mod create;
mod describe;
mod end;
mod veto;

pub(crate) use create::{NoRecovery, invite_owner, new_device, new_recovery, new_user};
pub(crate) use describe::{encoded_info, list, recipients, timing};
pub(crate) use end::{NotEnded, cancel, cancel_recovery, complete, end, sweep};
use kith_protocol::commands::Event;
use kith_protocol::{Token, UserId};
pub(crate) use veto::{LinkState, follow_veto_link, veto};

use crate::activity::{Activity, Actor};
use crate::error::{Fault, Result};
use crate::store::Place;
use crate::store::{Invitation, Subject, User};
use crate::transaction::Tx;
use crate::vault::OrgKey;

impl Invitation {
    pub(crate) fn token(&self, key: &OrgKey) -> Result<Token> {
        let bytes = key.decrypt(Place::Token(self.id), &self.encrypted_token)?;
        <[u8; 16]>::try_from(&bytes[..]).map(Token::from).or(Err(Fault::Damaged("a token is cut")))
    }
}

pub(crate) async fn may_greet(tx: &Tx<'_>, invitation: &Invitation, user: &User) -> Result<bool> {
    match invitation.subject {
        Subject::User(_) => Ok(user.is_admin()),
        Subject::Device(owner) => Ok(user.id == owner),
        Subject::Recovery { setup, .. } => tx.db.is_recipient(tx.org.id, setup, user.id).await,
    }
}

async fn greeters(tx: &Tx<'_>, invitation: &Invitation) -> Result<Vec<UserId>> {
    Ok(match invitation.subject {
        Subject::User(_) => {
            tx.db.administrators(tx.org.id).await?.iter().map(|user| user.id).collect()
        }
        Subject::Device(owner) => vec![owner],
        Subject::Recovery { setup, .. } => tx
            .db
            .setup(tx.org.id, setup)
            .await?
            .iter()
            .flat_map(|setup| setup.recipient_ids())
            .collect(),
    })
}

/// Tells those who may greet where the invitation stands.
pub(crate) async fn announce(tx: &mut Tx<'_>, invitation: &Invitation) -> Result<()> {
    let event = Event::Invitation {
        token: invitation.token(&tx.key)?,
        invitation_status: invitation.status,
    };
    let greeters = greeters(tx, invitation).await?;
    tx.tell(&greeters, &event);
    Ok(())
}

/// Records a step of an invitation. That of a recovery is its owner's activity.
pub(crate) async fn record(
    tx: &mut Tx<'_>,
    invitation: &Invitation,
    by: &Actor,
    activity: Activity,
) -> Result<()> {
    let Some(owner) = invitation.owner() else { return tx.record(by, activity).await };
    let owner = tx.db.known_user(tx.org.id, owner).await?;
    tx.record_for(&owner, by, activity).await
}
