use super::{OutOfBallpark, TooEarly, commands};
use crate::data::{Breach, BriefCertificate, DeletionCertificate, Rule, ShareCertificate};
use crate::{Bytes, DateTime, Signed, Token};

commands! {
    RECOVERY, api "5.5";

    /// A user entrusts their account to colleagues. A user has at most one live setup.
    [Authenticated] RecoverySetup = "shamir_recovery_setup" {
        /// A recovery device, encrypted under the secret's data key.
        ciphered_data: Bytes,
        reveal_token: Token,
        shamir_recovery_brief_certificate: Signed<BriefCertificate>,
        /// One for each recipient, in any order.
        shamir_recovery_share_certificates: Vec<Signed<ShareCertificate>>,
    } -> RecoverySetupReply {
        Ok = "ok",
        BriefCorrupted = "invalid_certificate_brief_corrupted",
        OutOfBallpark = "timestamp_out_of_ballpark" (clocks: OutOfBallpark),
        MustBeSelf = "invalid_certificate_user_id_must_be_self",
        /// There are too few share certificates, or too many.
        MissingShare = "invalid_certificate_missing_share_for_recipient",
        /// A share certificate is not authentic, or names another owner than the brief.
        ShareCorrupted = "invalid_certificate_share_corrupted",
        InconsistentTimestamp = "invalid_certificate_share_inconsistent_timestamp",
        RecipientNotInBrief = "invalid_certificate_share_recipient_not_in_brief",
        DuplicateShare = "invalid_certificate_duplicate_share_for_recipient",
        OwnerIsRecipient = "invalid_certificate_author_included_as_recipient",
        RecipientNotFound = "recipient_not_found",
        RevokedRecipient = "revoked_recipient" { last_common_certificate_timestamp: DateTime },
        AlreadyExists = "shamir_recovery_already_exists" {
            last_shamir_certificate_timestamp: DateTime,
        },
        TooEarly = "require_greater_timestamp" (bound: TooEarly),
        PolicyMinShares = "policy_min_shares" { reason: String },
        PolicyMaxShares = "policy_max_shares" { reason: String },
        PolicyMaxSharesPerRecipient = "policy_max_shares_per_recipient" { reason: String },
        PolicyRecipientProfiles = "policy_recipient_profiles" { reason: String },
        PolicyMinThreshold = "policy_min_threshold" { reason: String },
        PolicyMinQuorumPeople = "policy_min_quorum_people" { reason: String },
        PolicyTemplates = "policy_templates" { reason: String },
    }

    /// An owner withdraws their setup. Its ciphered data is erased and its invitation cancelled.
    [Authenticated] RecoveryDelete = "shamir_recovery_delete" {
        shamir_recovery_deletion_certificate: Signed<DeletionCertificate>,
    } -> RecoveryDeleteReply {
        Ok = "ok",
        Corrupted = "invalid_certificate_corrupted",
        OutOfBallpark = "timestamp_out_of_ballpark" (clocks: OutOfBallpark),
        MustBeSelf = "invalid_certificate_user_id_must_be_self",
        TooEarly = "require_greater_timestamp" (bound: TooEarly),
        NotFound = "shamir_recovery_not_found",
        RecipientsMismatch = "recipients_mismatch",
        /// It takes an approval or a wait. It has now been asked for: sign it afresh then.
        Pending = "request_pending" { reason: String },
        AlreadyDeleted = "shamir_recovery_already_deleted" {
            last_shamir_certificate_timestamp: DateTime,
        },
    }

    /// A claimer shows that they hold a quorum of shares, and gets the ciphered data.
    [Invited] RecoveryReveal = "invite_shamir_recovery_reveal" {
        reveal_token: Token,
    } -> RecoveryRevealReply {
        Ok = "ok" { ciphered_data: Bytes },
        /// The invitation is not for a recovery.
        BadInvitationType = "bad_invitation_type",
        BadRevealToken = "bad_reveal_token",
        /// The waiting period has not ended, or the owner is frozen. The token was not looked at.
        Waiting = "recovery_waiting" { reason: String },
        /// Under a waiting period, too few recipients have sent their shares through a conduit.
        QuorumMissing = "recovery_quorum_missing" { reason: String },
    }
}

impl From<Breach> for RecoverySetupReply {
    fn from(Breach { rule, reason }: Breach) -> Self {
        match rule {
            Rule::MinShares => Self::PolicyMinShares { reason },
            Rule::MaxShares => Self::PolicyMaxShares { reason },
            Rule::MaxSharesPerRecipient => Self::PolicyMaxSharesPerRecipient { reason },
            Rule::RecipientProfiles => Self::PolicyRecipientProfiles { reason },
            Rule::MinThreshold => Self::PolicyMinThreshold { reason },
            Rule::MinQuorumPeople => Self::PolicyMinQuorumPeople { reason },
            Rule::Templates => Self::PolicyTemplates { reason },
        }
    }
}
