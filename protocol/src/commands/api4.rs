//! API 4: recovery as Parsec's design document spells it. It acts on the same state as API 5.
//!
//! `shamir_recovery_setup`, `shamir_recovery_delete` and `ping` are the same in both versions.

use super::{EmailSent, EmptyMap, InvitationStatus, commands};
use crate::crypto::{Digest, PublicKey};
use crate::data::{CommonCertificate, Profile, RecoveryCertificate};
use crate::{
    Bytes, Count, DateTime, HumanHandle, Signed, Token, UserId, wire_enum, wire_struct, wire_union,
};

wire_enum! {
    /// The one kind of invitation that API 4 makes.
    pub enum RecoveryKind {
        Recovery = "SHAMIR_RECOVERY",
    }

    /// Why an invitation is deleted. `ROTTEN` cancels it too.
    pub enum DeletionReason {
        Finished = "FINISHED",
        Cancelled = "CANCELLED",
        Rotten = "ROTTEN",
    }
}

wire_struct! {
    /// A recipient who is not revoked.
    pub struct RecoveryRecipient {
        user_id: UserId,
        human_handle: Option<HumanHandle>,
        shares: Count,
    }
}

wire_union! {
    /// An invitation, as its greeters see it.
    pub enum ListedInvitation["type"] {
        Recovery = "SHAMIR_RECOVERY" {
            token: Token,
            created_on: DateTime,
            claimer_user_id: UserId,
            status: InvitationStatus,
        },
    }

    /// An invitation, as its claimer sees it.
    pub enum DescribedInvitation["type"] {
        Recovery = "SHAMIR_RECOVERY" { threshold: Count, recipients: Vec<RecoveryRecipient> },
    }
}

