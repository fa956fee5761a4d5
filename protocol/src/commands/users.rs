use super::{OutOfBallpark, TooEarly, commands};
use crate::crypto::VerifyKey;
use crate::data::{DeviceCertificate, RevocationCertificate, UpdateCertificate, UserCertificate};
use crate::{Bytes, DateTime, Signed, Token};

commands! {
    USERS, api "5.5";

    /// Starts an organization with its first administrator, signed by the root key.
    [Anonymous] OrganizationBootstrap = "organization_bootstrap" {
        bootstrap_token: Option<Token>,
        root_verify_key: VerifyKey,
        user_certificate: Signed<UserCertificate>,
        device_certificate: Signed<DeviceCertificate>,
        redacted_user_certificate: Signed<UserCertificate>,
        redacted_device_certificate: Signed<DeviceCertificate>,
        /// Must be nil.
        sequester_authority_certificate: Option<Bytes>,
    } -> OrganizationBootstrapReply {
        Ok = "ok",
        InvalidToken = "invalid_bootstrap_token",
        AlreadyBootstrapped = "organization_already_bootstrapped",
        InvalidCertificate = "invalid_certificate",
        OutOfBallpark = "timestamp_out_of_ballpark" (clocks: OutOfBallpark),
        /// Kith keeps no files, so there is nothing to sequester.
        SequesterNotSupported = "sequester_not_supported" { reason: String },
    }

    /// An administrator admits a user and their first device, under one timestamp.
    [Authenticated] UserCreate = "user_create" {
        user_certificate: Signed<UserCertificate>,
        device_certificate: Signed<DeviceCertificate>,
        redacted_user_certificate: Signed<UserCertificate>,
        redacted_device_certificate: Signed<DeviceCertificate>,
    } -> UserCreateReply {
        Ok = "ok",
        AuthorNotAllowed = "author_not_allowed",
        InvalidCertificate = "invalid_certificate",
        OutOfBallpark = "timestamp_out_of_ballpark" (clocks: OutOfBallpark),
        LimitReached = "active_users_limit_reached",
        /// The user id or the device id is in use.
        AlreadyExists = "user_already_exists",
        /// A user who is not revoked has this email.
        EmailTaken = "human_handle_already_taken",
        /// The organization's settings allow no outsider.
        OutsiderNotAllowed = "outsider_not_allowed" { reason: String },
        TooEarly = "require_greater_timestamp" (bound: TooEarly),
    }

    /// A user admits a further device of their own.
    [Authenticated] DeviceCreate = "device_create" {
        device_certificate: Signed<DeviceCertificate>,
        redacted_device_certificate: Signed<DeviceCertificate>,
    } -> DeviceCreateReply {
        Ok = "ok",
        InvalidCertificate = "invalid_certificate",
        OutOfBallpark = "timestamp_out_of_ballpark" (clocks: OutOfBallpark),
        AlreadyExists = "device_already_exists",
        /// The caller is a recovery device, and no reveal has let it enrol one. Such a device gets
        /// this status for every other command too, but `ping` and `certificate_get`.
        Asleep = "recovery_device_asleep" { reason: String },
        TooEarly = "require_greater_timestamp" (bound: TooEarly),
    }

    /// An administrator changes another user's profile.
    [Authenticated] UserUpdate = "user_update" {
        user_update_certificate: Signed<UpdateCertificate>,
    } -> UserUpdateReply {
        Ok = "ok",
        AuthorNotAllowed = "author_not_allowed",
        InvalidCertificate = "invalid_certificate",
        OutOfBallpark = "timestamp_out_of_ballpark" (clocks: OutOfBallpark),
        UserNotFound = "user_not_found",
        UserRevoked = "user_revoked",
        NoChanges = "user_no_changes",
        /// Under `guard_administrators`, a demotion takes an approval or a wait.
        Pending = "request_pending" { reason: String },
        /// The organization's settings allow no outsider.
        OutsiderNotAllowed = "outsider_not_allowed" { reason: String },
        TooEarly = "require_greater_timestamp" (bound: TooEarly),
    }

    /// An administrator revokes another user. The certificate must be newer than both topics.
    [Authenticated] UserRevoke = "user_revoke" {
        revoked_user_certificate: Signed<RevocationCertificate>,
    } -> UserRevokeReply {
        Ok = "ok",
        AuthorNotAllowed = "author_not_allowed",
        InvalidCertificate = "invalid_certificate",
        OutOfBallpark = "timestamp_out_of_ballpark" (clocks: OutOfBallpark),
        UserNotFound = "user_not_found",
        AlreadyRevoked = "user_already_revoked" { last_common_certificate_timestamp: DateTime },
        /// Under `guard_administrators`, it takes an approval or a wait.
        Pending = "request_pending" { reason: String },
        TooEarly = "require_greater_timestamp" (bound: TooEarly),
    }
}
