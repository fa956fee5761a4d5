use kith_protocol::commands::{DeviceCreate, DeviceCreateReply};
use kith_protocol::data::{DeviceCertificate, DevicePurpose, LocalDevice};
use kith_protocol::{DateTime, DeviceLabel, Token};

use crate::recovery::Journal;
use crate::refusals::accepted;
use crate::{Client, Error, Home, Options, Protection, Result};

/// A device that a spare one, out of a recovery or a recovery file, is about to admit.
#[derive(Debug)]
pub struct NewDevice {
    pub(crate) spare: LocalDevice,
    pub(crate) device: LocalDevice,
    /// The invitation that led here.
    pub(crate) token: Option<Token>,
    pub(crate) options: Options,
    /// The claim on disk that it finishes.
    pub(crate) journal: Option<Journal>,
}

impl NewDevice {
    /// A sibling of the device in a recovery file.
    pub fn from_spare(spare: LocalDevice, label: DeviceLabel, options: &Options) -> Self {
        Self {
            device: spare.sibling(label),
            spare,
            token: None,
            journal: None,
            options: options.clone(),
        }
    }

    /// The device. Save it before [`NewDevice::register`], so that a crash loses nothing.
    pub fn device(&self) -> &LocalDevice {
        &self.device
    }

    /// Saves the device, then registers it. One that the server refuses is removed again.
    pub async fn save_and_register(
        &self,
        home: &Home,
        protection: &Protection,
    ) -> Result<LocalDevice> {
        home.keep(&self.device, protection, &self.options).await?;
        let registered = self.register().await;
        if let Err(error @ (Error::Denied(_) | Error::Refused { .. } | Error::ClockOff)) =
            &registered
            && !error.is_temporary()
        {
            home.remove(self.device.device_id)?;
        }
        registered
    }

    /// Has the server admit the device, checks its user's key against the certificates, and
    /// completes the invitation. After a failure it can be called again.
    pub async fn register(&self) -> Result<LocalDevice> {
        Client::new(self.spare.clone(), &self.options)?
            .create_sibling(&self.device, DevicePurpose::Standard)
            .await?;
        let client = Client::new(self.device.clone(), &self.options)?;
        client.sync().await?;
        if let Some(token) = &self.token {
            client.complete_invitation(token).await?;
        }
        if let Err(error) = self.journal.iter().try_for_each(Journal::erase) {
            self.options.warn(&format!("The finished claim could not be erased ({error})."));
        }
        Ok(self.device.clone())
    }
}

impl Client {
    pub(crate) async fn create_sibling(
        &self,
        sibling: &LocalDevice,
        purpose: DevicePurpose,
    ) -> Result<()> {
        self.create_device(|timestamp| {
            sibling.certificate(purpose, Some(self.device().device_id), timestamp)
        })
        .await
    }

    /// Ids are random, so a device that exists already is this one, from an earlier try.
    pub(crate) async fn create_device(
        &self,
        certificate: impl Fn(DateTime) -> DeviceCertificate,
    ) -> Result<()> {
        let build = |timestamp| {
            let certificate = certificate(timestamp);
            Ok(DeviceCreate {
                device_certificate: self.sign(&certificate),
                redacted_device_certificate: self.sign(&certificate.redacted()),
            })
        };
        match self.call_signed(build).await? {
            DeviceCreateReply::AlreadyExists => Ok(()),
            other => accepted(&other),
        }
    }
}
