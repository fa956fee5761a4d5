//! Everything that can happen to an account, an organization or a server.

use std::net::IpAddr;

use kith_protocol::commands::{CancelReason, RequestKind};
use kith_protocol::data::{DevicePurpose, Health, InvitationKind, Profile};
use kith_protocol::{Count, DateTime, DeviceId, Email, OrganizationId, UserId};

use super::custody::CustodyActivity;
use super::detail::{Field, IfGiven, activities};
use crate::store::InvitationId;

activities! {
    /// One thing that has happened.
    enum Activity or Custody(CustodyActivity);

    changes {
        OrganizationCreated = "organization.create" { organization: OrganizationId },
        OrganizationChanged = "organization.change" {
            is_expired: IfGiven<bool>,
            user_profile_outsider_allowed: IfGiven<bool>,
            active_users_limit: IfGiven<Option<u32>>,
            realm_minimum_archiving_period_before_deletion: IfGiven<u32>,
        },
        OrganizationStarted = "organization.bootstrap" { user: Email },
        PolicySet = "policy.set" {
            number: u64,
            min_shares: Count,
            max_shares: Option<Count>,
            max_shares_per_recipient: Option<Count>,
            recipient_profiles: Vec<Profile>,
            min_threshold: Count,
            min_quorum_people: Count,
            templates: Vec<String>,
            deletion_needs_approval: bool,
            waiting_period_seconds: u64,
            guard_administrators: IfGiven<bool>,
        },

        UserCreated = "user.create" { user: Email, profile: Profile },
        ProfileChanged = "user.update" { user: Email, profile: Profile },
        UserRevoked = "user.revoke" { user: Email },
        UserFrozen = "user.freeze" { user: Email },
        UserUnfrozen = "user.unfreeze" { user: Email },
        UserLocked = "user.lock" { user: Email, devices: usize },
        UserUnlocked = "user.unlock" { user: Email, devices: usize },
        WaitingPeriodSet = "user.waiting_period" { seconds: u64 },
        DeviceCreated = "device.create" { device: DeviceId, purpose: DevicePurpose },
        DevicesLocked = "device.lock" { devices: Vec<DeviceId> },
        DeviceUnlocked = "device.unlock" { device: DeviceId, user: Email },
        Reminded = "user.remind" { user: Email },
        SecretStored = "secret.put" { replaced: IfGiven<bool> },
        SecretRestored = "secret.restore" {},
        HistoryErased = "secret.erase" { versions: usize },
        SecretDeleted = "secret.delete" {},

        SetupCreated = "setup.create" {
            setup: DateTime,
            threshold: Count,
            weights: Vec<(Email, Count)>,
            replaces: IfGiven<DateTime>,
        },
        SetupDeleted = "setup.delete" { setup: DateTime },
        HealthChanged = "setup.health" { owner: Email, health: Health, reason: Option<String> },
        SharesExposed = "setup.exposure" {
            owner: Email,
            sent: Vec<Email>,
            on_lost_device: Vec<Email>,
        },
        Requested = "request.create" {
            kind: RequestKind,
            allowed_on: Option<DateTime>,
            user: IfGiven<Email>,
        },
        RequestApproved = "request.approve" {
            owner: Email,
            kind: RequestKind,
            user: IfGiven<Email>,
        },
        RequestRejected = "request.reject" {
            owner: Email,
            kind: RequestKind,
            user: IfGiven<Email>,
        },

        Invited = "invitation.create" {
            invitation: InvitationId,
            kind: InvitationKind,
            claimer: Email,
            ready_on: IfGiven<DateTime>,
        },
        InvitationCompleted = "invitation.complete" { invitation: InvitationId },
        InvitationCancelled = "invitation.cancel" { invitation: InvitationId },
        InvitationExpired = "invitation.expire" { invitation: InvitationId },
        RecoveryVetoed = "invitation.veto" { invitation: InvitationId },
        WaitRestarted = "recovery.restart" {
            invitation: InvitationId,
            ready_on: IfGiven<DateTime>,
        },
        HandedOver = "greeting.handover" { invitation: InvitationId },
        Revealed = "recovery.reveal" { from: IpAddr, status: String },

        ConsoleLogin = "console.login" {},
        Restored = "server.restore" { backup_of: DateTime },
        MailRefused = "mail.refused" { to: Email, subject: String },
    }

    repeatable {
        SharesConfirmed = "setup.confirm" { setup: DateTime },
        SharesDamaged = "setup.damage" { setup: DateTime },
        GreetingJoined = "greeting.join" { invitation: InvitationId, greeter: UserId },
        GreetingCancelled = "greeting.cancel" { invitation: InvitationId, reason: CancelReason },
        RevealRefused = "recovery.reveal_refused" { from: IpAddr, status: String },
        AdministrationRead = "administration.read" { what: String },
        AdminTokenRefused = "administration.refused" {},
    }
}

impl From<CustodyActivity> for Activity {
    fn from(activity: CustodyActivity) -> Self {
        Self::Custody(activity)
    }
}
