use std::collections::BTreeMap;
use std::time::Duration;

use kith_protocol::commands::{
    DeletionAsk, RecoveryDelete, RecoveryReplace, RecoveryReplaceReply, RecoverySetup,
};
use kith_protocol::crypto::SecretKey;
use kith_protocol::data::{
    BriefCertificate, DevicePurpose, Holding, LocalDevice, RecoverySecret, ShareCertificate,
    ShareData,
};
use kith_protocol::{Count, DateTime, Payload, Token, UserId, shamir};

use crate::refusals::{accepted, from_status, refusal};
use crate::{Client, Error, Result, User};

/// A setup that has been checked and not yet made, so that its owner can look at it first.
#[derive(Debug)]
pub struct SetupPlan {
    client: Client,
    recipients: Vec<(User, Count)>,
    threshold: Count,
    period: Option<Duration>,
}

impl Client {
    /// Plans to give each recipient as many shares as their weight, of which any `threshold`
    /// recover this account.
    pub async fn plan_recovery(
        &self,
        weights: &[(UserId, Count)],
        threshold: Count,
    ) -> Result<SetupPlan> {
        let policy = self.policy().await?.policy;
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
        let plan = SetupPlan { client: self.clone(), recipients, threshold, period: None };
        shamir::total(threshold, &plan.weights())?;
        let holding = |(user, weight): &(User, Count)| Holding {
            user: user.id,
            weight: *weight,
            profile: user.profile,
            present: true,
        };
        match policy.breach(threshold, &plan.recipients.iter().map(holding).collect::<Vec<_>>()) {
            Some(breach) => Err(from_status(breach.rule.as_str(), Some(&breach.reason))),
            None => Ok(plan),
        }
    }
}

impl SetupPlan {
    /// Sets the owner's waiting period too, so that a first setup never exists without it.
    pub fn with_waiting_period(self, period: Duration) -> Self {
        Self { period: Some(period), ..self }
    }

    async fn set_period(&self) -> Result<()> {
        match self.period {
            Some(period) => self.client.set_waiting_period(period).await,
            None => Ok(()),
        }
    }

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

    /// The recipients who could not help today, because they are locked or frozen.
    pub async fn suspended_recipients(&self) -> Result<Vec<&User>> {
        let suspended = self.client.suspended_users().await?;
        let users = self.recipients.iter().map(|(user, _)| user);
        Ok(users.filter(|user| suspended.contains(user.id)).collect())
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
        self.set_period().await?;
        let spare = self.register_spare().await?;
        accepted(&client.call_signed(|timestamp| self.request(&spare, timestamp)).await?)?;
        client.sync().await.map(drop)
    }

    /// Makes the setup in place of the current one, if there is one, so that the account is never
    /// without. A stock server cannot do that, and gives [`Error::Unsupported`].
    pub async fn replace(self) -> Result<()> {
        let client = &self.client;
        let ledger = self.client.sync().await?;
        let Some(old) = ledger.setup_of(client.device().user_id) else {
            return self.create().await;
        };
        // Asked first, so that a refusal leaves no spare device behind.
        accepted(&client.connection.call(&DeletionAsk {}).await?)?;
        let spare = self.register_spare().await?;
        let request = |timestamp| {
            let deletion = RecoveryDelete {
                shamir_recovery_deletion_certificate: client.deletion(old, timestamp),
            };
            Ok(RecoveryReplace {
                deletion,
                setup: self.request(&spare, timestamp + Duration::from_micros(1))?,
            })
        };
        match client.call_signed(request).await? {
            RecoveryReplaceReply::DeletionRefused { reply } => return Err(refusal(&reply)),
            RecoveryReplaceReply::SetupRefused { reply } => return Err(refusal(&reply)),
            other => accepted(&other)?,
        }
        client.sync().await?;
        // A longer period comes last, or this very replacement would have to wait for it.
        match self.set_period().await {
            Err(Error::Pending(why)) => Err(Error::Pending(format!(
                "The setup is replaced. The shorter waiting period is not in force yet. {why}"
            ))),
            outcome => outcome,
        }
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
        let author = device.device_id;
        let user_id = device.user_id;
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

/// Up to `limit` of the groups that can recover an account and have nobody to spare.
pub fn quorums(
    weights: &BTreeMap<UserId, Count>,
    threshold: Count,
    limit: usize,
) -> Vec<Vec<UserId>> {
    let mut heaviest: Vec<_> =
        weights.iter().map(|(&id, weight)| (id, usize::from(weight.get()))).collect();
    heaviest.sort_by_key(|&(_, weight)| std::cmp::Reverse(weight));
    // Each group so far, with the weight that it lacks and the first person who could join it.
    let mut found = Vec::new();
    let mut open = vec![(Vec::new(), usize::from(threshold.get()), 0)];
    while let Some((group, lacking, next)) = open.pop().filter(|_| found.len() < limit) {
        if lacking == 0 {
            found.push(group);
        } else if heaviest[next..].iter().map(|&(_, weight)| weight).sum::<usize>() >= lacking {
            let (id, weight) = heaviest[next];
            open.push((group.clone(), lacking, next + 1));
            open.push(([group, vec![id]].concat(), lacking.saturating_sub(weight), next + 1));
        }
    }
    found
}
