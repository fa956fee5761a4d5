//! What an owner must ask for first, so that a stolen device cannot strip the account of its
//! protection: deleting the setup, and shortening the waiting period.

use std::time::Duration;

use kith_protocol::DateTime;
use kith_protocol::commands::{self, *};
use kith_protocol::data::MAX_WAITING_PERIOD;
use serde_json::json;

use crate::access::Caller;
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::mail::Notice;
use crate::store::{Device, InForce, Request, Setup, Tx, User};

/// How long a request stays good once it is allowed.
const GRANT: Duration = Duration::from_secs(7 * 86_400);

impl Request {
    /// From when it is allowed, or `None` while only an approval will do.
    fn allowed_on(&self, rules: &InForce, now: DateTime) -> Option<DateTime> {
        let needs_approval =
            self.kind == RequestKind::Deletion && rules.policy.deletion_needs_approval;
        let waited = || self.started_on + rules.waiting_period_of(&self.owner, now);
        self.approved_on.or_else(|| (!needs_approval && !self.owner.is_frozen()).then(waited))
    }

    /// As clients see it, unless it has expired.
    pub(super) fn describe(&self, rules: &InForce, now: DateTime) -> Option<commands::Request> {
        let (allowed_on, waiting_period_seconds) =
            (self.allowed_on(rules, now), self.waiting_period.as_secs());
        let request = commands::Request {
            owner: self.owner.id,
            kind: self.kind,
            waiting_period_seconds,
            asked_on: self.asked_on,
            allowed_on,
        };
        allowed_on.is_none_or(|from| now < from + GRANT).then_some(request)
    }
}

/// Whether the setup's own recovery device admitted this one: a quorum has just vouched for it.
async fn came_from_recovery(tx: &mut Tx<'_>, device: &Device, setup: &Setup) -> Result<bool> {
    let Some(signer) = device.signed_by else { return Ok(false) };
    Ok(tx.db.device(tx.org.id, signer).await?.is_some_and(|signer| signer.setup == Some(setup.id)))
}

/// Why the owner may not do this yet. If so, it has now been asked for.
pub(super) async fn hindrance(
    tx: &mut Tx<'_>,
    device: &Device,
    setup: &Setup,
    kind: RequestKind,
    waiting_period: Duration,
) -> Result<Option<String>> {
    let (rules, now, owner) = (tx.db.policy(&tx.org).await?, tx.now, &device.user);
    let needs_approval = kind == RequestKind::Deletion && rules.policy.deletion_needs_approval;
    if !needs_approval
        && (rules.waiting_period_of(owner, now).is_zero()
            || came_from_recovery(tx, device, setup).await?)
    {
        return Ok(None);
    }
    let covers = |one: &Request| {
        one.kind == kind
            && one.waiting_period <= waiting_period
            && one.describe(&rules, now).is_some()
    };
    let allowed_on = match tx.db.requests_of(tx.org.id, owner.id).await?.into_iter().find(covers) {
        Some(request) => request.allowed_on(&rules, now),
        None => {
            let request = Request {
                kind,
                waiting_period,
                asked_on: now,
                started_on: now,
                approved_on: None,
                owner: owner.clone(),
            };
            file(tx, device, &request, request.allowed_on(&rules, now)).await?
        }
    };
    Ok(match allowed_on {
        Some(from) if from <= now => None,
        Some(from) => Some(format!("This has been asked for. Do it again after {from}, or once an administrator has approved it.")),
        None => Some("An administrator must approve this, and they have been asked. Do it again once one has.".into()),
    })
}

async fn file(
    tx: &mut Tx<'_>,
    device: &Device,
    request: &Request,
    allowed_on: Option<DateTime>,
) -> Result<Option<DateTime>> {
    tx.db.save_request(tx.org.id, request).await?;
    tx.record(device.actor().did("request.create", json!({ "kind": request.kind.as_str() })))
        .await?;
    let mut told = tx.db.administrators(tx.org.id).await?;
    told.retain(|administrator| administrator.id != request.owner.id);
    for user in told.iter().chain([&request.owner]) {
        tx.notify(user, &request.owner, Notice::Requested(request.kind, allowed_on)).await?;
    }
    Ok(allowed_on)
}

pub(crate) async fn ask_deletion(
    app: &App,
    caller: &Caller,
    _: DeletionAsk,
) -> Outcome<DeletionAskReply> {
    app.write(caller, async |tx, device| {
        let Some(setup) = tx.db.live_setup(tx.org.id, device.user.id).await? else {
            return Ok(DeletionAskReply::Ok);
        };
        let hindrance =
            hindrance(tx, device, &setup, RequestKind::Deletion, Duration::ZERO).await?;
        Ok(hindrance.map_or(DeletionAskReply::Ok, |reason| DeletionAskReply::Pending { reason }))
    })
    .await
}

pub(crate) async fn set_waiting_period(
    app: &App,
    caller: &Caller,
    request: WaitingPeriodSet,
) -> Outcome<WaitingPeriodSetReply> {
    let (waiting_period, kind) = (Duration::from_secs(request.seconds), RequestKind::Shortening);
    let reason = "A waiting period is at most 30 days.".into();
    ensure(waiting_period <= MAX_WAITING_PERIOD, WaitingPeriodSetReply::TooLong { reason })?;
    app.write(caller, async |tx, device| {
        if waiting_period < device.user.waiting_period
            && let Some(setup) = tx.db.live_setup(tx.org.id, device.user.id).await?
            && let Some(reason) = hindrance(tx, device, &setup, kind, waiting_period).await?
        {
            return Ok(WaitingPeriodSetReply::Pending { reason });
        }
        tx.db.drop_requests(tx.org.id, device.user.id, Some(kind)).await?;
        tx.db.save_user(tx.org.id, &User { waiting_period, ..device.user.clone() }).await?;
        tx.access_changed();
        tx.record(device.actor().did("user.waiting_period", json!({ "seconds": request.seconds })))
            .await?;
        Ok(WaitingPeriodSetReply::Ok)
    })
    .await
}

pub(crate) async fn decide(
    app: &App,
    caller: &Caller,
    decision: RequestDecide,
) -> Outcome<RequestDecideReply> {
    let RequestDecide { owner, kind, asked_on, approve } = decision;
    app.write(caller, async |tx, author| {
        let may = if author.user.id == owner { !approve } else { author.user.is_admin() };
        ensure(may, RequestDecideReply::AuthorNotAllowed)?;
        let (rules, all) =
            (tx.db.policy(&tx.org).await?, tx.db.requests_of(tx.org.id, owner).await?);
        let named = |one: &Request| {
            (one.kind, one.asked_on) == (kind, asked_on) && one.describe(&rules, tx.now).is_some()
        };
        let mut request = all.into_iter().find(named).ok_or(RequestDecideReply::NotFound)?;
        if !approve {
            tx.db.drop_requests(tx.org.id, owner, Some(kind)).await?;
        } else if request.approved_on.replace(tx.now).is_none() {
            tx.db.save_request(tx.org.id, &request).await?;
        } else {
            return Ok(RequestDecideReply::Ok);
        }
        let detail =
            json!({ "owner": request.owner.handle.email().as_str(), "kind": kind.as_str() });
        tx.record(
            author.actor().did(if approve { "request.approve" } else { "request.reject" }, detail),
        )
        .await?;
        tx.notify(
            &request.owner,
            &request.owner,
            Notice::Decided { kind, approve, by: &author.user },
        )
        .await?;
        Ok(RequestDecideReply::Ok)
    })
    .await
}
