//! Who is told of something that has happened to an account. Its owner always is.

use kith_protocol::commands::Topic;
use kith_protocol::data::{InvitationKind, Profile};

use crate::activity::Activity;

pub(crate) struct Audience {
    /// Of the event that tells them.
    pub(crate) topic: Topic,
    pub(crate) others: Others,
}

pub(crate) enum Others {
    Nobody,
    Administrators,
    Recipients,
}

impl Audience {
    pub(crate) fn of(activity: &Activity) -> Self {
        use Activity::*;
        let topic = match activity {
            HealthChanged { .. } => Topic::Health,
            Invited { kind: InvitationKind::Recovery, .. } | WaitRestarted { .. } => {
                Topic::RecoveryInvited
            }
            Revealed { .. } => Topic::RecoveryRevealed,
            Requested { .. } => Topic::Requested,
            RequestApproved { .. } | RequestRejected { .. } => Topic::Decided,
            UserLocked { .. } | UserUnlocked { .. } => Topic::Lock,
            _ => Topic::Activity,
        };
        let others = match activity {
            Requested { .. }
            | ProfileChanged { profile: Profile::Admin, .. }
            | UserCreated { profile: Profile::Admin, .. } => Others::Administrators,
            SetupCreated { .. }
            | RecoveryVetoed { .. }
            | Invited { kind: InvitationKind::Recovery, .. } => Others::Recipients,
            _ => Others::Nobody,
        };
        Self { topic, others }
    }
}
