//! The twelve conduit commands of API 4. Each is one or more steps of API 5, and waits for the
//! peer for as long as its client stays connected.

use std::sync::Arc;
use std::time::Duration;

use kith_protocol::commands::api4::*;
use kith_protocol::commands::{CancelReason, ClaimerStep as C, GreeterStep as G};
use kith_protocol::{AttemptId, Token, UserId};
use tokio_util::sync::CancellationToken;

use super::steps::{self, Step};
use super::{ConduitError, ConduitResult, End, attempts};
use crate::access::{Caller, Guest};
use crate::app::App;
use crate::error::{Fault, Outcome, Refusal, Stop, ensure};
use crate::store::Invitation;

/// How often a wait looks for what sends no signal: the end of a waiting period, a revocation.
const RECHECK: Duration = Duration::from_secs(1);

/// One end of one conduit, for the length of a request.
struct Conduit<'a> {
    app: &'a App,
    end: End<'a>,
    invitation: Arc<Invitation>,
    greeter: UserId,
    hung_up: &'a CancellationToken,
}

impl<'a> Conduit<'a> {
    async fn of_claimer(
        app: &'a App,
        (guest, hung_up): (&'a Guest, &'a CancellationToken),
        greeter: &UserId,
    ) -> ConduitResult<Self> {
        Ok(Self {
            app,
            end: End::Claimer(guest),
            invitation: guest.invitation.clone(),
            greeter: *greeter,
            hung_up,
        })
    }

    async fn of_greeter(
        app: &'a App,
        (caller, hung_up): (&'a Caller, &'a CancellationToken),
        token: &Token,
    ) -> ConduitResult<Self> {
        let invitation = Arc::new(attempts::find(app, caller, token).await?);
        Ok(Self {
            app,
            end: End::Greeter(caller),
            invitation,
            greeter: caller.device.user.id,
            hung_up,
        })
    }

    /// Joins anew, and again whenever it is the peer who starts over.
    async fn start<S: Step>(&self, step: S) -> ConduitResult<S::Peer> {
        loop {
            let attempt =
                attempts::join(self.app, self.end, &self.invitation, self.greeter).await?;
            match self.exchange(attempt, &step).await {
                Err(Stop::Reply(ConduitError::Cancelled(how))) if how.origin != self.end.side() => {
                }
                // The peer must not take the key of somebody who has left.
                left @ Err(_) if self.hung_up.is_cancelled() => {
                    return attempts::cancel(self.app, self.end, attempt, CancelReason::Automatic)
                        .await
                        .and(left);
                }
                outcome => return outcome,
            }
        }
    }

    async fn attempt(&self) -> ConduitResult<AttemptId> {
        attempts::current(self.app, self.end, self.invitation.id, self.greeter).await
    }

    async fn exchange<S: Step>(&self, attempt: AttemptId, step: &S) -> ConduitResult<S::Peer> {
        loop {
            if let Some(peer) = steps::send(self.app, self.end, attempt, step, RECHECK).await? {
                return Ok(peer);
            }
            let wanted = !self.hung_up.is_cancelled() && !self.app.stopping.is_cancelled();
            ensure(wanted, Refusal::Unavailable("The server is stopping"))?;
        }
    }

    /// Sends the steps in turn, and gives the peer's last.
    async fn steps<S: Step>(&self, first: Option<S>, last: S) -> ConduitResult<S::Peer> {
        let attempt = self.attempt().await?;
        if let Some(first) = first {
            self.exchange(attempt, &first).await?;
        }
        self.exchange(attempt, &last).await
    }
}

/// Declares handlers: what each does on the conduit that its request names, and what `ok` carries.
macro_rules! handlers {
    ($who:ty, $open:ident, $key:ident, |$conduit:ident, $request:ident|
        $($name:ident($command:ident) -> $reply:ident { $($gets:ident),* }:
            $peer:pat = $work:expr;)+
    ) => {$(
        pub(crate) async fn $name(
            app: &App,
            from: (&$who, &CancellationToken),
            $request: $command,
        ) -> Outcome<$reply> {
            let work = async {
                let $conduit = Conduit::$open(app, from, &$request.$key).await?;
                $work.await
            };
            match work.await.map_err(status_of) {
                Ok($peer) => Ok($reply::Ok { $($gets),* }),
                Err(Stop::Reply(Status::AlreadyDeleted)) => Ok($reply::AlreadyDeleted),
                Err(Stop::Reply(Status::NotFound)) => Ok($reply::NotFound),
                Err(Stop::Fault(fault)) => Err(fault.into()),
                _ => Ok($reply::InvalidState),
            }
        }
    )+};
}

