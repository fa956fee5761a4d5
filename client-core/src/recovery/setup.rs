use std::collections::BTreeMap;

use kith_protocol::commands::RecoverySetup;
use kith_protocol::crypto::SecretKey;
use kith_protocol::data::{
    BriefCertificate, DevicePurpose, LocalDevice, RecoverySecret, ShareCertificate, ShareData,
};
use kith_protocol::{Count, DateTime, Payload, Token, UserId, shamir};

use crate::refusals::{accepted, from_status};
use crate::{Client, Error, Result, User};

/// A setup that has been checked and not yet made, so that its owner can look at it first.
#[derive(Debug)]
pub struct SetupPlan {
    client: Client,
    recipients: Vec<(User, Count)>,
    threshold: Count,
}

impl Client {
    /// Plans to give each recipient as many shares as their weight, of which any `threshold`
    /// recover this account.
    pub async fn plan_recovery(
        &self,
        weights: &[(UserId, Count)],
        threshold: Count,
    ) -> Result<SetupPlan> {
        let ledger = self.sync().await?;
        let mut recipients: Vec<(User, Count)> = Vec::new();
        for &(id, weight) in weights {
            let user = ledger.user(id)?;
            let fault = if id == self.device().user_id {
                "is you, and nobody can be their own recipient"
            } else if user.revoked_on.is_some() {
                "has been revoked"
            } else if user.public_key.is_weak() {
                "has a key that protects nothing"
            } else if recipients.iter().any(|(listed, _)| listed.id == id) {
                "is listed twice; give them a weight instead"
            } else {
                recipients.push((user.clone(), weight));
                continue;
            };
            return Err(Error::invalid(format!("{user} {fault}. Change the list of recipients.")));
        }
        let plan = SetupPlan { client: self.clone(), recipients, threshold };
        shamir::total(threshold, &plan.weights())?;
        Ok(plan)
    }
}

impl SetupPlan {
    /// Each recipient, with their weight.
    pub fn recipients(&self) -> &[(User, Count)] {
        &self.recipients
    }

    /// How many shares will be needed.
    pub fn threshold(&self) -> Count {
        self.threshold
    }

    /// The recipients who could take the account over without anybody else.
    pub fn sole_holders(&self) -> Vec<&User> {
        self.recipients
            .iter()
            .filter(|(_, weight)| *weight >= self.threshold)
            .map(|(user, _)| user)
            .collect()
    }

    fn weights(&self) -> BTreeMap<UserId, Count> {
        self.recipients.iter().map(|(user, weight)| (user.id, *weight)).collect()
    }

    /// Makes the setup. The account must have none.
    pub async fn create(self) -> Result<()> {
        let client = &self.client;
        if client.sync().await?.setup_of(client.device().user_id).is_some() {
            return Err(from_status("shamir_recovery_already_exists", None));
        }
        let spare = self.register_spare().await?;
        accepted(&client.call_signed(|timestamp| self.request(&spare, timestamp)).await?)?;
        client.sync().await.map(drop)
    }

    /// The device that the shares will give back. Its keys are kept nowhere else.
    async fn register_spare(&self) -> Result<LocalDevice> {
        let label = format!("shamir-recovery-{}", self.client.connection.options.now());
        let spare = self.client.device().sibling(label.parse()?);
        self.client.create_sibling(&spare, DevicePurpose::ShamirRecovery).await?;
        Ok(spare)
    }

    /// Each try deals a new secret, so the shares of a refused one are worth nothing.
    fn request(&self, spare: &LocalDevice, timestamp: DateTime) -> Result<RecoverySetup> {
        let device = self.client.device();
        let (author, user_id) = (device.device_id, device.user_id);
        let secret =
            RecoverySecret { data_key: SecretKey::generate(), reveal_token: Token::generate() };
        let brief = BriefCertificate {
            author,
            timestamp,
            user_id,
            threshold: self.threshold,
            per_recipient_shares: self.weights(),
        };
        let mut dealt =
            shamir::split(&secret.to_envelope(), self.threshold, &brief.per_recipient_shares)?;
        let mut certificates = Vec::new();
        for (user, _) in &self.recipients {
            let data = ShareData {
                author,
                timestamp,
                weighted_share: dealt.remove(&user.id).unwrap_or_default(),
            };
            let ciphered_share = data.seal(&device.signing_key, &user.public_key)?;
            certificates.push(self.client.sign(&ShareCertificate {
                author,
                timestamp,
                user_id,
                recipient: user.id,
                ciphered_share,
            }));
        }
        Ok(RecoverySetup {
            ciphered_data: spare.lock(&secret.data_key),
            reveal_token: secret.reveal_token,
            shamir_recovery_brief_certificate: self.client.sign(&brief),
            shamir_recovery_share_certificates: certificates,
        })
    }
}
