use kith_protocol::commands::UserCreate;
use kith_protocol::crypto::{PrivateKey, SecretKey, SigningKey};
use kith_protocol::data::*;
use kith_protocol::{DeviceId, DeviceLabel, Email, HumanHandle, Payload, RealmId, Token, UserId};

use crate::handshake::Trusted;
use crate::refusals::accepted;
use crate::{Client, Result, TrustedGreeter};

impl TrustedGreeter {
    /// Joins the organization as a new user. The greeter has the last word on name and profile.
    pub async fn enrol_user(self, handle: HumanHandle, label: DeviceLabel) -> Result<LocalDevice> {
        let private_key = PrivateKey::generate();
        let signing_key = SigningKey::generate();
        let request = UserRequest {
            requested_device_label: label,
            requested_human_handle: handle,
            public_key: private_key.public_key(),
            verify_key: signing_key.verify_key(),
        };
        let enrolled = self.trusted.ask(&request, UserConfirmation::decrypt).await?;
        Ok(LocalDevice {
            server_url: self.link.server,
            organization_id: self.link.organization,
            root_verify_key: enrolled.root_verify_key,
            user_id: enrolled.user_id,
            device_id: enrolled.device_id,
            device_label: enrolled.device_label,
            human_handle: enrolled.human_handle,
            signing_key,
            private_key,
            initial_profile: enrolled.profile,
            user_realm_id: RealmId::generate(),
            user_realm_key: SecretKey::generate(),
            local_symkey: SecretKey::generate(),
        })
    }
}

/// A person asks an administrator to be let in.
pub struct UserGreeting {
    pub(crate) client: Client,
    pub(crate) token: Token,
    pub(crate) trusted: Trusted,
    pub(crate) request: UserRequest,
    pub(crate) invited: Email,
}

impl UserGreeting {
    /// The name and email that they ask for. The email need not be the one invited.
    pub fn requested_handle(&self) -> &HumanHandle {
        &self.request.requested_human_handle
    }

    /// The name that they ask for, with the email that was invited, whichever they ask for.
    pub fn invited_handle(&self) -> Result<HumanHandle> {
        Ok(HumanHandle::new(self.invited.clone(), self.requested_handle().label())?)
    }

    /// Enrols them, and completes the invitation.
    pub async fn admit(self, handle: HumanHandle, profile: Profile) -> Result<UserId> {
        let Self { client, token, trusted, request, .. } = self;
        let enrolled = UserConfirmation {
            user_id: UserId::generate(),
            device_id: DeviceId::generate(),
            device_label: request.requested_device_label.clone(),
            human_handle: handle,
            profile,
            root_verify_key: client.device().root_verify_key,
        };
        if let Err(error) = client.create_user(&request, &enrolled).await {
            trusted.cancel().await;
            return Err(error);
        }
        trusted.answer(&enrolled).await?;
        client.complete_invitation(&token).await.map(|()| enrolled.user_id)
    }
}

impl Client {
    async fn create_user(&self, request: &UserRequest, enrolled: &UserConfirmation) -> Result<()> {
        self.sync().await?.check_mailbox_is_free(enrolled.human_handle.email())?;
        let author = Some(self.device().device_id);
        let build = |timestamp| {
            let user = UserCertificate {
                author,
                timestamp,
                user_id: enrolled.user_id,
                human_handle: Some(enrolled.human_handle.clone()),
                public_key: request.public_key,
                algorithm: UserKeyAlgorithm::X25519,
                profile: enrolled.profile,
            };
            let device = DeviceCertificate {
                purpose: DevicePurpose::Standard,
                author,
                timestamp,
                user_id: enrolled.user_id,
                device_id: enrolled.device_id,
                device_label: Some(enrolled.device_label.clone()),
                verify_key: request.verify_key,
                algorithm: DeviceKeyAlgorithm::Ed25519,
            };
            Ok(UserCreate {
                user_certificate: self.sign(&user),
                device_certificate: self.sign(&device),
                redacted_user_certificate: self.sign(&user.redacted()),
                redacted_device_certificate: self.sign(&device.redacted()),
            })
        };
        accepted(&self.call_signed(build).await?)
    }
}
