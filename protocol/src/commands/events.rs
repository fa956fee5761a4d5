use super::InvitationStatus;
use crate::{AttemptId, DateTime, Token, UserId, wire_enum, wire_union};

wire_enum! {
    /// What a notice is about. Each is a cue to fetch `recovery_overview`.
    #[non_exhaustive]
    pub enum Topic {
        /// To an owner: their setup's health has changed.
        Health = "HEALTH",
        /// To an owner: somebody has been invited to recover their account.
        RecoveryInvited = "RECOVERY_INVITED",
        /// To an owner: a quorum has opened their account.
        RecoveryRevealed = "RECOVERY_REVEALED",
        /// To an owner and the administrators: the owner has asked for something.
        Requested = "REQUESTED",
        /// To an owner: their request was approved or rejected.
        Decided = "DECIDED",
        /// To an owner: an administrator has locked or unlocked their devices.
        Lock = "LOCK",
        /// To everyone: an administrator has changed the policy.
        Policy = "POLICY",
        /// To an owner, or to their recipients: something else has happened to the account.
        Activity = "ACTIVITY",
    }
}

wire_union! {
    /// Something that a device is told on `GET /authenticated/{organization}/events`.
    #[non_exhaustive]
    pub enum Event["event"] {
        /// The first frame of every stream.
        OrganizationConfig = "ORGANIZATION_CONFIG" {
            user_profile_outsider_allowed: bool,
            active_users_limit: Option<u64>,
            /// The longest silence of a living stream; nil if there is no keepalive.
            sse_keepalive_seconds: Option<u64>,
            realm_minimum_archiving_period_before_deletion: u64 = 0,
        },
        /// To the whole organization.
        Pinged = "PINGED" { ping: String },
        /// To the whole organization: there is a certificate to fetch.
        CommonCertificate = "COMMON_CERTIFICATE" { timestamp: DateTime },
        /// To owner and recipients: a setup was made or deleted.
        RecoveryCertificate = "SHAMIR_RECOVERY_CERTIFICATE" { timestamp: DateTime },
        /// To those who may greet. A stock server can give a wrong status: list the invitations.
        Invitation = "INVITATION" { token: Token, invitation_status: InvitationStatus },
        /// To a greeter: a claimer is waiting for them.
        AttemptReady = "GREETING_ATTEMPT_READY" { token: Token, greeting_attempt: AttemptId },
        /// To a greeter: one of their devices has met the claimer.
        AttemptJoined = "GREETING_ATTEMPT_JOINED" { token: Token, greeting_attempt: AttemptId },
        /// To a greeter: their attempt was given up.
        AttemptCancelled = "GREETING_ATTEMPT_CANCELLED" {
            token: Token,
            greeting_attempt: AttemptId,
        },
        /// Kith's own, sent only on a stream opened with the header `Kith-Events: 1`.
        Notice = "KITH_NOTICE" { topic: Topic, about: UserId },
    }

    /// The `data:` of a frame of the event stream, once out of base 64.
    pub enum EventMessage["status"] {
        Ok = "ok" (event: Event),
    }
}
