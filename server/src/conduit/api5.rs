//! The six conduit commands of API 5.

use kith_protocol::commands::*;

use super::{ConduitError, End, attempts, steps};
use crate::access::{Caller, Guest};
use crate::app::App;
use crate::error::{Fault, Outcome, Stop};

const CONTRADICTION: Fault = Fault::Damaged("an attempt contradicts its invitation");

/// Turns an outcome into a reply: `ok` for success, and the status that each error has.
macro_rules! spell {
    ($outcome:expr, $reply:ident; $($ok:pat => $accepted:expr),+;
        $($error:ident $(($inner:ident))? => $status:ident),+) => {
        match $outcome {
            $(Ok($ok) => Ok($accepted),)+
            $(Err(Stop::Reply(ConduitError::$error $(($inner))?)) =>
                Ok($reply::$status $(($inner))?),)+
            Err(Stop::Reply(_) | Stop::Further(_)) => Err(CONTRADICTION.into()),
            Err(Stop::Fault(fault)) => Err(fault.into()),
        }
    };
}

pub(crate) async fn greeter_start(
    app: &App,
    caller: &Caller,
    request: GreeterStart,
) -> Outcome<GreeterStartReply> {
    let join = async {
        let invitation = attempts::find(app, caller, &request.token).await?;
        attempts::join(app, End::Greeter(caller), &invitation, caller.device.user.id).await
    };
    spell!(join.await, GreeterStartReply;
        greeting_attempt => GreeterStartReply::Ok { greeting_attempt };
        NotFound => InvitationNotFound,
        InvitationFinished => InvitationCompleted,
        InvitationCancelled => InvitationCancelled,
        NotAGreeter => AuthorNotAllowed
    )
}

pub(crate) async fn claimer_start(
    app: &App,
    guest: &Guest,
    request: ClaimerStart,
) -> Outcome<ClaimerStartReply> {
    let joined = attempts::join(app, End::Claimer(guest), &guest.invitation, request.greeter).await;
    spell!(joined, ClaimerStartReply;
        greeting_attempt => ClaimerStartReply::Ok { greeting_attempt };
        GreeterUnknown => GreeterNotFound,
        GreeterRevoked => GreeterRevoked,
        NotAGreeter => GreeterNotAllowed
    )
}

pub(crate) async fn greeter_step(
    app: &App,
    caller: &Caller,
    request: GreeterSendStep,
) -> Outcome<GreeterSendStepReply> {
    let sent = steps::send(
        app,
        End::Greeter(caller),
        request.greeting_attempt,
        &request.greeter_step,
        app.config.step_hold,
    )
    .await;
    spell!(sent, GreeterSendStepReply;
        Some(claimer_step) => GreeterSendStepReply::Ok { claimer_step },
        None => GreeterSendStepReply::NotReady;
        NotFound => AttemptNotFound,
        InvitationFinished => InvitationCompleted,
        InvitationCancelled => InvitationCancelled,
        NotAGreeter => AuthorNotAllowed,
        Cancelled(cancellation) => AttemptCancelled,
        NotJoined => NotJoined,
        Mismatch => StepMismatch,
        TooAdvanced => StepTooAdvanced
    )
}

pub(crate) async fn claimer_step(
    app: &App,
    guest: &Guest,
    request: ClaimerSendStep,
) -> Outcome<ClaimerSendStepReply> {
    let sent = steps::send(
        app,
        End::Claimer(guest),
        request.greeting_attempt,
        &request.claimer_step,
        app.config.step_hold,
    )
    .await;
    spell!(sent, ClaimerSendStepReply;
        Some(greeter_step) => ClaimerSendStepReply::Ok { greeter_step },
        None => ClaimerSendStepReply::NotReady;
        NotFound => AttemptNotFound,
        GreeterRevoked => GreeterRevoked,
        NotAGreeter => GreeterNotAllowed,
        Cancelled(cancellation) => AttemptCancelled,
        NotJoined => NotJoined,
        Mismatch => StepMismatch,
        TooAdvanced => StepTooAdvanced
    )
}

pub(crate) async fn greeter_cancel(
    app: &App,
    caller: &Caller,
    request: GreeterCancel,
) -> Outcome<GreeterCancelReply> {
    let cancelled =
        attempts::cancel(app, End::Greeter(caller), request.greeting_attempt, request.reason).await;
    spell!(cancelled, GreeterCancelReply;
        () => GreeterCancelReply::Ok;
        NotFound => AttemptNotFound,
        InvitationFinished => InvitationCompleted,
        InvitationCancelled => InvitationCancelled,
        NotAGreeter => AuthorNotAllowed,
        Cancelled(cancellation) => AttemptCancelled,
        NotJoined => NotJoined
    )
}

pub(crate) async fn claimer_cancel(
    app: &App,
    guest: &Guest,
    request: ClaimerCancel,
) -> Outcome<ClaimerCancelReply> {
    let cancelled =
        attempts::cancel(app, End::Claimer(guest), request.greeting_attempt, request.reason).await;
    spell!(cancelled, ClaimerCancelReply;
        () => ClaimerCancelReply::Ok;
        NotFound => AttemptNotFound,
        GreeterRevoked => GreeterRevoked,
        NotAGreeter => GreeterNotAllowed,
        Cancelled(cancellation) => AttemptCancelled,
        NotJoined => NotJoined
    )
}
