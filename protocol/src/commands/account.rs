use std::collections::BTreeSet;

use super::{Request, commands};
use crate::crypto::Digest;
use crate::{DateTime, DeviceId, UserId, wire_struct};

wire_struct! {
    /// A request of any kind, with whom or what it is about.
    pub struct RequestDetail {
        request: Request,
        /// For a revocation or a demotion, whose it is.
        user: Option<UserId>,
        /// For an erasure, the secret.
        slot: Option<Digest>,
    }

    /// What is wrong with one recipient's shares of one setup.
    pub struct ShareNote {
        owner: UserId,
        recipient: UserId,
        /// The recipient's account is locked.
        is_locked: bool,
        /// The recipient has found that they do not open.
        is_damaged: bool,
        /// They were sent for a recovery that was then stopped.
        were_sent: bool,
        /// They were on a device that has been locked.
        were_on_lost_device: bool,
    }

    /// What an owner and the recipients should know about recoveries of one account.
    pub struct RecoveryNote {
        owner: UserId,
        /// When one was vetoed, if that was in the last 30 days.
        vetoed_on: Option<DateTime>,
        /// One is pending, and no mail server has taken the owner's notice of it.
        is_owner_untold: bool,
        /// One has reached its reveal and has yet to enrol its device. A veto still stops it.
        is_revealed: bool,
        /// The recipients who have sent their shares.
        greeted: BTreeSet<UserId>,
    }

    /// Something that has happened to an account.
    pub struct ActivityEntry {
        /// It rises with time.
        number: u64,
        happened_on: DateTime,
        /// As in the audit log, such as `device.create`.
        action: String,
        /// Who did what, as a sentence.
        summary: String,
        /// Somebody else did it, and the caller's device has not acknowledged it.
        is_new: bool,
    }

    /// What `recovery_overview` has no field for. None of it is signed.
    #[non_exhaustive]
    pub struct AccountState {
        /// The caller's own or, for an administrator, everyone's.
        requests: Vec<RequestDetail>,
        /// Of the setups that the caller owns or holds.
        shares: Vec<ShareNote>,
        /// Of the same setups.
        recoveries: Vec<RecoveryNote>,
        /// The latest of the caller's new activity, newest first.
        new_activity: Vec<ActivityEntry>,
        /// How much of it there is in all.
        new_activity_count: u64,
        /// Whether the server has a mail server to send through.
        sends_mail: bool,
    }
}

impl AccountState {
    /// With nothing in it.
    pub fn empty() -> Self {
        Self {
            requests: Vec::new(),
            shares: Vec::new(),
            recoveries: Vec::new(),
            new_activity: Vec::new(),
            new_activity_count: 0,
            sends_mail: false,
        }
    }
}

commands! { ACCOUNT, api "5.5";
    /// Kith's own. Goes with `recovery_overview`.
    [Authenticated] AccountOverview = "account_overview" {} -> AccountOverviewReply {
        Ok = "ok" (state: AccountState),
    }

    /// Kith's own. Lists what has happened to the caller's account, newest first, 200 at a time.
    [Authenticated] ActivityList = "activity_list" {
        /// Only entries with a lower number.
        before: Option<u64>,
    } -> ActivityListReply {
        Ok = "ok" { entries: Vec<ActivityEntry> },
    }

    /// Kith's own. The user has seen their activity up to this number, on this device.
    [Authenticated] ActivityAcknowledge = "activity_acknowledge" {
        number: u64,
    } -> ActivityAcknowledgeReply {
        Ok = "ok",
    }

    /// Kith's own. Lists the users who have no access for now.
    [Authenticated] UserStates = "user_states" {} -> UserStatesReply {
        Ok = "ok" { locked: BTreeSet<UserId>, frozen: BTreeSet<UserId> },
        /// The caller is an outsider.
        AuthorNotAllowed = "author_not_allowed",
    }

    /// Kith's own. An administrator undoes a lock that another user has put on a device.
    [Authenticated] DeviceUnlock = "device_unlock" { device: DeviceId } -> DeviceUnlockReply {
        Ok = "ok",
        AuthorNotAllowed = "author_not_allowed",
        TooNew = "administrator_too_new" { reason: String },
        /// It is not locked, or its lock is over 7 days old or follows a recovery.
        NotUnlockable = "device_not_unlockable" { reason: String },
    }

    /// Kith's own. A recipient says that their shares do not open. A receipt takes that back.
    [Authenticated] DamageReport = "recovery_damage_report" {
        owner: UserId,
        setup: DateTime,
    } -> DamageReportReply {
        Ok = "ok",
        /// The setup is not live, or the caller is not among its recipients.
        NotFound = "shamir_recovery_not_found",
    }

    /// Kith's own. An administrator has the server mail those of these users who are at risk.
    [Authenticated] RecoveryRemind = "recovery_remind" {
        users: BTreeSet<UserId>,
    } -> RecoveryRemindReply {
        Ok = "ok" { reminded: BTreeSet<UserId> },
        AuthorNotAllowed = "author_not_allowed",
        NoMail = "mail_not_configured" { reason: String },
    }

    /// Kith's own. Tells a claimer how their recipients stand. Both sets are empty in an enrolment.
    [Invited] InviteRecipients = "invite_recipients" {} -> InviteRecipientsReply {
        Ok = "ok" {
            /// Under a waiting period, those whose shares count only after a new greeting.
            must_greet: BTreeSet<UserId>,
            /// Those who cannot help now.
            absent: BTreeSet<UserId>,
        },
    }
}
