use super::commands;
use crate::crypto::{Digest, PublicKey};
use crate::data::Side;
use crate::{AttemptId, Bytes, DateTime, Token, UserId, wire_enum, wire_struct, wire_union};

wire_enum! {
    /// Why an attempt was given up.
    pub enum CancelReason {
        Manual = "MANUALLY_CANCELLED",
        /// The claimer's nonce is not the one that it committed to.
        InvalidNonceHash = "INVALID_NONCE_HASH",
        /// A person typed another code than their screen expected.
        InvalidCode = "INVALID_SAS_CODE",
        UndecipherablePayload = "UNDECIPHERABLE_PAYLOAD",
        UndeserializablePayload = "UNDESERIALIZABLE_PAYLOAD",
        InconsistentPayload = "INCONSISTENT_PAYLOAD",
        /// That side started again.
        Automatic = "AUTOMATICALLY_CANCELLED",
    }
}

wire_struct! {
    /// Who gave an attempt up, when and why.
    pub struct Cancellation {
        origin: Side,
        timestamp: DateTime,
        reason: CancelReason,
    }
}

wire_union! {
    /// What the claimer sends at each step.
    pub enum ClaimerStep["step"] {
        WaitPeer = "NUMBER_0_WAIT_PEER" { public_key: PublicKey },
        SendHashedNonce = "NUMBER_1_SEND_HASHED_NONCE" { hashed_nonce: Digest },
        GetNonce = "NUMBER_2_GET_NONCE",
        SendNonce = "NUMBER_3_SEND_NONCE" { claimer_nonce: Bytes },
        /// Sent once the claimer has typed the greeter's code.
        SignifyTrust = "NUMBER_4_SIGNIFY_TRUST",
        WaitPeerTrust = "NUMBER_5_WAIT_PEER_TRUST",
        SendPayload = "NUMBER_6_SEND_PAYLOAD" { claimer_payload: Bytes },
        GetPayload = "NUMBER_7_GET_PAYLOAD",
        /// Sent once: the claimer does not wait for the greeter here.
        Acknowledge = "NUMBER_8_ACKNOWLEDGE",
    }

    /// What the greeter sends at each step.
    pub enum GreeterStep["step"] {
        WaitPeer = "NUMBER_0_WAIT_PEER" { public_key: PublicKey },
        GetHashedNonce = "NUMBER_1_GET_HASHED_NONCE",
        SendNonce = "NUMBER_2_SEND_NONCE" { greeter_nonce: Bytes },
        GetNonce = "NUMBER_3_GET_NONCE",
        WaitPeerTrust = "NUMBER_4_WAIT_PEER_TRUST",
        /// Sent once the greeter has typed the claimer's code. The tag really is a bare digit.
        SignifyTrust = "5",
        GetPayload = "NUMBER_6_GET_PAYLOAD",
        SendPayload = "NUMBER_7_SEND_PAYLOAD" { greeter_payload: Bytes },
        WaitPeerAcknowledgment = "NUMBER_8_WAIT_PEER_ACKNOWLEDGMENT",
    }
}

impl ClaimerStep {
    /// The step's number, from 0 to 8.
    pub fn index(&self) -> usize {
        match self {
            Self::WaitPeer { .. } => 0,
            Self::SendHashedNonce { .. } => 1,
            Self::GetNonce => 2,
            Self::SendNonce { .. } => 3,
            Self::SignifyTrust => 4,
            Self::WaitPeerTrust => 5,
            Self::SendPayload { .. } => 6,
            Self::GetPayload => 7,
            Self::Acknowledge => 8,
        }
    }
}

impl GreeterStep {
    /// The step's number, from 0 to 8.
    pub fn index(&self) -> usize {
        match self {
            Self::WaitPeer { .. } => 0,
            Self::GetHashedNonce => 1,
            Self::SendNonce { .. } => 2,
            Self::GetNonce => 3,
            Self::WaitPeerTrust => 4,
            Self::SignifyTrust => 5,
            Self::GetPayload => 6,
            Self::SendPayload { .. } => 7,
            Self::WaitPeerAcknowledgment => 8,
        }
    }
}

