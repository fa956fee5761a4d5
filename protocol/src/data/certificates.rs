//! The `common` topic: who is in the organization, with which devices and rights.

use super::{authored, topic};
use crate::crypto::{PublicKey, VerifyKey};
use crate::{DateTime, DeviceId, DeviceLabel, HumanHandle, UserId, wire_enum, wire_struct};

wire_enum! {
    /// What a user may do.
    pub enum Profile {
        /// Enrols, revokes and changes the profile of other users.
        Admin = "ADMIN",
        Standard = "STANDARD",
        /// Is not shown other users' names or devices' labels.
        Outsider = "OUTSIDER",
    }

    /// Why a device was made. It is a label: every device has all of its user's rights.
    pub enum DevicePurpose {
        Standard = "STANDARD",
        /// Exists only inside the ciphered data of a setup.
        ShamirRecovery = "SHAMIR_RECOVERY",
        /// Exists only inside a recovery file.
        PassphraseRecovery = "PASSPHRASE_RECOVERY",
        Registration = "REGISTRATION",
    }

    /// The kind of a user's key.
    pub enum UserKeyAlgorithm {
        X25519 = "X25519_XSALSA20_POLY1305",
    }

    /// The kind of a device's key.
    pub enum DeviceKeyAlgorithm {
        Ed25519 = "ED25519",
    }
}

wire_struct! {
    /// Admits a user. It is signed twice: in full, and as a redacted twin for outsiders.
    pub struct UserCertificate["type" = "user_certificate"] {
        /// An administrator's device; nil for the root key, which signs only the first user.
        author: Option<DeviceId>,
        timestamp: DateTime,
        user_id: UserId,
        /// Nil in the redacted twin.
        human_handle: Option<HumanHandle>,
        /// Shares are sealed to this key. It never rotates.
        public_key: PublicKey,
        algorithm: UserKeyAlgorithm,
        profile: Profile,
    }

    /// Admits a device. It is signed twice: in full, and as a redacted twin for outsiders.
    pub struct DeviceCertificate["type" = "device_certificate"] {
        purpose: DevicePurpose = DevicePurpose::Standard,
        /// Another device of the same user or, for their first device, whoever signed the user.
        author: Option<DeviceId>,
        timestamp: DateTime,
        user_id: UserId,
        device_id: DeviceId,
        /// Nil in the redacted twin.
        device_label: Option<DeviceLabel>,
        verify_key: VerifyKey,
        algorithm: DeviceKeyAlgorithm,
    }

    /// An administrator changes another user's profile.
    pub struct UpdateCertificate["type" = "user_update_certificate"] {
        author: DeviceId,
        timestamp: DateTime,
        user_id: UserId,
        new_profile: Profile,
    }

    /// An administrator removes another user, with all their devices, for good.
    pub struct RevocationCertificate["type" = "revoked_user_certificate"] {
        author: DeviceId,
        timestamp: DateTime,
        user_id: UserId,
    }
}

authored!(UserCertificate, DeviceCertificate, UpdateCertificate, RevocationCertificate);

impl UserCertificate {
    /// The twin that outsiders get.
    pub fn redacted(&self) -> Self {
        Self { human_handle: None, ..self.clone() }
    }
}

impl DeviceCertificate {
    /// The twin that outsiders get.
    pub fn redacted(&self) -> Self {
        Self { device_label: None, ..self.clone() }
    }
}

topic! {
    /// Any certificate about users and devices.
    CommonCertificate {
        User(UserCertificate) = "user_certificate",
        Device(DeviceCertificate) = "device_certificate",
        Update(UpdateCertificate) = "user_update_certificate",
        Revocation(RevocationCertificate) = "revoked_user_certificate",
    }
}
