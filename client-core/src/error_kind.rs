//! Every case of an [`Error`] that calls for a response of its own.

use kith_protocol::wire_enum;

use crate::Error;

wire_enum! {
    /// What kind of error it is. The string that `as_str` gives never changes.
    #[non_exhaustive]
    pub enum ErrorKind {
        /// There is no way through to the server.
        Unreachable = "unreachable",
        /// The server waits for its operators to unseal it.
        Sealed = "sealed",
        /// The server is there, and cannot serve now.
        Busy = "busy",

        /// Something that a person typed or chose, and has no kind of its own.
        InvalidInput = "invalid_input",
        UnknownOrganization = "unknown_organization",
        /// Nobody has the email that was typed.
        UnknownUser = "unknown_user",
        /// Several people fit the email that was typed.
        AmbiguousUser = "ambiguous_user",
        /// The user holds no share of that account.
        NotARecipient = "not_a_recipient",
        /// The recipients who remain cannot reach the threshold.
        TooFewRecipients = "too_few_recipients",
        DamagedShares = "damaged_shares",
        /// A saved claim cannot be read.
        DamagedClaim = "damaged_claim",
        /// A key file was written by a newer Kith.
        NewerKeyFile = "newer_key_file",
        /// The file is no key file that Kith can open.
        UnsupportedKeyFile = "unsupported_key_file",

        WrongPassword = "wrong_password",
        ClockOff = "clock_off",
        /// The server does not know this device or token.
        BadCredential = "bad_credential",
        BadAdminToken = "bad_admin_token",
        DeviceLocked = "device_locked",
        UserRevoked = "user_revoked",
        UserFrozen = "user_frozen",
        OrganizationExpired = "organization_expired",

        /// The server refused, for a reason that has no kind of its own. See its `status`.
        Refused = "refused",
        NotAllowed = "not_allowed",
        SetupExists = "setup_exists",
        SecretExists = "secret_exists",
        SecretNotFound = "secret_not_found",
        /// The setup matches none of the policy's templates.
        TemplateRequired = "template_required",
        /// The setup breaks another rule of the policy.
        PolicyBreach = "policy_breach",
        InvitationNotFound = "invitation_not_found",
        /// The person invited is a user already.
        AlreadyEnrolled = "already_enrolled",
        /// That person can no longer vouch for the claimer.
        GreeterGone = "greeter_gone",
        /// The recovery's waiting period has not ended.
        RecoveryWaiting = "recovery_waiting",

        Pending = "pending",
        Unsupported = "unsupported",
        InvitationClosed = "invitation_closed",
        CodesDiffer = "codes_differ",
        PeerLeft = "peer_left",
        Superseded = "superseded",
        TooManyAttempts = "too_many_attempts",
        NobodyLeft = "nobody_left",
        Untrusted = "untrusted",
        HistoryLost = "history_lost",
        HistoryUnreadable = "history_unreadable",
        NeedMoreShares = "need_more_shares",
        File = "file",
        /// The server's TLS certificate is not accepted.
        BadCertificate = "bad_certificate",
        ProxyRefused = "proxy_refused",
        /// Something other than a server of this kind answers at the address.
        NotKith = "not_kith",
        /// The link is mistyped, or the server no longer knows it.
        UnknownLink = "unknown_link",
        /// Too few recipients have greeted the claimer for this recovery.
        QuorumMissing = "quorum_missing",
        /// It is too late to veto. Lock the device that the recovery has added.
        RecoveryFinished = "recovery_finished",
    }
}

/// A released variant of [`Error`] that holds only a message.
#[derive(Clone, Copy, PartialEq)]
enum Variant {
    Offline,
    Invalid,
    Denied,
}

/// Those variants cannot gain a field without breaking the programs that match on them. So each of
/// their kinds has one piece of advice, with which [`ErrorKind::because`] ends the message and by
/// which [`Error::kind`] knows it.
const ADVICE: &[(ErrorKind, Variant, &str)] = {
    use ErrorKind::*;
    use Variant::*;
    &[
        (Unreachable, Offline, "Check the address and the network, then try again."),
        (Sealed, Offline, "Ask its operators to unseal it."),
        (UnknownOrganization, Invalid, "Check its name and the server's address."),
        (UnknownUser, Invalid, "Check it against the list of users."),
        (AmbiguousUser, Invalid, "Type one of them exactly."),
        (NotARecipient, Invalid, "Only one of their recipients can invite them."),
        (
            TooFewRecipients,
            Invalid,
            "An administrator can revoke that account and invite them anew.",
        ),
        (DamagedShares, Invalid, "Another recipient must stand in, and the setup be made anew."),
        (DamagedClaim, Invalid, "Move it away to start over."),
        (NewerKeyFile, Invalid, "Upgrade to open it."),
        (UnsupportedKeyFile, Invalid, "Export a recovery file from Parsec."),
        (BadCertificate, Invalid, "Whoever runs the server can tell you which to trust."),
        (NotKith, Invalid, "Check the address, and whether this network wants you to sign in."),
        (UnknownLink, Denied, "Copy the whole link again, or ask for a new one."),
        (BadAdminToken, Denied, "Give the one that it was started with."),
        (DeviceLocked, Denied, "Use another, or ask an administrator."),
        (UserRevoked, Denied, "Ask an administrator for a new invitation."),
        (UserFrozen, Denied, "Ask whoever runs the server to lift that."),
        (OrganizationExpired, Denied, "Ask whoever runs the server to renew it."),
    ]
};

