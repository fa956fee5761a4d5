use kith_protocol::crypto::{SecretKey, SigningKey};
use kith_protocol::data::{
    DeviceCertificate, DeviceConfirmation, DevicePurpose, DeviceRequest, LocalDevice,
};
use kith_protocol::{DeviceId, DeviceLabel, Payload, Token};

use crate::handshake::Trusted;
use crate::{Client, Result, TrustedGreeter};

impl TrustedGreeter {
    /// Becomes a further device of the greeter.
    pub async fn enrol_device(self, label: DeviceLabel) -> Result<LocalDevice> {
        let signing_key = SigningKey::generate();
        let request =
            DeviceRequest { requested_device_label: label, verify_key: signing_key.verify_key() };
        let enrolled = self.trusted.ask(&request, DeviceConfirmation::decrypt).await?;
        Ok(LocalDevice {
            server_url: self.link.server,
            organization_id: self.link.organization,
            root_verify_key: enrolled.root_verify_key,
            user_id: enrolled.user_id,
            device_id: enrolled.device_id,
            device_label: enrolled.device_label,
            human_handle: enrolled.human_handle,
            signing_key,
            private_key: enrolled.private_key,
            initial_profile: enrolled.profile,
            user_realm_id: enrolled.user_realm_id,
            user_realm_key: enrolled.user_realm_key,
            local_symkey: SecretKey::generate(),
        })
    }
}

/// A new device asks for its user's keys.
pub struct DeviceGreeting {
    pub(crate) client: Client,
    pub(crate) token: Token,
    pub(crate) trusted: Trusted,
    pub(crate) request: DeviceRequest,
}

impl DeviceGreeting {
    /// What the device wants to be called.
    pub fn requested_label(&self) -> &DeviceLabel {
        &self.request.requested_device_label
    }

    /// Enrols it, hands over the user's keys, and completes the invitation.
    pub async fn admit(self) -> Result<DeviceId> {
        let Self { client, token, trusted, request } = self;
        let own = client.device();
        let device_id = DeviceId::generate();
        let certificate = |timestamp| DeviceCertificate {
            device_id,
            device_label: Some(request.requested_device_label.clone()),
            verify_key: request.verify_key,
            ..own.certificate(DevicePurpose::Standard, Some(own.device_id), timestamp)
        };
        if let Err(error) = client.create_device(certificate).await {
            trusted.cancel().await;
            return Err(error);
        }
        let enrolled = DeviceConfirmation {
            user_id: own.user_id,
            device_id,
            device_label: request.requested_device_label,
            human_handle: own.human_handle.clone(),
            profile: own.initial_profile,
            private_key: own.private_key.clone(),
            user_realm_id: own.user_realm_id,
            user_realm_key: own.user_realm_key.clone(),
            root_verify_key: own.root_verify_key,
        };
        trusted.answer(&enrolled).await?;
        client.complete_invitation(&token).await.map(|()| device_id)
    }
}
