//! Who may greet for an invitation, and who is told of it.

use futures_util::future::join;
use kith_protocol::UserId;
use kith_protocol::commands::Event;

use crate::activity::{Activity, Actor};
use crate::error::{Fault, Result};
use crate::store::{Greeter, Invitation, Setup, Subject, User};
use crate::transaction::Tx;

impl Greeter {
    pub(crate) fn may_greet(&self, subject: &Subject) -> bool {
        match *subject {
            Subject::User(_) => self.user.is_admin(),
            Subject::Device(owner) => self.user.id == owner,
            Subject::Recovery { .. } => self.is_recipient,
        }
    }
}

/// Everybody whom an invitation concerns.
pub(super) struct Parties {
    greeters: Vec<UserId>,
    /// For a recovery, the owner and the setup.
    recovery: Option<(User, Setup)>,
}

impl Parties {
    pub(super) async fn of(tx: &Tx<'_>, subject: &Subject) -> Result<Self> {
        let org = tx.org.id;
        Ok(match *subject {
            Subject::User(_) => {
                let administrators = tx.db.administrators(org).await?;
                let greeters = administrators.iter().map(|user| user.id).collect();
                Self { greeters, recovery: None }
            }
            Subject::Device(owner) => Self { greeters: vec![owner], recovery: None },
            Subject::Recovery { owner, setup } => {
                let (owner, setup) =
                    join(tx.db.known_user(org, owner), tx.db.setup(org, setup)).await;
                let setup = setup?.ok_or(Fault::Damaged("a setup is missing"))?;
                Self { greeters: setup.recipient_ids().collect(), recovery: Some((owner?, setup)) }
            }
        })
    }

    /// Tells those who may greet where the invitation stands.
    pub(super) fn announce(&self, tx: &mut Tx<'_>, invitation: &Invitation) -> Result<()> {
        let token = invitation.token(&tx.key)?;
        tx.tell(&self.greeters, &Event::Invitation { token, invitation_status: invitation.status });
        Ok(())
    }

    /// Records a step of the invitation. That of a recovery is its owner's activity.
    pub(super) async fn record(
        &self,
        tx: &mut Tx<'_>,
        by: &Actor,
        activity: Activity,
    ) -> Result<()> {
        match &self.recovery {
            Some((owner, setup)) => tx.record_with_setup(owner, Some(setup), by, activity).await,
            None => tx.record(by, activity).await,
        }
    }
}
