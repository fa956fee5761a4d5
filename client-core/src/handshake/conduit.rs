//! Steps through the server's mailbox, from either end. Nothing here is trusted.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures_util::FutureExt;
use kith_protocol::AttemptId;
use kith_protocol::commands::*;
use kith_protocol::data::Side;

use super::outage::Outage;
use crate::connection::Connection;
use crate::platform::BoxFuture;
use crate::refusals::{from_cancellation, refusal};
use crate::{Error, Result};

/// How long a step is sent again while the server is away, so that a restart spoils no ceremony.
const OUTAGE: Duration = Duration::from_secs(90);
/// How many attempts of one claim or greeting may fail once this end has shown its nonce. Each
/// such attempt gives somebody in the middle one guess at the codes.
const MAX_GUESSES: usize = 8;
const FIRST_PAUSE: Duration = Duration::from_millis(16);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// One end's step, as a command.
pub(super) trait Step {
    type Peer;

    /// Sends it once. `None` if the peer's has not come.
    fn send(&self, attempt: &Attempt) -> impl Future<Output = Result<Option<Self::Peer>>>;
}

impl Step for ClaimerStep {
    type Peer = GreeterStep;

    async fn send(&self, attempt: &Attempt) -> Result<Option<GreeterStep>> {
        let request = ClaimerSendStep { greeting_attempt: attempt.id, claimer_step: self.clone() };
        match attempt.connection.call(&request).await? {
            ClaimerSendStepReply::Ok { greeter_step } if greeter_step.index() == self.index() => {
                Ok(Some(greeter_step))
            }
            ClaimerSendStepReply::Ok { .. } => Err(wrong_step()),
            ClaimerSendStepReply::NotReady => Ok(None),
            ClaimerSendStepReply::AttemptCancelled(why) => {
                Err(from_cancellation(&why, Side::Claimer))
            }
            other => Err(refusal(&other)),
        }
    }
}

impl Step for GreeterStep {
    type Peer = ClaimerStep;

    async fn send(&self, attempt: &Attempt) -> Result<Option<ClaimerStep>> {
        let request = GreeterSendStep { greeting_attempt: attempt.id, greeter_step: self.clone() };
        match attempt.connection.call(&request).await? {
            GreeterSendStepReply::Ok { claimer_step } if claimer_step.index() == self.index() => {
                Ok(Some(claimer_step))
            }
            GreeterSendStepReply::Ok { .. } => Err(wrong_step()),
            GreeterSendStepReply::NotReady => Ok(None),
            GreeterSendStepReply::AttemptCancelled(why) => {
                Err(from_cancellation(&why, Side::Greeter))
            }
            other => Err(refusal(&other)),
        }
    }
}

pub(super) fn wrong_step() -> Error {
    Error::untrusted("the server answered one step with another")
}

/// An attempt that this end has joined.
#[derive(Clone)]
pub(super) struct Attempt {
    pub(super) connection: Connection,
    pub(super) side: Side,
    pub(super) id: AttemptId,
}

impl Attempt {
    fn sleep(&self, span: Duration) -> BoxFuture<'static, ()> {
        self.connection.options.clock.sleep(span)
    }

    /// Sends a step until the peer's comes back. A Kith server holds the request meanwhile, so the
    /// pauses only space out those that are answered at once.
    pub(super) async fn exchange<S: Step>(&self, step: &S) -> Result<S::Peer> {
        self.exchange_through(None, step).await
    }

    /// The same, and with an [`Outage`] it waits for a server that is away for any time.
    pub(super) async fn exchange_through<S: Step>(
        &self,
        outage: Option<&Outage>,
        step: &S,
    ) -> Result<S::Peer> {
        let mut pause = FIRST_PAUSE;
        loop {
            let next_try = self.sleep(pause);
            let answer = match outage {
                Some(outage) => {
                    outage.outlast(&*self.connection.options.clock, || step.send(self)).await?
                }
                None => self.deliver(step).await?,
            };
            if let Some(peer) = answer {
                return Ok(peer);
            }
            next_try.await;
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }

    /// Sends a step until the server has it.
    pub(super) async fn deliver<S: Step>(&self, step: &S) -> Result<Option<S::Peer>> {
        let mut pause = FIRST_PAUSE;
        let mut outage = self.sleep(OUTAGE);
        loop {
            match step.send(self).await {
                Err(Error::Offline(_)) if (&mut outage).now_or_never().is_none() => {}
                outcome => return outcome,
            }
            self.sleep(pause).await;
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }

    /// Whether the invitation was closed by being used, rather than cancelled.
    pub(super) async fn was_completed(&self, step: &GreeterStep) -> bool {
        let request = GreeterSendStep { greeting_attempt: self.id, greeter_step: step.clone() };
        matches!(
            self.connection.call(&request).await,
            Ok(GreeterSendStepReply::InvitationCompleted)
        )
    }

    /// Repeats a past step, which is harmless, until the attempt turns out to be over.
    pub(super) async fn watch(&self, past: &impl Step) -> Error {
        loop {
            if let Err(error) = self.exchange(past).await {
                return error;
            }
            self.sleep(Duration::from_millis(500)).await;
        }
    }

    /// Tells the peer why this end stops. If that fails, the next start replaces the attempt
    /// anyway.
    pub(super) async fn cancel(&self, reason: CancelReason) {
        let greeting_attempt = self.id;
        let _ = match self.side {
            Side::Claimer => {
                self.connection.call(&ClaimerCancel { greeting_attempt, reason }).await.map(drop)
            }
            Side::Greeter => {
                self.connection.call(&GreeterCancel { greeting_attempt, reason }).await.map(drop)
            }
        };
    }

    /// Cancels, and gives back the error that is the cause.
    pub(super) async fn fail(&self, reason: CancelReason, error: Error) -> Error {
        self.cancel(reason).await;
        error
    }
}

/// The attempts that a claim or a greeting has under way, so that it can be given up as a whole.
#[derive(Clone, Default)]
pub(super) struct Joined {
    attempts: Arc<Mutex<Vec<Attempt>>>,
    guesses: Arc<AtomicUsize>,
    pub(super) outage: Outage,
}

impl Joined {
    fn list(&self) -> std::sync::MutexGuard<'_, Vec<Attempt>> {
        self.attempts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts an attempt that has failed after this end showed its nonce.
    pub(super) fn count_guess(&self) {
        self.guesses.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn guesses_left(&self) -> usize {
        MAX_GUESSES.saturating_sub(self.guesses.load(Ordering::Relaxed))
    }

    pub(super) fn add(&self, attempt: &Attempt) {
        self.list().push(attempt.clone());
    }

    pub(super) fn forget(&self, attempt: &Attempt) {
        self.list().retain(|other| other.id != attempt.id);
    }

    pub(super) async fn cancel_all(&self) {
        let all = std::mem::take(&mut *self.list());
        for attempt in all {
            attempt.cancel(CancelReason::Manual).await;
        }
    }
}
