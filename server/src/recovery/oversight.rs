//! Knowing that a recovery will work before it is needed: receipts, a user's overview, the report.

use std::collections::HashMap;

use crate::activity::Activity;
use kith_protocol::UserId;
use kith_protocol::commands::*;
use kith_protocol::data::Policy;

use super::health::{Assessment, assess};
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
        let held = |setup: Setup| {
            setup.id == receipt.setup && setup.recipient_ids().any(|id| id == author.user.id)
        };
        ensure(
            tx.db.live_setup(tx.org.id, receipt.owner).await?.is_some_and(held),
            ReceiptPutReply::NotFound,
        )?;
        tx.db.save_receipt(tx.org.id, author.user.id, &receipt, request.receipt.as_bytes()).await?;
        tx.record(&author.actor(), Activity::SharesConfirmed { setup: receipt.setup }).await?;
        Ok(ReceiptPutReply::Ok)
    })
    .await
}

pub(crate) async fn overview(
    app: &App,
    caller: &Caller,
    _: RecoveryOverview,
) -> Outcome<RecoveryOverviewReply> {
    let org = caller.org.id;
    let user = &caller.device.user;
    let now = app.now();
    let mut db = app.store.read().await?;
    let rules = db.policy(&caller.org).await?;
    let own = db.live_setup(org, user.id).await?;
    let held = db.setups_held_by(org, user.id).await?;
    let recipients = own.iter().chain(&held).flat_map(|setup| &setup.recipients);
    let mut invitations = db.invitations_for(org, user).await?;
    invitations.extend(db.pending_recovery(org, user.id).await?);
    let requests = if user.is_admin() {
        db.requests(org).await?
    } else {
        db.requests_of(org, user.id).await?
    };
    let devices = db.devices_of(org, user.id).await?;
    Ok(RecoveryOverviewReply::Ok(Overview {
        frozen: recipients.filter(|one| one.user.is_frozen()).map(|one| one.user.id).collect(),
        own_waiting_period_seconds: user.waiting_period.as_secs(),
        waiting_period_seconds: rules.waiting_period_of(user, now).as_secs(),
        recoveries: invitations.iter().filter_map(|invitation| invitation.under_way(now)).collect(),
        requests: requests.iter().filter_map(|request| request.describe(&rules, now)).collect(),
        receipts: match &own {
            Some(setup) => db.receipts(org, setup.id).await?,
            None => Vec::new(),
        },
        locked_devices: devices.iter().filter(|one| one.lock.is_some()).map(|one| one.id).collect(),
        bound_devices: devices.iter().filter(|one| one.setup.is_some()).map(|one| one.id).collect(),
    }))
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
    let mut db = app.store.read().await?;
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