impl ErrorKind {
    /// The error of this kind, which says `what` has happened and then what to do.
    pub(crate) fn because(self, what: impl std::fmt::Display) -> Error {
        let Some((_, variant, advice)) = ADVICE.iter().find(|(kind, ..)| *kind == self) else {
            return Error::Invalid(what.to_string());
        };
        let message = format!("{what} {advice}");
        match variant {
            Variant::Offline => Error::Offline(message),
            Variant::Invalid => Error::Invalid(message),
            Variant::Denied => Error::Denied(message),
        }
    }

    fn of_message(wanted: Variant, message: &str) -> Option<Self> {
        let found = ADVICE
            .iter()
            .find(|(_, variant, advice)| *variant == wanted && message.ends_with(advice));
        found.map(|(kind, ..)| *kind)
    }

    fn of_status(status: &str) -> Self {
        match status {
            "author_not_allowed" => Self::NotAllowed,
            "shamir_recovery_already_exists" => Self::SetupExists,
            "secret_exists" => Self::SecretExists,
            "secret_not_found" => Self::SecretNotFound,
            "policy_templates" => Self::TemplateRequired,
            rule if rule.parse::<kith_protocol::data::Rule>().is_ok() => Self::PolicyBreach,
            "invitation_not_found" => Self::InvitationNotFound,
            "claimer_email_already_enrolled" | "human_handle_already_taken" => {
                Self::AlreadyEnrolled
            }
            "greeter_not_found" | "greeter_revoked" | "greeter_not_allowed" => Self::GreeterGone,
            "recovery_waiting" => Self::RecoveryWaiting,
            "recovery_quorum_missing" => Self::QuorumMissing,
            "recovery_finished" => Self::RecoveryFinished,
            "proxy_refused" => Self::ProxyRefused,
            _ => Self::Refused,
        }
    }
}

impl Error {
    /// Whether an outage of the server or of the network could be the cause, so that it may pass.
    pub fn is_temporary(&self) -> bool {
        use ErrorKind::{BadCertificate, NotKith, ProxyRefused};
        match self {
            Self::Offline(_) => true,
            Self::Refused { status, .. } if status.starts_with("http_5") => true,
            _ => matches!(self.kind(), BadCertificate | NotKith | ProxyRefused),
        }
    }

    /// Whether the server may have done what it was asked, and only its answer has been lost.
    pub(crate) fn may_have_been_carried_out(&self) -> bool {
        match self {
            Self::Refused { status, .. } => status.starts_with("http_5"),
            Self::Offline(_) | Self::Untrusted(_) => true,
            _ => false,
        }
    }

    /// Which case it is, so that no caller has to read the message.
    pub fn kind(&self) -> ErrorKind {
        use ErrorKind as Kind;
        match self {
            Self::Offline(text) => Kind::of_message(Variant::Offline, text).unwrap_or(Kind::Busy),
            Self::Invalid(text) => {
                Kind::of_message(Variant::Invalid, text).unwrap_or(Kind::InvalidInput)
            }
            Self::Denied(text) => {
                Kind::of_message(Variant::Denied, text).unwrap_or(Kind::BadCredential)
            }
            Self::Refused { status, .. } => Kind::of_status(status),
            Self::WrongPassword => Kind::WrongPassword,
            Self::ClockOff => Kind::ClockOff,
            Self::Pending(_) => Kind::Pending,
            Self::Unsupported => Kind::Unsupported,
            Self::InvitationClosed(_) => Kind::InvitationClosed,
            Self::CodesDiffer => Kind::CodesDiffer,
            Self::PeerLeft => Kind::PeerLeft,
            Self::Superseded => Kind::Superseded,
            Self::Untrusted(_) => Kind::Untrusted,
            Self::HistoryLost(_) => Kind::HistoryLost,
            Self::HistoryUnreadable => Kind::HistoryUnreadable,
            Self::NeedMoreShares => Kind::NeedMoreShares,
            Self::File { .. } => Kind::File,
            Self::TooManyAttempts => Kind::TooManyAttempts,
            Self::NobodyLeft => Kind::NobodyLeft,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_is_known_again_whatever_its_message_quotes() {
        for (kind, ..) in ADVICE {
            for (.., quoted) in ADVICE {
                assert_eq!(kind.because(quoted).kind(), *kind);
            }
        }
    }
}
