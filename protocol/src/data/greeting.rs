//! What a claimer and a greeter send each other under the channel key, once both codes match.

use super::Profile;
use crate::crypto::{PrivateKey, PublicKey, SecretKey, VerifyKey};
use crate::shamir::Share;
use crate::{DeviceId, DeviceLabel, HumanHandle, RealmId, UserId, wire_enum, wire_struct};

wire_enum! {
    /// One end of a conduit.
    pub enum Side {
        /// The person who vouches.
        Greeter = "GREETER",
        /// The person getting in.
        Claimer = "CLAIMER",
    }

    /// What an invitation leads to.
    pub enum InvitationKind {
        /// A new user.
        User = "USER",
        /// A further device of a user who has one.
        Device = "DEVICE",
        /// A new device for a user who has lost them all.
        Recovery = "SHAMIR_RECOVERY",
    }
}

wire_struct! {
    /// A new user presents their keys.
    pub struct UserRequest["type" = "invite_user_data"] {
        requested_device_label: DeviceLabel,
        requested_human_handle: HumanHandle,
        public_key: PublicKey,
        verify_key: VerifyKey,
    }

    /// An administrator tells a new user how they were enrolled.
    pub struct UserConfirmation["type" = "invite_user_confirmation"] {
        user_id: UserId,
        device_id: DeviceId,
        device_label: DeviceLabel,
        human_handle: HumanHandle,
        profile: Profile,
        root_verify_key: VerifyKey,
    }

    /// A new device presents its key.
    pub struct DeviceRequest["type" = "invite_device_data"] {
        requested_device_label: DeviceLabel,
        verify_key: VerifyKey,
    }

    /// A user hands their keys to their new device.
    pub struct DeviceConfirmation["type" = "invite_device_confirmation"] {
        user_id: UserId,
        device_id: DeviceId,
        device_label: DeviceLabel,
        human_handle: HumanHandle,
        /// The profile at enrolment, which may have changed since.
        profile: Profile,
        private_key: PrivateKey,
        user_realm_id: RealmId,
        user_realm_key: SecretKey,
        root_verify_key: VerifyKey,
    }

    /// An owner asks for shares.
    pub struct RecoveryRequest["type" = "invite_shamir_recovery_data"] {}

    /// The same as `RecoveryConfirmation`, for a claimer of API 4, whose payload is empty.
    pub struct CommunicatedShares["type" = "shamir_recovery_communicated_data"] {
        weighted_share: Vec<Share>,
    }

    /// A recipient hands over all their shares.
    pub struct RecoveryConfirmation["type" = "invite_shamir_recovery_confirmation"] {
        weighted_share: Vec<Share>,
    }
}