/// The refusals that every command here has.
enum Status {
    AlreadyDeleted,
    NotFound,
    InvalidState,
}

fn status_of(stop: Stop<ConduitError>) -> Stop<Status> {
    use ConduitError::*;
    match stop {
        Stop::Fault(Fault::Refused(Refusal::InvitationClosed(_))) => {
            Stop::Reply(Status::AlreadyDeleted)
        }
        other => other.map(|error| match error {
            InvitationFinished | InvitationCancelled => Status::AlreadyDeleted,
            NotFound | GreeterUnknown | GreeterRevoked | NotAGreeter => Status::NotFound,
            _ => Status::InvalidState,
        }),
    }
}

handlers! { Guest, of_claimer, greeter_user_id, |conduit, request|
    claimer_wait_peer(ClaimerWaitPeer) -> ClaimerWaitPeerReply { greeter_public_key }:
        G::WaitPeer { public_key: greeter_public_key } =
            conduit.start(C::WaitPeer { public_key: request.claimer_public_key });
    claimer_send_hashed_nonce(ClaimerSendHashedNonce)
        -> ClaimerSendHashedNonceReply { greeter_nonce }:
        G::SendNonce { greeter_nonce } = conduit.steps(
            Some(C::SendHashedNonce { hashed_nonce: request.claimer_hashed_nonce }),
            C::GetNonce,
        );
    claimer_send_nonce(ClaimerSendNonce) -> ClaimerSendNonceReply {}:
        _ = conduit.steps(None, C::SendNonce { claimer_nonce: request.claimer_nonce });
    claimer_signify_trust(ClaimerSignifyTrust) -> ClaimerSignifyTrustReply {}:
        _ = conduit.steps(None, C::SignifyTrust);
    claimer_wait_peer_trust(ClaimerWaitPeerTrust) -> ClaimerWaitPeerTrustReply {}:
        _ = conduit.steps(None, C::WaitPeerTrust);
    claimer_communicate(ClaimerCommunicate) -> ClaimerCommunicateReply { payload }:
        G::SendPayload { greeter_payload: payload } =
            ask(&conduit, C::SendPayload { claimer_payload: request.payload });
}

handlers! { Caller, of_greeter, token, |conduit, request|
    greeter_wait_peer(GreeterWaitPeer) -> GreeterWaitPeerReply { claimer_public_key }:
        C::WaitPeer { public_key: claimer_public_key } =
            conduit.start(G::WaitPeer { public_key: request.greeter_public_key });
    greeter_get_hashed_nonce(GreeterGetHashedNonce)
        -> GreeterGetHashedNonceReply { claimer_hashed_nonce }:
        C::SendHashedNonce { hashed_nonce: claimer_hashed_nonce } =
            conduit.steps(None, G::GetHashedNonce);
    greeter_send_nonce(GreeterSendNonce) -> GreeterSendNonceReply { claimer_nonce }:
        C::SendNonce { claimer_nonce } =
            conduit.steps(Some(G::SendNonce { greeter_nonce: request.greeter_nonce }), G::GetNonce);
    greeter_wait_peer_trust(GreeterWaitPeerTrust) -> GreeterWaitPeerTrustReply {}:
        _ = conduit.steps(None, G::WaitPeerTrust);
    greeter_signify_trust(GreeterSignifyTrust) -> GreeterSignifyTrustReply {}:
        _ = conduit.steps(None, G::SignifyTrust);
    greeter_communicate(GreeterCommunicate) -> GreeterCommunicateReply { payload }:
        C::SendPayload { claimer_payload: payload } =
            answer(&conduit, G::SendPayload { greeter_payload: request.payload });
}

/// The claimer's steps 6 to 8. They have what they came for, whatever becomes of the last.
async fn ask(conduit: &Conduit<'_>, payload: C) -> ConduitResult<G> {
    let attempt = conduit.attempt().await?;
    conduit.exchange(attempt, &payload).await?;
    let answer = conduit.exchange(attempt, &C::GetPayload).await?;
    let _ = steps::send(conduit.app, conduit.end, attempt, &C::Acknowledge, Duration::ZERO).await;
    Ok(answer)
}

/// The greeter's steps 6 to 8. A quick claimer may complete the invitation before the last.
async fn answer(conduit: &Conduit<'_>, payload: G) -> ConduitResult<C> {
    let attempt = conduit.attempt().await?;
    let asked = conduit.exchange(attempt, &G::GetPayload).await?;
    for step in [payload, G::WaitPeerAcknowledgment] {
        match conduit.exchange(attempt, &step).await {
            Err(Stop::Reply(ConduitError::InvitationFinished)) => break,
            outcome => drop(outcome?),
        }
    }
    Ok(asked)
}
