//! What is worth doing once an account is back: locking the lost devices, then dealing new shares.
//! The types keep that order, so that a recovery device made by a thief is never bound to the new
//! setup.

use kith_protocol::data::DevicePurpose;

use crate::{Client, Device, Error, Result, Setup, Standing};

/// The first question after a recovery: whether to lock the lost devices.
#[derive(Debug)]
pub struct Aftermath {
    lost: Vec<Device>,
    renewal: Renewal,
}

/// The second: whether to deal new shares to the same people, and void those just used.
#[derive(Debug)]
pub struct Renewal {
    client: Client,
    setup: Option<Setup>,
}

impl Client {
    /// To be called on the device that a recovery has made. A device that no recovery made gets
    /// [`Error::Invalid`], because it would count the recovered one as lost. A stock server can
    /// neither lock nor replace, and gives [`Error::Unsupported`].
    pub async fn aftermath(&self) -> Result<Aftermath> {
        let standing = self.standing().await?;
        if !standing.has_safeguards {
            return Err(Error::Unsupported);
        }
        if !self.is_recovered(&standing).await? {
            return Err(Error::invalid(
                "No recovery made this device. Take this step on the device that you got back in \
                 with.",
            ));
        }
        let lost = self.lockable_devices(&standing).await?;
        let renewal = Renewal { client: self.clone(), setup: standing.own.map(|own| own.setup) };
        Ok(Aftermath { lost, renewal })
    }

    /// Whether a recovery device enrolled this one. A client need not state a device's purpose, so
    /// the one that belongs to the setup counts too.
    async fn is_recovered(&self, standing: &Standing) -> Result<bool> {
        let ledger = self.sync().await?;
        let Some(author) = ledger.author_of(self.device().device_id) else { return Ok(false) };
        Ok(author.purpose != DevicePurpose::Standard || standing.belongs_to_live_setup(author.id))
    }
}

impl Aftermath {
    /// The account's other devices.
    pub fn lost_devices(&self) -> &[Device] {
        &self.lost
    }

    /// Locks them all.
    pub async fn lock_lost_devices(self) -> Result<Renewal> {
        let ids: Vec<_> = self.lost.iter().map(|device| device.id).collect();
        self.renewal.client.lock_devices(&ids).await?;
        Ok(self.renewal)
    }

    /// Leaves them as they are.
    pub fn keep_lost_devices(self) -> Renewal {
        self.renewal
    }
}

impl Renewal {
    /// Whether there is a setup to renew.
    pub fn has_setup(&self) -> bool {
        self.setup.is_some()
    }

    /// Replaces the setup with one of the same people and weights, leaving out any who are revoked.
    pub async fn deal(self) -> Result<()> {
        let Some(setup) = self.setup else { return Ok(()) };
        let ledger = self.client.sync().await?;
        let mut weights: Vec<_> = setup.weights.into_iter().collect();
        weights.retain(|&(id, _)| ledger.user(id).is_ok_and(|user| user.revoked_on.is_none()));
        self.client.plan_recovery(&weights, setup.threshold).await?.replace().await
    }
}