/// Adds the twelve commands of the conduit, which share their refusals.
macro_rules! with_conduit {
    ({ $($others:tt)* } $(
        $(#[doc = $doc:literal])*
        [$route:ident] $name:ident = $cmd:literal { $($fields:tt)* }
        -> $reply:ident { $($gets:tt)* }
    )*) => {
        commands! { API4, api "4.0";
            $($others)*
            $(
                $(#[doc = $doc])*
                [$route] $name = $cmd { $($fields)* } -> $reply {
                    Ok = "ok" { $($gets)* },
                    /// There is no such recovery, or the greeter is not among its recipients.
                    NotFound = "not_found",
                    AlreadyDeleted = "already_deleted",
                    /// The command is out of order, or the peer has started over.
                    InvalidState = "invalid_state",
                }
            )*
        }
    };
}

with_conduit! {
    {
        /// The organization's settings, and the limits of its policy. They are not signed.
        [Authenticated] OrganizationConfig = "organization_config" {} -> OrganizationConfigReply {
            Ok = "ok" {
                shamir_recovery_min_shares: Count,
                shamir_recovery_max_shares: Option<Count>,
                shamir_recovery_max_shares_per_recipient: Option<Count>,
                shamir_recovery_recipient_allowed_profiles: Vec<Profile>,
                shamir_recovery_min_threshold: Count,
                shamir_recovery_min_quorum_people: Count,
                user_profile_outsider_allowed: bool,
                active_users_limit: Option<u64>,
            },
        }

        /// As in API 5, but a cursor may be left out.
        [Authenticated] CertificateGet = "certificate_get" {
            common_after: Option<DateTime> = None,
            shamir_recovery_after: Option<DateTime> = None,
        } -> CertificateGetReply {
            Ok = "ok" {
                common_certificates: Vec<Signed<CommonCertificate>>,
                shamir_recovery_certificates: Vec<Signed<RecoveryCertificate>>,
                sequester_certificates: Vec<Bytes>,
                realm_certificates: EmptyMap,
            },
        }

        /// A recipient invites an owner to recover their account.
        [Authenticated] InviteNew = "invite_new" {
            r#type: RecoveryKind,
            claimer_user_id: UserId,
            send_email: bool,
        } -> InviteNewReply {
            Ok = "ok" { token: Token, email_sent: EmailSent },
            /// That user has no setup.
            NotAvailable = "not_available",
            /// The caller is not among its recipients.
            NotAllowed = "not_allowed",
        }

        /// Ends an invitation.
        [Authenticated] InviteDelete = "invite_delete" {
            token: Token,
            reason: DeletionReason,
        } -> InviteDeleteReply {
            Ok = "ok",
            NotFound = "not_found",
            AlreadyDeleted = "already_deleted",
            /// During the waiting period, only the owner, an administrator or its creator may.
            Waiting = "invitation_waiting" { reason: String },
        }

        /// Lists the recoveries that the caller may greet, ended ones too.
        [Authenticated] InviteList = "invite_list" {} -> InviteListReply {
            Ok = "ok" { invitations: Vec<ListedInvitation> },
        }

        /// Tells a claimer who holds their shares.
        [Invited] InviteInfo = "invite_info" {} -> InviteInfoReply {
            Ok = "ok" (info: DescribedInvitation),
            /// The invitation is for an enrolment, which takes API 5.
            NotAvailable = "not_available" { reason: String },
        }

        /// A claimer shows that they hold a quorum of shares, and gets the ciphered data.
        [Invited] RecoveryReveal = "invite_shamir_recovery_reveal" {
            reveal_token: Token,
        } -> RecoveryRevealReply {
            Ok = "ok" { ciphered_data: Bytes },
            NotFound = "not_found",
            Waiting = "recovery_waiting" { reason: String },
            /// Under a waiting period, too few recipients have sent their shares through a conduit.
            QuorumMissing = "recovery_quorum_missing" { reason: String },
        }
    }

    /// Starts the conduit over, and waits for the greeter and for the end of the waiting period.
    [Invited] ClaimerWaitPeer = "invite_1_claimer_wait_peer" {
        greeter_user_id: UserId,
        claimer_public_key: PublicKey,
    }
        -> ClaimerWaitPeerReply { greeter_public_key: PublicKey }
    /// Commits to a nonce, and gets the greeter's.
    [Invited] ClaimerSendHashedNonce = "invite_2a_claimer_send_hashed_nonce" {
        greeter_user_id: UserId,
        claimer_hashed_nonce: Digest,
    }
        -> ClaimerSendHashedNonceReply { greeter_nonce: Bytes }
    /// Shows the nonce.
    [Invited] ClaimerSendNonce = "invite_2b_claimer_send_nonce" {
        greeter_user_id: UserId,
        claimer_nonce: Bytes,
    }
        -> ClaimerSendNonceReply {}
    /// Says that the greeter's code matched.
    [Invited] ClaimerSignifyTrust = "invite_3a_claimer_signify_trust" { greeter_user_id: UserId }
        -> ClaimerSignifyTrustReply {}
    /// Waits until the greeter has checked the claimer's code.
    [Invited] ClaimerWaitPeerTrust = "invite_3b_claimer_wait_peer_trust" { greeter_user_id: UserId }
        -> ClaimerWaitPeerTrustReply {}
    /// Sends an empty payload, and gets the encrypted shares.
    [Invited] ClaimerCommunicate = "invite_4_claimer_communicate" {
        greeter_user_id: UserId,
        payload: Bytes,
    }
        -> ClaimerCommunicateReply { payload: Bytes }

    /// Starts the conduit over, and waits for the claimer and for the end of the waiting period.
    [Authenticated] GreeterWaitPeer = "invite_1_greeter_wait_peer" {
        token: Token,
        greeter_public_key: PublicKey,
    }
        -> GreeterWaitPeerReply { claimer_public_key: PublicKey }
    /// Gets the claimer's commitment.
    [Authenticated] GreeterGetHashedNonce = "invite_2a_greeter_get_hashed_nonce" { token: Token }
        -> GreeterGetHashedNonceReply { claimer_hashed_nonce: Digest }
    /// Sends a nonce, and gets the claimer's.
    [Authenticated] GreeterSendNonce = "invite_2b_greeter_send_nonce" {
        token: Token,
        greeter_nonce: Bytes,
    }
        -> GreeterSendNonceReply { claimer_nonce: Bytes }
    /// Waits until the claimer has checked the greeter's code.
    [Authenticated] GreeterWaitPeerTrust = "invite_3a_greeter_wait_peer_trust" { token: Token }
        -> GreeterWaitPeerTrustReply {}
    /// Says that the claimer's code matched.
    [Authenticated] GreeterSignifyTrust = "invite_3b_greeter_signify_trust" { token: Token }
        -> GreeterSignifyTrustReply {}
    /// Sends an encrypted `CommunicatedShares`, and gets the claimer's payload.
    [Authenticated] GreeterCommunicate = "invite_4_greeter_communicate" {
        token: Token,
        payload: Bytes,
    }
        -> GreeterCommunicateReply { payload: Bytes }
}
