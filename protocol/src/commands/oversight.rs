use std::collections::BTreeSet;

use super::{OutOfBallpark, Request, Timing, commands};
use crate::data::{Health, ShareReceipt};
use crate::{Count, DateTime, DeviceId, Email, HumanHandle, Signed, UserId, wire_struct};

wire_struct! {
    /// A recovery whose invitation is pending.
    pub struct RecoveryUnderWay {
        owner: UserId,
        created_by: UserId,
        created_on: DateTime,
        timing: Timing,
    }

    /// What a user's certificates do not tell them. Only the receipts are signed.
    pub struct Overview {
        /// The frozen among the recipients of the setups that the caller owns or holds.
        frozen: BTreeSet<UserId>,
        /// The caller's own choice.
        own_waiting_period_seconds: u64,
        /// The one that holds: the longer of that and the policy's.
        waiting_period_seconds: u64,
        /// Of the caller's account, and of those whose shares they hold.
        recoveries: Vec<RecoveryUnderWay>,
        /// The caller's own or, for an administrator, everyone's.
        requests: Vec<Request>,
        /// For the caller's setup.
        receipts: Vec<Signed<ShareReceipt>>,
        locked_devices: BTreeSet<DeviceId>,
        /// The devices that are bound to a setup, which only its deletion locks.
        bound_devices: BTreeSet<DeviceId>,
    }

    /// One recipient, in a report.
    pub struct ReportedRecipient {
        user_id: UserId,
        email: Email,
        shares: Count,
        /// Not revoked, frozen or locked, and with shares that are not known to be damaged.
        present: bool,
        /// When they last checked their shares.
        confirmed_on: Option<DateTime>,
    }

    /// One setup, in a report.
    pub struct ReportedSetup {
        created_on: DateTime,
        threshold: Count,
        health: Health,
        /// Why it is not healthy; empty if it is.
        reason: String,
        recipients: Vec<ReportedRecipient>,
    }

    /// How well one user is protected, and how much rests on them.
    pub struct Coverage {
        user_id: UserId,
        human_handle: HumanHandle,
        setup: Option<ReportedSetup>,
        recovery: Option<RecoveryUnderWay>,
        /// Of how many setups they are a recipient.
        setups_held: u64,
        shares_held: u64,
    }
}

impl ReportedSetup {
    /// Whether the recipients who are present, and who pass `counts`, reach the threshold.
    pub fn is_reached_by(&self, counts: impl Fn(&ReportedRecipient) -> bool) -> bool {
        let counted = self.recipients.iter().filter(|one| one.present && counts(one));
        counted.map(|one| usize::from(one.shares.get())).sum::<usize>()
            >= self.threshold.get().into()
    }

    /// Whether those who have checked their shares reach the threshold.
    pub fn is_confirmed(&self) -> bool {
        self.is_reached_by(|one| one.confirmed_on.is_some())
    }
}

commands! { OVERSIGHT, api "5.5";
    /// Kith's own. Tells a user where their recovery, and those that they help with, stand.
    [Authenticated] RecoveryOverview = "recovery_overview" {} -> RecoveryOverviewReply {
        Ok = "ok" (overview: Overview),
    }

    /// Kith's own. Tells an administrator how well each user who is not revoked is protected.
    [Authenticated] RecoveryReport = "recovery_report" {} -> RecoveryReportReply {
        Ok = "ok" { users: Vec<Coverage> },
        AuthorNotAllowed = "author_not_allowed",
    }

    /// Kith's own. A recipient says that their shares are sound. It replaces their last receipt.
    [Authenticated] ReceiptPut = "recovery_receipt_put" {
        receipt: Signed<ShareReceipt>,
    } -> ReceiptPutReply {
        Ok = "ok",
        InvalidCertificate = "invalid_certificate",
        OutOfBallpark = "timestamp_out_of_ballpark" (clocks: OutOfBallpark),
        /// The setup is not live, or the caller is not among its recipients.
        NotFound = "shamir_recovery_not_found",
    }
}
