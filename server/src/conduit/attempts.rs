//! Joining and cancelling attempts.

use futures_util::future::{self, join4};
use kith_protocol::commands::{CancelReason, Cancellation, Event};
use kith_protocol::{AttemptId, Token, UserId};

use super::{ConduitError, ConduitResult, End};
use crate::access::Caller;
use crate::activity::Activity;
use crate::app::App;
use crate::error::Result;
use crate::hub::Signal;
use crate::store::{Attempt, Invitation, InvitationId};
use crate::transaction::Tx;

/// The invitation that a greeter names by its token.
pub(super) async fn find(app: &App, caller: &Caller, token: &Token) -> ConduitResult<Invitation> {
    let found = app.store.read().await?.invitation_with(caller.org.id, token.digest()).await?;
    Ok(found.ok_or(ConduitError::NotFound)?)
}

/// Joins the live attempt. An end that had joined it already is starting over, so it gets a new
/// one. Of `found`, it uses only what never changes.
pub(super) async fn join(
    app: &App,
    end: End<'_>,
    found: &Invitation,
    greeter: UserId,
) -> ConduitResult<AttemptId> {
    let invitation = found.id;
    app.write_organization(end.org(), async |tx| {
        let account = async {
            match end {
                End::Greeter(_) => tx.account_behind(&found.subject).await,
                End::Claimer(_) => Ok(None),
            }
        };
        let (entered, account, last, recent) = join4(
            end.enter(tx, invitation, greeter),
            account,
            tx.db.last_attempt(tx.org.id, invitation, greeter),
            tx.recent_entries(),
        )
        .await;
        entered?;
        if let Some(mut account) = account? {
            account.state.second(greeter);
            account.save(tx).await?;
        }
        let mut last = last?;
        if let Some(live) = last.as_mut().filter(|last| last.cancellation.is_none())
            && live.joined_on(end.side()).is_some()
        {
            abandon(tx, end, live, CancelReason::Automatic).await?;
        }
        let mut attempt = match last {
            Some(live) if live.cancellation.is_none() => live,
            last => Attempt {
                id: AttemptId::generate(),
                invitation,
                greeter,
                number: last.map_or(0, |last| last.number + 1),
                claimer_joined_on: None,
                greeter_joined_on: None,
                cancellation: None,
                encrypted_steps: None,
            },
        };
        *attempt.joined_on(end.side()) = Some(tx.now);
        tx.db.save_attempt(tx.org.id, &attempt).await?;
        tx.db.forget_old_attempts(tx.org.id, &attempt).await?;
        let joined = Activity::GreetingJoined { invitation, greeter };
        tx.record_repeatable(recent?, &end.actor(), &joined).await?;
        Ok(attempt.id)
    })
    .await
}

/// The conduit's last attempt, for a client that does not name attempts.
pub(super) async fn current(
    app: &App,
    end: End<'_>,
    invitation: InvitationId,
    greeter: UserId,
) -> ConduitResult<AttemptId> {
    app.write_organization(end.org(), async |tx| {
        let last = tx.db.last_attempt(tx.org.id, invitation, greeter);
        let (entered, last) = future::join(end.enter(tx, invitation, greeter), last).await;
        entered?;
        Ok(last?.ok_or(ConduitError::NotJoined)?.id)
    })
    .await
}

pub(super) async fn cancel(
    app: &App,
    end: End<'_>,
    id: AttemptId,
    reason: CancelReason,
) -> ConduitResult<()> {
    app.write_organization(end.org(), async |tx| {
        let (resumed, recent) = future::join(end.resume(tx, id), tx.recent_entries()).await;
        let (invitation, mut attempt) = resumed?;
        abandon(tx, end, &mut attempt, reason).await?;
        let token = invitation.token(&tx.key)?;
        tx.tell(&[attempt.greeter], &Event::AttemptCancelled { token, greeting_attempt: id });
        let cancelled = Activity::GreetingCancelled { invitation: invitation.id, reason };
        Ok(tx.record_repeatable(recent?, &end.actor(), &cancelled).await?)
    })
    .await
}

async fn abandon(
    tx: &mut Tx<'_>,
    end: End<'_>,
    attempt: &mut Attempt,
    reason: CancelReason,
) -> Result<()> {
    attempt.cancellation = Some(Cancellation { origin: end.side(), timestamp: tx.now, reason });
    attempt.encrypted_steps = None;
    tx.signal(Signal::Wake { attempt: attempt.id });
    tx.db.save_attempt(tx.org.id, attempt).await
}
