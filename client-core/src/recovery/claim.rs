use std::collections::BTreeMap;

use kith_protocol::commands::{InvitationInfo, Recipient, RecoveryReveal, RecoveryRevealReply};
use kith_protocol::data::{LocalDevice, RecoveryConfirmation, RecoveryRequest, RecoverySecret};
use kith_protocol::shamir::{self, Share};
use kith_protocol::{Count, DeviceLabel, Payload, UserId};

use crate::refusals::refusal;
use crate::{Claim, Error, NewDevice, Result, TrustedGreeter};

/// The shares of one recipient.
#[derive(Debug, Clone)]
pub struct Contribution {
    from: UserId,
    shares: Vec<Share>,
}

impl TrustedGreeter {
    /// Gets this recipient's shares.
    pub async fn receive_shares(self) -> Result<Contribution> {
        let answer: RecoveryConfirmation = self.trusted.ask(&RecoveryRequest {}).await?;
        Ok(Contribution { from: self.greeter, shares: answer.weighted_share })
    }
}

/// An owner's collection of shares, on its way to a quorum.
pub struct Recovery {
    claim: Claim,
    threshold: Count,
    recipients: Vec<Recipient>,
    heard: BTreeMap<UserId, Vec<Share>>,
}

impl Claim {
    /// Starts to collect shares, if this is a recovery's invitation.
    pub fn recovery(&self) -> Result<Recovery> {
        let InvitationInfo::Recovery { threshold, recipients, .. } = self.info() else {
            return Err(Error::invalid("This invitation is not for a recovery."));
        };
        Ok(Recovery {
            claim: self.clone(),
            threshold: *threshold,
            recipients: recipients.clone(),
            heard: BTreeMap::new(),
        })
    }
}

impl Recovery {
    /// How many shares are needed.
    pub fn threshold(&self) -> Count {
        self.threshold
    }

    /// How many have come.
    pub fn collected(&self) -> usize {
        self.heard.values().map(Vec::len).sum()
    }

    /// Whether enough have come.
    pub fn has_quorum(&self) -> bool {
        self.collected() >= self.threshold.get().into()
    }

    /// The recipients who could still give theirs.
    pub fn awaited(&self) -> impl Iterator<Item = &Recipient> {
        self.recipients
            .iter()
            .filter(|one| one.revoked_on.is_none() && !self.heard.contains_key(&one.user_id))
    }

    /// Keeps a recipient's shares, in place of any that they gave before.
    pub fn add(&mut self, contribution: Contribution) {
        self.heard.insert(contribution.from, contribution.shares);
    }

    /// Combines the shares, and gets the account back as a device called `label`. It uses the
    /// link's server, so that one which has moved since the setup is still found.
    pub async fn reveal(&mut self, label: DeviceLabel) -> Result<NewDevice> {
        let Claim { link, token, connection, .. } = &self.claim;
        let combined = shamir::combine(self.threshold, self.heard.values().flatten());
        let secret = combined
            .and_then(|envelope| RecoverySecret::from_envelope(&envelope))
            .or(Err(Error::NeedMoreShares))?;
        let ciphered_data =
            match connection.call(&RecoveryReveal { reveal_token: secret.reveal_token }).await? {
                RecoveryRevealReply::Ok { ciphered_data } => ciphered_data,
                RecoveryRevealReply::BadRevealToken => return Err(Error::NeedMoreShares),
                other => return Err(refusal(&other)),
            };
        let spare =
            LocalDevice::unlock(&ciphered_data, &secret.data_key).or(Err(Error::NeedMoreShares))?;
        let spare = LocalDevice {
            server_url: link.server.clone(),
            organization_id: link.organization.clone(),
            ..spare
        };
        Ok(NewDevice {
            token: Some(token.clone()),
            ..NewDevice::from_spare(spare, label, &connection.options)
        })
    }
}
