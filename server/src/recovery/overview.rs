//! What a user is shown of their account, and of those that they help with.

use kith_protocol::commands::*;
use kith_protocol::{DateTime, DeviceId};

use crate::access::Caller;
use crate::activity::{Actor, Directory};
use crate::app::App;
use crate::error::{Outcome, Result};
use crate::safeguards::{Account, Change, Exposure, Rules};
use crate::store::{AuditRow, Db, Holder, Invitation, NoticeState, Setup};

/// How many entries of activity one list has, and how many of the new ones an overview has.
const PAGE: u64 = 200;
const LATEST: u64 = 10;

/// The setups that the caller owns or holds, their own first, and the invitations that concern
/// them.
async fn concerns(db: &Db, caller: &Caller) -> Result<(Vec<Setup>, Vec<Invitation>)> {
    let org = caller.org.id;
    let user = &caller.device.user;
    let mut setups = Vec::from_iter(db.live_setup(org, user.id).await?);
    setups.extend(db.setups_held_by(org, user.id).await?);
    let mut invitations = db.invitations_for(org, user).await?;
    invitations.extend(db.pending_recovery(org, user.id).await?);
    Ok((setups, invitations))
}

/// The caller's own or, for an administrator, everyone's.
async fn requests(
    db: &Db,
    caller: &Caller,
    rules: &Rules,
    now: DateTime,
) -> Result<Vec<RequestDetail>> {
    let user = &caller.device.user;
    let mut all = if user.is_admin() {
        db.requests(caller.org.id).await?
    } else {
        let own = db.requests_of(caller.org.id, user.id).await?;
        own.into_iter().map(|request| (user.clone(), request)).collect()
    };
    all.retain(|(owner, request)| !request.has_expired(rules, &owner.state(), now));
    let details = all.into_iter().map(|(owner, asked)| RequestDetail {
        request: Request {
            owner: owner.id,
            kind: asked.change.kind(),
            waiting_period_seconds: match asked.change {
                Change::Shortening(period) => period.as_secs(),
                _ => 0,
            },
            asked_on: asked.asked_on,
            allowed_on: asked.allowed_on(rules, &owner.state(), now),
        },
        user: asked.change.user(),
        slot: match asked.change {
            Change::Erasure(slot) => Some(slot),
            _ => None,
        },
    });
    Ok(details.collect())
}

pub(crate) async fn overview(
    app: &App,
    caller: &Caller,
    _: RecoveryOverview,
) -> Outcome<RecoveryOverviewReply> {
    let org = caller.org.id;
    let user = &caller.device.user;
    let now = app.now();
    let db = app.store.read().await?;
    let rules = db.policy(&caller.org).await?.rules;
    let (setups, invitations) = concerns(&db, caller).await?;
    let recipients = setups.iter().flat_map(|setup| &setup.recipients);
    let devices = db.devices_of(org, user.id).await?;
    let requests = requests(&db, caller, &rules, now).await?.into_iter().map(|one| one.request);
    // Released clients cannot read any other kind.
    let is_released =
        |request: &Request| matches!(request.kind, RequestKind::Deletion | RequestKind::Shortening);
    Ok(RecoveryOverviewReply::Ok(Overview {
        frozen: recipients.filter(|one| one.user.is_frozen()).map(|one| one.user.id).collect(),
        own_waiting_period_seconds: user.waiting_period.as_secs(),
        waiting_period_seconds: rules.period_of(&user.state(), now).as_secs(),
        recoveries: invitations.iter().filter_map(|invitation| invitation.under_way(now)).collect(),
        requests: requests.filter(is_released).collect(),
        receipts: match setups.first().filter(|setup| setup.owner == user.id) {
            Some(own) => db.receipts(org, own.id).await?,
            None => Vec::new(),
        },
        locked_devices: devices.iter().filter(|one| one.lock.is_some()).map(|one| one.id).collect(),
        bound_devices: devices.iter().filter(|one| one.setup.is_some()).map(|one| one.id).collect(),
    }))
}

