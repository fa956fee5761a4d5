//! Knowing that a recovery will work before it is needed: receipts, the report and reminders.

use std::collections::HashMap;

use crate::activity::Activity;
use crate::transaction::Tx;
use kith_protocol::DateTime;
use kith_protocol::UserId;
use kith_protocol::commands::*;
use kith_protocol::data::{Health, Policy};

use super::health::{Assessment, assess, review};
use crate::access::Caller;
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::store::{Holder, Organization, Setup, User};

pub(crate) async fn put_receipt(
    app: &App,
    caller: &Caller,
    request: ReceiptPut,
) -> Outcome<ReceiptPutReply> {
    let receipt =
        caller.device.signed(&request.receipt).ok_or(ReceiptPutReply::InvalidCertificate)?;
    OutOfBallpark::check(receipt.timestamp, app.now()).map_err(ReceiptPutReply::OutOfBallpark)?;
    app.write(caller, async |tx, author| {
        let setup = held_setup(tx, &author.user, receipt.owner, receipt.setup).await?;
        let setup = setup.ok_or(ReceiptPutReply::NotFound)?;
        tx.db.save_receipt(tx.org.id, author.user.id, &receipt, request.receipt.as_bytes()).await?;
        tx.record(&author.actor(), Activity::SharesConfirmed { setup: receipt.setup }).await?;
        if setup.holder(author.user.id).is_some_and(|holder| holder.is_damaged) {
            review_setup(tx, setup.id).await?;
        }
        Ok(ReceiptPutReply::Ok)
    })
    .await
}

pub(crate) async fn report_damage(
    app: &App,
    caller: &Caller,
    request: DamageReport,
) -> Outcome<DamageReportReply> {
    app.write(caller, async |tx, author| {
        let setup = held_setup(tx, &author.user, request.owner, request.setup).await?;
        let setup = setup.ok_or(DamageReportReply::NotFound)?.id;
        tx.db.mark_damaged(tx.org.id, setup, author.user.id).await?;
        tx.record(&author.actor(), Activity::SharesDamaged { setup }).await?;
        review_setup(tx, setup).await?;
        Ok(DamageReportReply::Ok)
    })
    .await
}

/// The setup of that time, if it is live and `recipient` holds shares of it.
async fn held_setup(
    tx: &Tx<'_>,
    recipient: &User,
    owner: UserId,
    id: DateTime,
) -> Result<Option<Setup>> {
    let live = tx.db.live_setup(tx.org.id, owner).await?;
    Ok(live.filter(|setup| setup.id == id && setup.holder(recipient.id).is_some()))
}

async fn review_setup(tx: &mut Tx<'_>, id: DateTime) -> Result<()> {
    let setup = tx.db.setup(tx.org.id, id).await?;
    review(tx, setup.as_slice()).await
}

pub(crate) async fn remind(
    app: &App,
    caller: &Caller,
    request: RecoveryRemind,
) -> Outcome<RecoveryRemindReply> {
    ensure(caller.device.user.is_admin(), RecoveryRemindReply::AuthorNotAllowed)?;
    let reason =
        "This server sends no mail. Tell them yourself, or ask whoever runs it to set that up."
            .into();
    ensure(app.mailer.is_some(), RecoveryRemindReply::NoMail { reason })?;
    let is_at_risk =
        |user: &Coverage| user.setup.as_ref().is_none_or(|setup| setup.health != Health::Healthy);
    let users = coverage(app, &caller.org).await?;
    let at_risk = users.iter().filter(|user| is_at_risk(user)).map(|user| user.user_id);
    let reminded = at_risk.filter(|id| request.users.contains(id)).collect();
    app.write(caller, async |tx, author| {
        for &id in &reminded {
            let user = tx.db.known_user(tx.org.id, id).await?;
            let reminder = Activity::Reminded { user: user.handle.email().clone() };
            tx.record_for(&user, &author.actor(), reminder).await?;
        }
        Ok(RecoveryRemindReply::Ok { reminded })
    })
    .await
}

pub(crate) async fn report(
    app: &App,
    caller: &Caller,
    _: RecoveryReport,
) -> Outcome<RecoveryReportReply> {
    ensure(caller.device.user.is_admin(), RecoveryReportReply::AuthorNotAllowed)?;
    Ok(RecoveryReportReply::Ok { users: coverage(app, &caller.org).await? })
}

/// Every user who is not revoked, oldest first.
pub(crate) async fn coverage(app: &App, org: &Organization) -> Result<Vec<Coverage>> {
    let db = app.store.read().await?;
    let policy = db.policy(org).await?.policy;
    let setups = db.live_setups(org.id).await?;
    let pending = db.pending_recoveries(org.id).await?;
    let blank = |user: User| Coverage {
        user_id: user.id,
        human_handle: user.handle,
        setup: None,
        recovery: None,
        setups_held: 0,
        shares_held: 0,
    };
    let mut rows: Vec<_> =
        db.users(org.id).await?.into_iter().filter(|user| !user.is_revoked()).map(blank).collect();
    let places: HashMap<UserId, usize> =
        rows.iter().enumerate().map(|(place, row)| (row.user_id, place)).collect();
    for setup in &setups {
        let Some(&place) = places.get(&setup.owner) else { continue };
        rows[place].setup = Some(reported(setup, &policy));
        for holder in &setup.recipients {
            if let Some(&place) = places.get(&holder.user.id) {
                rows[place].setups_held += 1;
                rows[place].shares_held += u64::from(holder.weight.get());
            }
        }
    }
    for recovery in pending.iter().filter_map(|invitation| invitation.under_way(app.now())) {
        if let Some(&place) = places.get(&recovery.owner) {
            rows[place].recovery = Some(recovery);
        }
    }
    Ok(rows)
}

fn reported(setup: &Setup, policy: &Policy) -> ReportedSetup {
    let Assessment { health, reason, .. } = assess(setup, policy);
    let recipient = |one: &Holder| ReportedRecipient {
        user_id: one.user.id,
        email: one.user.handle.email().clone(),
        shares: one.weight,
        present: one.is_present(),
        confirmed_on: one.confirmed_on,
    };
    let mut recipients: Vec<_> = setup.recipients.iter().map(recipient).collect();
    recipients.sort_by(|a, b| a.email.cmp(&b.email));
    ReportedSetup { created_on: setup.id, threshold: setup.threshold, health, reason, recipients }
}
