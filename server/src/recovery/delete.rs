//! `shamir_recovery_delete`.

use crate::accounts::{OpenAccount, Permission};
use crate::safeguards::Change;
use std::collections::BTreeSet;

use crate::activity::Activity;
use kith_protocol::commands::{
    Ending, OutOfBallpark, RecoveryDelete, RecoveryDeleteReply as Reply,
};
use kith_protocol::data::DeletionCertificate;
use kith_protocol::{DateTime, Signed};

use crate::access::Caller;
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::invitations;
use crate::store::{Device, Setup};
use crate::transaction::Tx;

pub(crate) async fn delete(app: &App, caller: &Caller, request: RecoveryDelete) -> Outcome<Reply> {
    let deletion =
        Deletion::verify(&request.shamir_recovery_deletion_certificate, &caller.device, app.now())?;
    app.write(caller, async |tx, owner| {
        let mut account = tx.account(owner.user.clone()).await?;
        let setup = deletion.target(tx, &account).await?;
        if let Permission::Pending(reason) = account.ask(tx, owner, Change::Deletion).await? {
            return Ok(Reply::Pending { reason });
        }
        let deleted = Activity::SetupDeleted { setup: setup.id };
        tx.record_for(&owner.user, &owner.actor(), deleted).await?;
        deletion.store(tx, owner, &mut account, &setup).await?;
        Ok(Reply::Ok)
    })
    .await
}

/// A deletion certificate that its owner has signed.
pub(super) struct Deletion<'a> {
    signed: &'a Signed<DeletionCertificate>,
    pub(super) certificate: DeletionCertificate,
}

impl<'a> Deletion<'a> {
    /// Every check that needs no database.
    pub(super) fn verify(
        signed: &'a Signed<DeletionCertificate>,
        owner: &Device,
        now: DateTime,
    ) -> Result<Self, Reply> {
        let certificate = owner.signed(signed).ok_or(Reply::Corrupted)?;
        OutOfBallpark::check(certificate.timestamp, now).map_err(Reply::OutOfBallpark)?;
        ensure(certificate.setup_to_delete_user_id == owner.user.id, Reply::MustBeSelf)?;
        Ok(Self { signed, certificate })
    }

    /// The live setup that it names.
    pub(super) async fn target(&self, tx: &Tx<'_>, account: &OpenAccount) -> Outcome<Reply, Setup> {
        let deletion = &self.certificate;
        tx.org.check_newest(deletion.timestamp).map_err(Reply::TooEarly)?;
        let setup = match account.setup() {
            Some(live) if live.id == deletion.setup_to_delete_timestamp => Some(live.clone()),
            _ => tx.db.setup(tx.org.id, deletion.setup_to_delete_timestamp).await?,
        };
        let setup = setup
            .filter(|setup| setup.owner == deletion.setup_to_delete_user_id)
            .ok_or(Reply::NotFound)?;
        ensure(
            setup.recipient_ids().collect::<BTreeSet<_>>() == deletion.share_recipients,
            Reply::RecipientsMismatch,
        )?;
        ensure(
            !setup.deleted,
            Reply::AlreadyDeleted { last_shamir_certificate_timestamp: tx.org.last_shamir },
        )?;
        Ok(setup)
    }

    pub(super) async fn store(
        &self,
        tx: &mut Tx<'_>,
        owner: &Device,
        account: &mut OpenAccount,
        setup: &Setup,
    ) -> Result<()> {
        let timestamp = self.certificate.timestamp;
        tx.db.delete_setup(tx.org.id, setup.id, timestamp, self.signed.as_bytes()).await?;
        super::announce(tx, timestamp, setup.owner, setup.recipient_ids());
        account.state.delete_setup();
        account.save(tx).await?;
        invitations::cancel_recovery(tx, account, Ending::SetupChanged, &owner.actor()).await?;
        Ok(())
    }
}