commands! {
    CONDUIT, api "5.5";

    /// A greeter joins the live attempt of their conduit. If they had joined it already, it is
    /// cancelled and a new one made.
    [Authenticated] GreeterStart = "invite_greeter_start_greeting_attempt" {
        token: Token,
    } -> GreeterStartReply {
        Ok = "ok" { greeting_attempt: AttemptId },
        InvitationNotFound = "invitation_not_found",
        InvitationCompleted = "invitation_completed",
        InvitationCancelled = "invitation_cancelled",
        AuthorNotAllowed = "author_not_allowed",
    }

    /// A claimer joins the live attempt with one greeter. If a claimer had joined it already, it
    /// is cancelled and a new one made.
    [Invited] ClaimerStart = "invite_claimer_start_greeting_attempt" {
        greeter: UserId,
    } -> ClaimerStartReply {
        Ok = "ok" { greeting_attempt: AttemptId },
        GreeterNotFound = "greeter_not_found",
        GreeterRevoked = "greeter_revoked",
        GreeterNotAllowed = "greeter_not_allowed",
    }

    /// A greeter leaves a step and gets the claimer's. Sending the same step again is harmless.
    [Authenticated] GreeterSendStep = "invite_greeter_step" {
        greeting_attempt: AttemptId,
        greeter_step: GreeterStep,
    } -> GreeterSendStepReply {
        Ok = "ok" { claimer_step: ClaimerStep },
        AttemptNotFound = "greeting_attempt_not_found",
        InvitationCompleted = "invitation_completed",
        InvitationCancelled = "invitation_cancelled",
        AuthorNotAllowed = "author_not_allowed",
        AttemptCancelled = "greeting_attempt_cancelled" (cancellation: Cancellation),
        NotJoined = "greeting_attempt_not_joined",
        /// This step was sent before, with other content.
        StepMismatch = "step_mismatch",
        /// One side has not sent the step before.
        StepTooAdvanced = "step_too_advanced",
        /// The peer's step has not come, though the server waited up to a second. Send again.
        NotReady = "not_ready",
    }

    /// A claimer leaves a step and gets the greeter's. Sending the same step again is harmless.
    [Invited] ClaimerSendStep = "invite_claimer_step" {
        greeting_attempt: AttemptId,
        claimer_step: ClaimerStep,
    } -> ClaimerSendStepReply {
        Ok = "ok" { greeter_step: GreeterStep },
        AttemptNotFound = "greeting_attempt_not_found",
        GreeterRevoked = "greeter_revoked",
        GreeterNotAllowed = "greeter_not_allowed",
        AttemptCancelled = "greeting_attempt_cancelled" (cancellation: Cancellation),
        NotJoined = "greeting_attempt_not_joined",
        /// This step was sent before, with other content.
        StepMismatch = "step_mismatch",
        /// One side has not sent the step before.
        StepTooAdvanced = "step_too_advanced",
        /// The peer's step has not come, though the server waited up to a second. Send again.
        NotReady = "not_ready",
    }

    /// A greeter gives an attempt up. The invitation stays pending.
    [Authenticated] GreeterCancel = "invite_greeter_cancel_greeting_attempt" {
        greeting_attempt: AttemptId,
        reason: CancelReason,
    } -> GreeterCancelReply {
        Ok = "ok",
        AttemptNotFound = "greeting_attempt_not_found",
        InvitationCompleted = "invitation_completed",
        InvitationCancelled = "invitation_cancelled",
        AuthorNotAllowed = "author_not_allowed",
        AttemptCancelled = "greeting_attempt_already_cancelled" (cancellation: Cancellation),
        NotJoined = "greeting_attempt_not_joined",
    }

    /// A claimer gives an attempt up. The invitation stays pending.
    [Invited] ClaimerCancel = "invite_claimer_cancel_greeting_attempt" {
        greeting_attempt: AttemptId,
        reason: CancelReason,
    } -> ClaimerCancelReply {
        Ok = "ok",
        AttemptNotFound = "greeting_attempt_not_found",
        GreeterRevoked = "greeter_revoked",
        GreeterNotAllowed = "greeter_not_allowed",
        AttemptCancelled = "greeting_attempt_already_cancelled" (cancellation: Cancellation),
        NotJoined = "greeting_attempt_not_joined",
    }
}
