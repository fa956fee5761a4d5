//! `shamir_recovery_delete`.

use super::requests::{self, Permission};
use std::collections::BTreeSet;
use std::time::Duration;

use crate::activity::Activity;
use kith_protocol::commands::{
    Ending, OutOfBallpark, RecoveryDelete, RecoveryDeleteReply as Reply, RequestKind,
};
use kith_protocol::data::DeletionCertificate;
use kith_protocol::{DateTime, Signed};

use crate::access::Caller;
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::hub::Signal;
use crate::invitations;
use crate::store::{Device, Setup};
use crate::transaction::Tx;

pub(crate) async fn delete(app: &App, caller: &Caller, request: RecoveryDelete) -> Outcome<Reply> {
    let deletion =
        Deletion::verify(&request.shamir_recovery_deletion_certificate, &caller.device, app.now())?;
    app.write(caller, async |tx, owner| {
        let setup = deletion.target(tx).await?;
        if let Permission::Pending(reason) = Deletion::ask(tx, owner, &setup).await? {
            return Ok(Reply::Pending { reason });
        }
        deletion.store(tx, owner, &setup).await?;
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
    pub(super) async fn target(&self, tx: &mut Tx<'_>) -> Outcome<Reply, Setup> {
        let deletion = &self.certificate;
        tx.org.check_newest(deletion.timestamp).map_err(Reply::TooEarly)?;
        let setup = tx.db.setup(tx.org.id, deletion.setup_to_delete_timestamp).await?;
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

    /// A request that this files must be kept, so a pending one is no error.
    pub(super) async fn ask(tx: &mut Tx<'_>, owner: &Device, setup: &Setup) -> Result<Permission> {
        requests::ask(tx, owner, setup, RequestKind::Deletion, Duration::ZERO).await
    }

    pub(super) async fn store(&self, tx: &mut Tx<'_>, owner: &Device, setup: &Setup) -> Result<()> {
        let timestamp = self.certificate.timestamp;
        tx.db.delete_setup(tx.org.id, setup.id, timestamp, self.signed.as_bytes()).await?;
        super::announce(tx, timestamp, setup.owner, setup.recipient_ids());
        tx.record_for(&owner.user, &owner.actor(), Activity::SetupDeleted { setup: setup.id })
            .await?;
        tx.db.drop_requests(tx.org.id, setup.owner, Some(RequestKind::Deletion)).await?;
        if tx.db.lock_bound_devices(tx.org.id, setup.id).await? {
            tx.access_changed();
            tx.signal(Signal::Recheck { user: Some(setup.owner) });
        }
        invitations::cancel_recovery(tx, setup.owner, Ending::SetupChanged, &owner.actor())
            .await
            .map(drop)
    }
}
