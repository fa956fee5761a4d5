//! The nine steps. Each end leaves its own and gets the other's.

use std::time::Duration;

use kith_protocol::commands::{ClaimerStep, Event, GreeterStep};
use kith_protocol::data::Side;
use kith_protocol::{AttemptId, Bytes, UserId, Wire, wire_struct};
use tokio::time::{Instant, timeout_at};

use super::{ConduitError, ConduitResult, End};
use crate::activity::Activity;
use crate::app::App;
use crate::error::{Fault, Result, ensure};
use crate::hub::Signal;
use crate::store::{Invitation, Place};
use crate::transaction::Tx;

const UNREADABLE: Fault = Fault::Damaged("the steps of an attempt do not decode");
/// The step at which the greeter hands over what the claimer came for.
const HANDOVER: usize = 7;
const LAST: usize = 8;

pub(super) trait Step: Wire + Sync {
    type Peer: Wire + Send;
    fn index(&self) -> usize;
}

impl Step for ClaimerStep {
    type Peer = GreeterStep;

    fn index(&self) -> usize {
        self.index()
    }
}

impl Step for GreeterStep {
    type Peer = ClaimerStep;

    fn index(&self) -> usize {
        self.index()
    }
}

wire_struct! {
    /// The steps that each end has left so far.
    struct Mailbox {
        claimer: Vec<Bytes>,
        greeter: Vec<Bytes>,
    }
}

impl Mailbox {
    /// Leaves a step. Says whether it is new, and gives the peer's if that has come.
    fn exchange(
        &mut self,
        side: Side,
        index: usize,
        step: Bytes,
    ) -> Result<(bool, Option<Bytes>), ConduitError> {
        let (own, peer) = match side {
            Side::Claimer => (&mut self.claimer, &self.greeter),
            Side::Greeter => (&mut self.greeter, &self.claimer),
        };
        ensure(own.get(index).is_none_or(|sent| *sent == step), ConduitError::Mismatch)?;
        ensure(index <= own.len().min(peer.len()), ConduitError::TooAdvanced)?;
        let new = index == own.len();
        if new {
            own.push(step);
        }
        Ok((new, peer.get(index).cloned()))
    }
}

/// Leaves a step, and waits a while for the peer's with no transaction open. `None` if it has not
/// come. The claimer's last step never waits: the greeter may close the invitation right after it.
pub(super) async fn send<S: Step>(
    app: &App,
    end: End<'_>,
    id: AttemptId,
    step: &S,
    hold: Duration,
) -> ConduitResult<Option<S::Peer>> {
    let deadline = Instant::now() + hold;
    let held = (end.side(), step.index()) != (Side::Claimer, LAST);
    let mut first = true;
    loop {
        let change = app.hub.change_of(id);
        let peer = app
            .write_organization(end.org(), async |tx| exchange(tx, end, id, step, first).await)
            .await?;
        if peer.is_some() || !held || app.stopping.is_cancelled() || Instant::now() >= deadline {
            return Ok(peer);
        }
        if timeout_at(deadline, change).await.is_err() {
            return Ok(None);
        }
        first = false;
    }
}

async fn exchange<S: Step>(
    tx: &mut Tx<'_>,
    end: End<'_>,
    id: AttemptId,
    step: &S,
    first: bool,
) -> ConduitResult<Option<S::Peer>> {
    let (invitation, mut attempt) = end.resume(tx, id).await?;
    let side = end.side();
    let index = step.index();
    if index == 0 && invitation.schedule.is_waiting(tx.now) {
        return Ok(None);
    }
    let mut mailbox = match &attempt.encrypted_steps {
        Some(encrypted) => {
            Mailbox::decode(&tx.key.decrypt(Place::Steps(id), encrypted)?).or(Err(UNREADABLE))?
        }
        None => Mailbox { claimer: Vec::new(), greeter: Vec::new() },
    };
    let (new, peer) = mailbox.exchange(side, index, Bytes(step.encode()))?;
    if new {
        attempt.encrypted_steps = Some(tx.key.encrypt(Place::Steps(id), &mailbox.encode()));
        tx.db.save_attempt(tx.org.id, &attempt).await?;
        if peer.is_some() {
            tx.signal(Signal::Wake { attempt: id });
        }
        if (side, index) == (Side::Greeter, HANDOVER) {
            note_handover(tx, end, &invitation, attempt.greeter).await?;
        }
    }
    if index == 0 {
        let token = invitation.token(&tx.key)?;
        let greeting_attempt = id;
        match (side, &peer) {
            (Side::Claimer, None) if first => {
                tx.tell(&[attempt.greeter], &Event::AttemptReady { token, greeting_attempt })
            }
            (Side::Greeter, Some(_)) => {
                tx.tell(&[attempt.greeter], &Event::AttemptJoined { token, greeting_attempt })
            }
            _ => {}
        }
    }
    Ok(peer.map(|peer| S::Peer::decode(&peer)).transpose().or(Err(UNREADABLE))?)
}

/// In a recovery, this is what makes the greeter's shares count towards the quorum.
async fn note_handover(
    tx: &mut Tx<'_>,
    end: End<'_>,
    invitation: &Invitation,
    greeter: UserId,
) -> Result<()> {
    let handed_over = Activity::HandedOver { invitation: invitation.id };
    let Some(mut account) = tx.account_behind(&invitation.subject).await? else {
        return tx.record(&end.actor(), handed_over).await;
    };
    account.state.greet(greeter);
    account.save(tx).await?;
    tx.record_for(account.owner(), &end.actor(), handed_over).await
}
