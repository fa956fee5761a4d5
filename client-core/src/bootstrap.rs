use kith_protocol::address::{Action, Link};
use kith_protocol::commands::OrganizationBootstrap;
use kith_protocol::crypto::{PrivateKey, SecretKey, SigningKey};
use kith_protocol::data::{DevicePurpose, LocalDevice, Profile, UserCertificate, UserKeyAlgorithm};
use kith_protocol::{DeviceId, DeviceLabel, HumanHandle, RealmId, Signed, Token, UserId};

use crate::connection::{Connection, Credential};
use crate::refusals::accepted;
use crate::{Error, Home, Options, Protection, Result};

/// The first administrator of an organization, before the server has heard of them.
#[derive(Debug)]
pub struct Bootstrap {
    token: Option<Token>,
    root: SigningKey,
    device: LocalDevice,
}

impl Bootstrap {
    /// Draws the organization's root key and the administrator's keys.
    pub fn new(link: &Link, handle: HumanHandle, label: DeviceLabel) -> Result<Self> {
        let Action::Bootstrap(token) = &link.action else {
            return Err(Error::invalid(
                "This is not a bootstrap link. An invitation is claimed instead.",
            ));
        };
        let root = SigningKey::generate();
        let device = LocalDevice {
            server_url: link.server.clone(),
            organization_id: link.organization.clone(),
            root_verify_key: root.verify_key(),
            user_id: UserId::generate(),
            device_id: DeviceId::generate(),
            device_label: label,
            human_handle: handle,
            signing_key: SigningKey::generate(),
            private_key: PrivateKey::generate(),
            initial_profile: Profile::Admin,
            user_realm_id: RealmId::generate(),
            user_realm_key: SecretKey::generate(),
            local_symkey: SecretKey::generate(),
        };
        Ok(Self { token: token.clone(), root, device })
    }

    /// The first device. Save it before [`Bootstrap::submit`]: the link works only once.
    pub fn device(&self) -> &LocalDevice {
        &self.device
    }

    /// Saves the device, then starts the organization. If the server refuses, the device is removed
    /// again. It stays if no clear answer comes, since the server may have taken it.
    pub async fn save_and_submit(
        self,
        home: &Home,
        protection: &Protection,
        options: &Options,
    ) -> Result<LocalDevice> {
        let id = self.device.device_id;
        home.keep(&self.device, protection, options).await?;
        let outcome = self.submit(options).await;
        if outcome.as_ref().is_err_and(|error| !error.may_have_been_carried_out()) {
            home.remove(id)?;
        }
        outcome
    }

    /// Starts the organization. The root key signs these certificates and is then forgotten.
    pub async fn submit(self, options: &Options) -> Result<LocalDevice> {
        let Self { token, root, device } = self;
        let timestamp = options.now();
        let user = UserCertificate {
            author: None,
            timestamp,
            user_id: device.user_id,
            human_handle: Some(device.human_handle.clone()),
            public_key: device.private_key.public_key(),
            algorithm: UserKeyAlgorithm::X25519,
            profile: Profile::Admin,
        };
        let first = device.certificate(DevicePurpose::Standard, None, timestamp);
        let request = OrganizationBootstrap {
            bootstrap_token: token,
            root_verify_key: root.verify_key(),
            user_certificate: Signed::new(&user, &root),
            device_certificate: Signed::new(&first, &root),
            redacted_user_certificate: Signed::new(&user.redacted(), &root),
            redacted_device_certificate: Signed::new(&first.redacted(), &root),
            sequester_authority_certificate: None,
        };
        let connection = Connection::new(
            &device.server_url,
            &device.organization_id,
            Credential::None,
            &options.for_server(&device.server_url)?,
        )?;
        accepted(&connection.call(&request).await?).map(|()| device)
    }
}
