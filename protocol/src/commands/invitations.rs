use super::commands;
use crate::data::InvitationKind;
use crate::{
    Count, DateTime, Email, HumanHandle, Token, UserId, wire_enum, wire_struct, wire_union,
};

wire_enum! {
    /// Where an invitation stands. It leaves `PENDING` once, for good.
    pub enum InvitationStatus {
        Pending = "PENDING",
        Finished = "FINISHED",
        Cancelled = "CANCELLED",
    }

    /// What became of the mail that was asked for. A failure does not undo the invitation.
    pub enum EmailSent {
        /// Also the answer when none was asked for.
        Success = "SUCCESS",
        /// No mail server is set, or it has not taken the mail yet. In that case Kith tries again.
        ServerUnavailable = "SERVER_UNAVAILABLE",
        RecipientRefused = "RECIPIENT_REFUSED",
    }

    /// Whether a greeter is connected. Kith does not tell the holder of a link: it says `UNKNOWN`.
    pub enum OnlineStatus {
        Online = "ONLINE",
        Offline = "OFFLINE",
        Unknown = "UNKNOWN",
    }
}

wire_struct! {
    /// A new invitation, or the pending one that already serves the same purpose.
    pub struct Invited {
        token: Token,
        email_sent: EmailSent,
    }

    /// Somebody who may greet a new user.
    pub struct Administrator {
        user_id: UserId,
        human_handle: HumanHandle,
        online_status: OnlineStatus,
        /// When they last joined an attempt of this invitation.
        last_greeting_attempt_joined_on: Option<DateTime>,
    }

    /// Somebody who holds shares of the account to recover.
    pub struct Recipient {
        user_id: UserId,
        human_handle: HumanHandle,
        shares: Count,
        revoked_on: Option<DateTime>,
        online_status: OnlineStatus,
    }
}

wire_union! {
    /// Who made an invitation.
    pub enum CreatedBy["type"] {
        User = "USER" { user_id: UserId, human_handle: HumanHandle },
        ExternalService = "EXTERNAL_SERVICE" { service_label: String },
    }

    /// An invitation, as its greeters see it.
    pub enum Invitation["type"] {
        User = "USER" {
            token: Token,
            created_on: DateTime,
            created_by: CreatedBy,
            status: InvitationStatus,
            claimer_email: Email,
        },
        Device = "DEVICE" {
            token: Token,
            created_on: DateTime,
            created_by: CreatedBy,
            status: InvitationStatus,
        },
        Recovery = "SHAMIR_RECOVERY" {
            token: Token,
            created_on: DateTime,
            created_by: CreatedBy,
            status: InvitationStatus,
            claimer_user_id: UserId,
            /// The timestamp of the setup's brief.
            shamir_recovery_created_on: DateTime,
        },
    }

    /// An invitation, as its claimer sees it. Nothing in it is signed.
    pub enum InvitationInfo["type"] {
        User = "USER" {
            created_by: CreatedBy,
            claimer_email: Email,
            /// Sorted by name.
            administrators: Vec<Administrator>,
        },
        Device = "DEVICE" {
            created_by: CreatedBy,
            claimer_user_id: UserId,
            claimer_human_handle: HumanHandle,
        },
        Recovery = "SHAMIR_RECOVERY" {
            created_by: CreatedBy,
            claimer_user_id: UserId,
            claimer_human_handle: HumanHandle,
            shamir_recovery_created_on: DateTime,
            threshold: Count,
            /// Sorted by name.
            recipients: Vec<Recipient>,
        },
    }
}

/// A field that all three kinds of [`Invitation`] have.
macro_rules! shared {
    ($invitation:expr, $field:ident) => {{
        use Invitation::*;
        let (User { $field, .. } | Device { $field, .. } | Recovery { $field, .. }) = $invitation;
        $field
    }};
}

impl Invitation {
    /// What it leads to.
    pub fn kind(&self) -> InvitationKind {
        match self {
            Self::User { .. } => InvitationKind::User,
            Self::Device { .. } => InvitationKind::Device,
            Self::Recovery { .. } => InvitationKind::Recovery,
        }
    }

    /// Its token.
    pub fn token(&self) -> &Token {
        shared!(self, token)
    }

    /// Where it stands.
    pub fn status(&self) -> InvitationStatus {
        *shared!(self, status)
    }

    /// When it was made.
    pub fn created_on(&self) -> DateTime {
        *shared!(self, created_on)
    }

    /// Who made it.
    pub fn created_by(&self) -> &CreatedBy {
        shared!(self, created_by)
    }
}

commands! {
    INVITATIONS, api "5.5";

    /// An administrator invites a person to join.
    [Authenticated] InviteNewUser = "invite_new_user" {
        claimer_email: Email,
        send_email: bool,
    } -> InviteNewUserReply {
        Ok = "ok" (invited: Invited),
        AuthorNotAllowed = "author_not_allowed",
        AlreadyEnrolled = "claimer_email_already_enrolled",
    }

    /// A user invites a further device of their own.
    [Authenticated] InviteNewDevice = "invite_new_device" {
        send_email: bool,
    } -> InviteNewDeviceReply {
        Ok = "ok" (invited: Invited),
    }

    /// A recipient invites an owner to recover their account.
    [Authenticated] InviteNewRecovery = "invite_new_shamir_recovery" {
        claimer_user_id: UserId,
        send_email: bool,
    } -> InviteNewRecoveryReply {
        Ok = "ok" (invited: Invited),
        UserNotFound = "user_not_found",
        /// The owner is revoked, has no setup, or has one without the caller.
        AuthorNotAllowed = "author_not_allowed",
    }

    /// Lists the invitations that the caller may greet, ended ones too, oldest first.
    [Authenticated] InviteList = "invite_list" {} -> InviteListReply {
        Ok = "ok" { invitations: Vec<Invitation> },
    }

    /// A greeter, or the person invited, withdraws an invitation.
    [Authenticated] InviteCancel = "invite_cancel" { token: Token } -> InviteCancelReply {
        Ok = "ok",
        NotFound = "invitation_not_found",
        AlreadyCancelled = "invitation_already_cancelled",
        Completed = "invitation_completed",
        /// Under a waiting period, only the owner or an administrator may, before the reveal. So
        /// may its creator, until another recipient has asked for it.
        Waiting = "invitation_waiting" { reason: String },
        AuthorNotAllowed = "author_not_allowed",
    }

    /// A greeter, or the person invited, marks an invitation as used.
    [Authenticated] InviteComplete = "invite_complete" { token: Token } -> InviteCompleteReply {
        Ok = "ok",
        NotFound = "invitation_not_found",
        Cancelled = "invitation_cancelled",
        AlreadyCompleted = "invitation_already_completed",
        /// Under a waiting period, only the owner or an administrator may, before the reveal. So
        /// may its creator, until another recipient has asked for it.
        Waiting = "invitation_waiting" { reason: String },
        AuthorNotAllowed = "author_not_allowed",
    }

    /// Tells a claimer what their invitation is, and who can greet them.
    [Invited] InviteInfo = "invite_info" {} -> InviteInfoReply {
        Ok = "ok" (info: InvitationInfo),
    }
}
