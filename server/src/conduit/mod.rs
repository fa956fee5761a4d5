//! Conduits: the mailbox between a claimer and one greeter. The rules are written once, for either
//! end; `api4` and `api5` give them their spellings on the wire.

pub(crate) mod api4;
mod api5;
mod attempts;
mod steps;

pub(crate) use api5::*;
use futures_util::future::{join, join3};
use kith_protocol::commands::{Cancellation, InvitationStatus};
use kith_protocol::data::Side;
use kith_protocol::{AttemptId, UserId};

use crate::access::{Caller, Guest};
use crate::activity::Actor;
use crate::error::{Outcome, Stop, ensure};
use crate::store::{Attempt, Greeter, Invitation, InvitationId, OrgId};
use crate::transaction::Tx;

/// Whoever is at one end of a conduit.
#[derive(Clone, Copy)]
enum End<'a> {
    Greeter(&'a Caller),
    Claimer(&'a Guest),
}

/// Why a conduit cannot be used.
enum ConduitError {
    /// The invitation or the attempt is unknown, or somebody else's.
    NotFound,
    InvitationFinished,
    InvitationCancelled,
    GreeterUnknown,
    GreeterRevoked,
    NotAGreeter,
    Cancelled(Cancellation),
    NotJoined,
    Mismatch,
    TooAdvanced,
}

impl From<ConduitError> for Stop<ConduitError> {
    fn from(error: ConduitError) -> Self {
        Self::Reply(error)
    }
}

type ConduitResult<T> = Outcome<ConduitError, T>;

impl End<'_> {
    fn side(self) -> Side {
        match self {
            Self::Greeter(_) => Side::Greeter,
            Self::Claimer(_) => Side::Claimer,
        }
    }

    fn org(self) -> OrgId {
        match self {
            Self::Greeter(caller) => caller.org.id,
            Self::Claimer(guest) => guest.org.id,
        }
    }

    fn actor(self) -> Actor {
        match self {
            Self::Greeter(caller) => caller.device.actor(),
            Self::Claimer(guest) => guest.actor(),
        }
    }

    /// The invitation, if this end may use its conduit with `greeter` now.
    async fn enter(
        self,
        tx: &Tx<'_>,
        invitation: InvitationId,
        greeter: UserId,
    ) -> ConduitResult<Invitation> {
        let org = tx.org.id;
        let (invitation, greeter) =
            join(tx.db.invitation(org, invitation), tx.db.greeter(org, invitation, greeter)).await;
        let invitation = invitation?;
        let greeter = greeter?.ok_or(ConduitError::GreeterUnknown)?;
        self.admit(tx, &invitation, &greeter).await?;
        Ok(invitation)
    }

    async fn admit(
        self,
        tx: &Tx<'_>,
        invitation: &Invitation,
        greeter: &Greeter,
    ) -> ConduitResult<()> {
        match self {
            Self::Greeter(caller) => {
                let device = caller.confirm(tx).await?;
                ensure(device.user.id == greeter.user.id, ConduitError::NotFound)?;
                let status = invitation.status_at(tx.now);
                ensure(status != InvitationStatus::Finished, ConduitError::InvitationFinished)?;
                ensure(status != InvitationStatus::Cancelled, ConduitError::InvitationCancelled)?;
            }
            Self::Claimer(guest) => {
                ensure(guest.invitation.id == invitation.id, ConduitError::NotFound)?;
                ensure(!greeter.user.is_revoked(), ConduitError::GreeterRevoked)?;
                invitation.confirm_guest(tx)?;
            }
        }
        Ok(ensure(greeter.may_greet(&invitation.subject), ConduitError::NotAGreeter)?)
    }

    /// A live attempt that this end has joined.
    async fn resume(self, tx: &Tx<'_>, id: AttemptId) -> ConduitResult<(Invitation, Attempt)> {
        let org = tx.org.id;
        let (attempt, invitation, greeter) =
            join3(tx.db.attempt(org, id), tx.db.invitation_of(org, id), tx.db.greeter_of(org, id))
                .await;
        let (Some(mut attempt), Some(invitation), Some(greeter)) =
            (attempt?, invitation?, greeter?)
        else {
            return Err(ConduitError::NotFound.into());
        };
        self.admit(tx, &invitation, &greeter).await?;
        if let Some(cancellation) = attempt.cancellation {
            return Err(ConduitError::Cancelled(cancellation).into());
        }
        ensure(attempt.joined_on(self.side()).is_some(), ConduitError::NotJoined)?;
        Ok((invitation, attempt))
    }
}
