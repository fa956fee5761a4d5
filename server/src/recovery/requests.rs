//! Making and deciding requests. `safeguards::requests` says when one is needed.

use crate::safeguards::requests::{self, Decision, Facts};
use std::time::Duration;

use crate::activity::Activity;
use kith_protocol::commands::*;
use kith_protocol::data::MAX_WAITING_PERIOD;

use crate::access::Caller;
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::store::{Device, Request, Setup, User};
use crate::transaction::Tx;

/// Whether the setup's own recovery device admitted this one: a quorum has just vouched for it.
async fn came_from_recovery(tx: &mut Tx<'_>, device: &Device, setup: &Setup) -> Result<bool> {
    let Some(signer) = device.signed_by else { return Ok(false) };
    Ok(tx.db.device(tx.org.id, signer).await?.is_some_and(|signer| signer.setup == Some(setup.id)))
}

pub(super) enum Permission {
    Granted,
    /// With what to tell the owner.
    Pending(String),
}

/// Asks for the right to do something, and files a request if that takes an approval or a wait.
pub(super) async fn ask(
    tx: &mut Tx<'_>,
    device: &Device,
    setup: &Setup,
    kind: RequestKind,
    waiting_period: Duration,
) -> Result<Permission> {
    let owner = &device.user;
    let rules = tx.db.policy(&tx.org).await?;
    if !rules.needs_approval(kind) && rules.waiting_period_of(owner, tx.now).is_zero() {
        return Ok(Permission::Granted);
    }
    let facts = Facts {
        rules,
        owner,
        requests: tx.db.requests_of(tx.org.id, owner.id).await?,
        came_from_recovery: came_from_recovery(tx, device, setup).await?,
    };
    let allowed_on = match requests::decide(&facts, kind, waiting_period, tx.now) {
        Decision::Allow => return Ok(Permission::Granted),
        Decision::Wait(allowed_on) => allowed_on,
        Decision::Ask(request) => {
            let allowed_on = request.allowed_on(&facts.rules, tx.now);
            tx.db.save_request(tx.org.id, &request).await?;
            tx.record_for(owner, &device.actor(), Activity::Requested { kind, allowed_on }).await?;
            allowed_on
        }
    };
    Ok(Permission::Pending(match allowed_on {
        Some(from) => format!(
            "This has been asked for. Do it again after {from}, or once an administrator has \
             approved it."
        ),
        None => "An administrator must approve this, and they have been asked. Do it again once \
                 one has."
            .into(),
    }))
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
        Ok(match ask(tx, device, &setup, RequestKind::Deletion, Duration::ZERO).await? {
            Permission::Granted => DeletionAskReply::Ok,
            Permission::Pending(reason) => DeletionAskReply::Pending { reason },
        })
    })
    .await
}

pub(crate) async fn set_waiting_period(
    app: &App,
    caller: &Caller,
    request: WaitingPeriodSet,
) -> Outcome<WaitingPeriodSetReply> {
    let waiting_period = Duration::from_secs(request.seconds);
    let kind = RequestKind::Shortening;
    let reason = "A waiting period is at most 30 days.".into();
    ensure(waiting_period <= MAX_WAITING_PERIOD, WaitingPeriodSetReply::TooLong { reason })?;
    app.write(caller, async |tx, device| {
        if waiting_period < device.user.waiting_period
            && let Some(setup) = tx.db.live_setup(tx.org.id, device.user.id).await?
            && let Permission::Pending(reason) =
                ask(tx, device, &setup, kind, waiting_period).await?
        {
            return Ok(WaitingPeriodSetReply::Pending { reason });
        }
        tx.db.drop_requests(tx.org.id, device.user.id, Some(kind)).await?;
        tx.db.save_user(tx.org.id, &User { waiting_period, ..device.user.clone() }).await?;
        tx.access_changed();
        let set = Activity::WaitingPeriodSet { seconds: request.seconds };
        tx.record_for(&device.user, &device.actor(), set).await?;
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
        let rules = tx.db.policy(&tx.org).await?;
        let all = tx.db.requests_of(tx.org.id, owner).await?;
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
        let owner = request.owner.handle.email().clone();
        let decided = if approve {
            Activity::RequestApproved { owner, kind }
        } else {
            Activity::RequestRejected { owner, kind }
        };
        tx.record_for(&request.owner, &author.actor(), decided).await?;
        Ok(RequestDecideReply::Ok)
    })
    .await
}
