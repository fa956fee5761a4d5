use super::{
    RecoveryDelete, RecoveryDeleteReply, RecoverySetup, RecoverySetupReply, TooEarly, commands,
};
use crate::{DateTime, DeviceId, UserId, wire_enum, wire_struct};

wire_enum! {
    /// What an owner may have to ask for first.
    #[non_exhaustive]
    pub enum RequestKind {
        /// To delete the setup, or to replace it.
        Deletion = "deletion",
        /// To shorten their waiting period.
        Shortening = "shortening",
        /// To erase the earlier versions of a secret. Only `account_overview` lists it.
        Erasure = "erasure",
        /// As an administrator, to revoke a user. Only `account_overview` lists it.
        Revocation = "revocation",
        /// As an administrator, to demote another. Only `account_overview` lists it.
        Demotion = "demotion",
    }

    /// Why an invitation is over, given as `ending` in the body of an HTTP 410.
    #[non_exhaustive]
    pub enum Ending {
        /// It was used or withdrawn.
        Closed = "closed",
        /// The owner or an administrator stopped the recovery.
        Vetoed = "vetoed",
        Expired = "expired",
        /// The setup was replaced or deleted.
        SetupChanged = "setup_changed",
    }
}

wire_struct! {
    /// An owner's request. Once it is allowed, it is good for one use within 7 days.
    pub struct Request {
        owner: UserId,
        kind: RequestKind,
        /// For a shortening, the period asked for.
        waiting_period_seconds: u64,
        asked_on: DateTime,
        /// From when it is allowed. Nil if only an approval will do.
        allowed_on: Option<DateTime>,
    }

    /// When an invitation can be used. Both are nil while its owner is frozen, as no time counts.
    pub struct Timing {
        /// The end of the waiting period.
        ready_on: Option<DateTime>,
        expires_on: Option<DateTime>,
    }
}

impl Ending {
    /// What it means to the holder of the link.
    pub fn message(self) -> &'static str {
        match self {
            Self::Closed => "This invitation is finished or was cancelled. Ask for a new link.",
            Self::Vetoed => {
                "This recovery was vetoed, from one of the owner's devices or by an administrator. \
                 If the device is stolen, ask an administrator to lock it, then ask for a new link."
            }
            Self::Expired => "This invitation has expired. Ask for a new link.",
            Self::SetupChanged => {
                "The recovery setup was replaced or deleted, so its shares are void. Ask a \
                 recipient of the new one for a link."
            }
        }
    }
}

commands! { SAFEGUARDS, api "5.5";
    /// Kith's own. Deletes a setup and makes another, or does neither.
    [Authenticated] RecoveryReplace = "recovery_replace" {
        deletion: RecoveryDelete,
        /// Dated after the deletion.
        setup: RecoverySetup,
    } -> RecoveryReplaceReply {
        Ok = "ok",
        DeletionRefused = "deletion_refused" { reply: RecoveryDeleteReply },
        SetupRefused = "setup_refused" { reply: RecoverySetupReply },
        TooEarly = "require_greater_timestamp" (bound: TooEarly),
    }

    /// Kith's own. An owner asks to delete their setup. A deletion that is refused asks too.
    [Authenticated] DeletionAsk = "recovery_deletion_ask" {} -> DeletionAskReply {
        /// It is allowed now, or there is no setup.
        Ok = "ok",
        Pending = "request_pending" { reason: String },
    }

    /// Kith's own. An owner sets their own waiting period. A shorter one is asked for first.
    [Authenticated] WaitingPeriodSet = "recovery_waiting_period_set" {
        seconds: u64,
    } -> WaitingPeriodSetReply {
        Ok = "ok",
        TooLong = "waiting_period_too_long" { reason: String },
        Pending = "request_pending" { reason: String },
    }

    /// Kith's own. An administrator approves or rejects another's request; its owner may reject it.
    /// It may also answer `administrator_too_new`, with a `reason`.
    [Authenticated] RequestDecide = "recovery_request_decide" {
        owner: UserId,
        kind: RequestKind,
        /// So that it is the request that was looked at.
        asked_on: DateTime,
        approve: bool,
    } -> RequestDecideReply {
        Ok = "ok",
        AuthorNotAllowed = "author_not_allowed",
        NotFound = "request_not_found",
    }

    /// Kith's own. The owner or an administrator ends the pending recovery. The setup stays.
    /// It may also answer `administrator_too_new` or `recovery_finished`, with a `reason`.
    [Authenticated] RecoveryVeto = "recovery_veto" { owner: UserId } -> RecoveryVetoReply {
        Ok = "ok",
        AuthorNotAllowed = "author_not_allowed",
        NotFound = "invitation_not_found",
    }

    /// Kith's own. Tells a claimer when their invitation can be used.
    [Invited] InviteTiming = "invite_timing" {} -> InviteTimingReply {
        Ok = "ok" (timing: Timing),
    }

    /// Kith's own. A user locks other devices of theirs. They then get HTTP 403.
    [Authenticated] DeviceLock = "device_lock" { devices: Vec<DeviceId> } -> DeviceLockReply {
        Ok = "ok",
        /// One is unknown, somebody else's, the caller, or a setup's own. None was locked.
        NotLockable = "device_not_lockable" { reason: String },
    }

    /// Kith's own. An administrator locks another user's account, or undoes that. A lock shuts out
    /// every device but the setup's own, drops their requests, and restarts a recovery's wait.
    [Authenticated] UserLock = "user_lock" { user_id: UserId, locked: bool } -> UserLockReply {
        Ok = "ok" { devices: u64 },
        AuthorNotAllowed = "author_not_allowed",
        UserNotFound = "user_not_found",
        TooNew = "administrator_too_new" { reason: String },
        /// Only whoever runs the server lifts a lock of theirs.
        LockedByOperator = "user_locked_by_operator" { reason: String },
    }
}