pub(crate) async fn account_overview(
    app: &App,
    caller: &Caller,
    _: AccountOverview,
) -> Outcome<AccountOverviewReply> {
    let org = caller.org.id;
    let device = &caller.device;
    let now = app.now();
    let db = app.store.read().await?;
    let rules = db.policy(&caller.org).await?.rules;
    let (setups, invitations) = concerns(&db, caller).await?;
    let mut state = AccountState::empty();
    state.sends_mail = app.mailer.is_some();
    state.requests = requests(&db, caller, &rules, now).await?;
    for setup in &setups {
        state.shares.extend(setup.recipients.iter().filter_map(|one| share_note(setup, one)));
        let is_pending =
            |one: &&Invitation| one.under_way(now).is_some_and(|one| one.owner == setup.owner);
        state.recoveries.push(recovery_note(setup, invitations.iter().find(is_pending), now));
    }
    let seen = db.acknowledged(org, device.id).await?;
    state.new_activity_count = db.count_activity(org, device.user.id, seen, device.id).await?;
    if state.new_activity_count > 0 {
        let rows =
            db.activity(org, device.user.id, seen + 1..u64::MAX, Some(device.id), LATEST).await?;
        state.new_activity = entries(&db, caller, rows, seen).await?;
    }
    Ok(AccountOverviewReply::Ok(state))
}

fn share_note(setup: &Setup, holder: &Holder) -> Option<ShareNote> {
    let is_locked = holder.user.lock.is_some();
    (is_locked || holder.is_damaged || holder.exposure.is_some()).then_some(ShareNote {
        owner: setup.owner,
        recipient: holder.user.id,
        is_locked,
        is_damaged: holder.is_damaged,
        were_sent: holder.exposure == Some(Exposure::Sent),
        were_on_lost_device: holder.exposure == Some(Exposure::LostDevice),
    })
}

fn recovery_note(setup: &Setup, pending: Option<&Invitation>, now: DateTime) -> RecoveryNote {
    let greeted = setup.recipients.iter().filter(|one| one.greeted);
    RecoveryNote {
        owner: setup.owner,
        vetoed_on: setup.vetoed_on.filter(|&vetoed_on| Account::is_recent(vetoed_on, now)),
        is_owner_untold: pending.is_some_and(|one| one.notice != NoticeState::Delivered),
        is_revealed: setup.may_enrol,
        greeted: greeted.map(|one| one.user.id).collect(),
    }
}

pub(crate) async fn list_activity(
    app: &App,
    caller: &Caller,
    request: ActivityList,
) -> Outcome<ActivityListReply> {
    let org = caller.org.id;
    let db = app.store.read().await?;
    let seen = db.acknowledged(org, caller.device.id).await?;
    let numbers = 0..request.before.unwrap_or(u64::MAX);
    let rows = db.activity(org, caller.device.user.id, numbers, None, PAGE).await?;
    Ok(ActivityListReply::Ok { entries: entries(&db, caller, rows, seen).await? })
}

async fn entries(
    db: &Db,
    caller: &Caller,
    rows: Vec<AuditRow>,
    seen: u64,
) -> Result<Vec<ActivityEntry>> {
    let own: DeviceId = caller.device.id;
    let mut directory = Directory::of(caller.org.id).for_reader(&caller.device.user);
    let mut entries = Vec::new();
    for row in rows {
        entries.push(ActivityEntry {
            summary: directory.sentence(db, &row).await?,
            is_new: row.number > seen && Actor::device_in(&row.actor) != Some(own),
            number: row.number,
            happened_on: row.recorded_on,
            action: row.action,
        });
    }
    Ok(entries)
}

pub(crate) async fn acknowledge(
    app: &App,
    caller: &Caller,
    request: ActivityAcknowledge,
) -> Outcome<ActivityAcknowledgeReply> {
    app.write(caller, async |tx, device| {
        // Nobody acknowledges what has yet to happen.
        let number = request.number.min(tx.org.audit.length);
        tx.db.acknowledge(tx.org.id, device.id, number).await?;
        Ok(ActivityAcknowledgeReply::Ok)
    })
    .await
}
