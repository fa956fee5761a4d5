//! A device's keys, and the files that hold them.

use super::{DeviceCertificate, DeviceKeyAlgorithm, DevicePurpose, Profile};
use crate::address::ServerAddress;
use crate::crypto::{PasswordAlgorithm, PrivateKey, SecretKey, SigningKey, VerifyKey};
use crate::{
    Bytes, DateTime, DeviceId, DeviceLabel, Error, HumanHandle, OrganizationId, RealmId, UserId,
    Wire, wire_struct, wire_union,
};

wire_struct! {
    /// Everything that one device needs to act for its user. It is encrypted as bare msgpack, with
    /// no envelope, in key files and in a setup's ciphered data.
    pub struct LocalDevice["type" = "local_device"] {
        server_url: ServerAddress,
        organization_id: OrganizationId,
        /// Every certificate is checked up to this key.
        root_verify_key: VerifyKey,
        user_id: UserId,
        device_id: DeviceId,
        device_label: DeviceLabel,
        human_handle: HumanHandle,
        /// This device's own key.
        signing_key: SigningKey,
        /// The user's key, the same on all their devices.
        private_key: PrivateKey,
        /// The profile at enrolment. Certificates give the current one.
        initial_profile: Profile,
        user_realm_id: RealmId,
        /// The user's symmetric key, the same on all their devices.
        user_realm_key: SecretKey,
        /// Encrypts what this device keeps on disk.
        local_symkey: SecretKey,
    }

    /// The readable part of a key file. Only the ciphertext is authenticated.
    pub struct KeyFileContent {
        created_on: DateTime,
        protected_on: DateTime,
        server_url: ServerAddress,
        organization_id: OrganizationId,
        user_id: UserId,
        device_id: DeviceId,
        human_handle: HumanHandle,
        device_label: DeviceLabel,
        /// The encrypted `LocalDevice`.
        ciphertext: Bytes,
        /// Present in a password file.
        algorithm: Option<PasswordAlgorithm> = None,
        /// Set if a Parsec server holds a second key to the file, which Kith does not support.
        totp_opaque_key_id: Option<RealmId> = None,
        /// The version of Kith's format. Missing in a stock client's file.
        kith_format: u64 = 0,
    }
}

wire_union! {
    /// A device on disk, as bare msgpack.
    pub enum KeyFile["type"] {
        /// Its key comes from a password.
        Password = "password" (content: KeyFileContent),
        /// Its key is a passphrase. The device in it serves only to register another.
        Recovery = "recovery" (content: KeyFileContent),
    }
}

impl LocalDevice {
    /// A further device of the same user, which the server does not know yet.
    pub fn sibling(&self, device_label: DeviceLabel) -> Self {
        Self {
            device_id: DeviceId::generate(),
            device_label,
            signing_key: SigningKey::generate(),
            local_symkey: SecretKey::generate(),
            ..self.clone()
        }
    }

    /// The certificate by which `author` admits this device.
    pub fn certificate(
        &self,
        purpose: DevicePurpose,
        author: Option<DeviceId>,
        timestamp: DateTime,
    ) -> DeviceCertificate {
        DeviceCertificate {
            purpose,
            author,
            timestamp,
            user_id: self.user_id,
            device_id: self.device_id,
            device_label: Some(self.device_label.clone()),
            verify_key: self.signing_key.verify_key(),
            algorithm: DeviceKeyAlgorithm::Ed25519,
        }
    }

    /// The device, encrypted.
    pub fn lock(&self, key: &SecretKey) -> Bytes {
        Bytes(key.encrypt(&self.encode_secret()))
    }

    /// Undoes [`LocalDevice::lock`].
    pub fn unlock(ciphertext: &[u8], key: &SecretKey) -> Result<Self, Error> {
        Self::decode(&key.decrypt(ciphertext)?)
    }
}
