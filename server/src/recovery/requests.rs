//! Asking for a deletion or a period, and deciding requests. `safeguards::requests` has the rules.

use std::time::Duration;

use kith_protocol::commands::*;
use kith_protocol::data::MAX_WAITING_PERIOD;

use crate::access::Caller;
use crate::accounts::{Permission, email_of_subject};
use crate::activity::Activity;
use crate::app::App;
use crate::error::{Outcome, ensure};
use crate::safeguards::Change;

pub(crate) async fn ask_deletion(
    app: &App,
    caller: &Caller,
    _: DeletionAsk,
) -> Outcome<DeletionAskReply> {
    app.write(caller, async |tx, device| {
        let mut account = tx.account(device.user.clone()).await?;
        if account.setup().is_none() {
            return Ok(DeletionAskReply::Ok);
        }
        Ok(match account.ask(tx, device, Change::Deletion).await? {
            Permission::Granted(_) => DeletionAskReply::Ok,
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
    let period = Duration::from_secs(request.seconds);
    let reason = "A waiting period is at most 30 days.".into();
    ensure(period <= MAX_WAITING_PERIOD, WaitingPeriodSetReply::TooLong { reason })?;
    app.write(caller, async |tx, device| {
        let mut account = tx.account(device.user.clone()).await?;
        if let Permission::Pending(reason) =
            account.ask(tx, device, Change::Shortening(period)).await?
        {
            return Ok(WaitingPeriodSetReply::Pending { reason });
        }
        account.state.set_period(period, tx.now);
        account.save(tx).await?;
        if period != device.user.waiting_period {
            let set = Activity::WaitingPeriodSet { seconds: request.seconds };
            tx.record_for(&device.user, &device.actor(), set).await?;
        }
        Ok(WaitingPeriodSetReply::Ok)
    })
    .await
}

pub(crate) async fn decide(
    app: &App,
    caller: &Caller,
    decision: RequestDecide,
) -> Outcome<RequestDecideReply> {
    use RequestDecideReply as Reply;
    let RequestDecide { owner, kind, asked_on, approve } = decision;
    app.write(caller, async |tx, author| {
        let if_unknown =
            if author.user.is_admin() { Reply::NotFound } else { Reply::AuthorNotAllowed };
        let mut account = tx.find_account(owner).await?.ok_or(if_unknown)?;
        let decision = account.state.decide(&author.user.state(), asked_on, approve, tx.now);
        let request = decision.map_err(|denied| denied.stop(Reply::AuthorNotAllowed))?;
        let request =
            request.filter(|request| request.change.kind() == kind).ok_or(Reply::NotFound)?;
        if !account.has_changed() {
            return Ok(Reply::Ok);
        }
        account.save(tx).await?;
        let owner = account.owner().handle.email().clone();
        let user = email_of_subject(tx, request.change).await?;
        let decided = if approve {
            Activity::RequestApproved { owner, kind, user }
        } else {
            Activity::RequestRejected { owner, kind, user }
        };
        tx.record_for(account.owner(), &author.actor(), decided).await?;
        Ok(Reply::Ok)
    })
    .await
}
