//! `recovery_replace`: a deletion and a setup in one transaction.

use crate::accounts::Permission;
use crate::activity::Activity;
use crate::safeguards::Change;
use futures_util::future::join;
use kith_protocol::commands::{
    RecoveryDeleteReply, RecoveryReplace, RecoveryReplaceReply as Reply, RecoverySetupReply,
    TooEarly,
};

use super::delete::Deletion;
use super::setup::VerifiedSetup;
use crate::access::Caller;
use crate::app::App;
use crate::error::Outcome;

fn of_deletion(reply: RecoveryDeleteReply) -> Reply {
    match reply {
        RecoveryDeleteReply::TooEarly(bound) => Reply::TooEarly(bound),
        reply => Reply::DeletionRefused { reply },
    }
}

fn of_setup(reply: RecoverySetupReply) -> Reply {
    Reply::SetupRefused { reply }
}

pub(crate) async fn replace(
    app: &App,
    caller: &Caller,
    request: RecoveryReplace,
) -> Outcome<Reply> {
    let signed = &request.deletion.shamir_recovery_deletion_certificate;
    let deletion = Deletion::verify(signed, &caller.device, app.now()).map_err(of_deletion)?;
    let verified =
        VerifiedSetup::verify(&request.setup, &caller.device, app.now()).map_err(of_setup)?;
    app.write(caller, async |tx, owner| {
        let (account, new) =
            join(tx.account(owner.user.clone()), verified.with_recipients(tx)).await;
        let mut account = account?;
        let old = deletion.target(tx, &account).await.map_err(|stop| stop.map(of_deletion))?;
        let new = new.map_err(|stop| stop.map(of_setup))?;
        TooEarly::check(new.id, deletion.certificate.timestamp).map_err(Reply::TooEarly)?;
        if let Permission::Pending(reason) = account.ask(tx, owner, Change::Deletion).await? {
            return Ok(of_deletion(RecoveryDeleteReply::Pending { reason }));
        }
        // The owner is told once, of the replacement.
        tx.record(&owner.actor(), Activity::SetupDeleted { setup: old.id }).await?;
        deletion.store(tx, owner, &mut account, &old).await?;
        verified.store(tx, owner, account, &new).await?;
        Ok(Reply::Ok)
    })
    .await
}
