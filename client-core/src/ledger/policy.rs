//! The rules for a policy certificate.

use kith_protocol::data::{Policy, PolicyCertificate};
use kith_protocol::{DateTime, Signed, UserId};

use super::{Ledger, Rule, rule};
use crate::{Error, Result};

/// The organization's policy, and where it comes from.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PolicyInForce {
    /// Its number, which is 0 until an administrator sets one.
    pub number: u64,
    /// Who set it, and when.
    pub signed: Option<(UserId, DateTime)>,
    /// The rules.
    pub policy: Policy,
}

impl Ledger {
    pub(crate) fn policy(&self) -> Result<PolicyInForce> {
        let Some(known) = &self.history.policy else { return Ok(PolicyInForce::default()) };
        let PolicyCertificate { author, timestamp, number, policy } =
            known.decode()?.assume_verified();
        Ok(PolicyInForce {
            number,
            signed: self.device(author).map(|device| (device.user, timestamp)),
            policy,
        })
    }

    /// This ledger with the policy that the server offers, or `None` if it has that one already.
    pub(crate) fn with_policy(
        &self,
        offered: Option<Signed<PolicyCertificate>>,
    ) -> Result<Option<Self>> {
        if offered == self.history.policy {
            return Ok(None);
        }
        let lost = || Error::HistoryLost("the policy");
        let signed = offered.ok_or_else(lost)?;
        let new = self
            .check_policy(&signed)
            .map_err(|why| Error::untrusted(format!("the server's policy is invalid, as {why}")))?;
        let known = self.policy()?;
        if new.number <= known.number || known.signed.is_some_and(|(_, on)| new.timestamp <= on) {
            return Err(lost());
        }
        let mut ledger = self.clone();
        ledger.history.policy = Some(signed);
        Ok(Some(ledger))
    }

    fn check_policy(&self, signed: &Signed<PolicyCertificate>) -> Rule<PolicyCertificate> {
        let claimed = signed.decode().or(Err("it cannot be read"))?;
        let (device, _) = self.author(claimed.author().ok_or("it has no author")?)?;
        let certificate = signed.verify(&device.verify_key, Some(device.id));
        let certificate = certificate.or(Err("its signature is not its author's"))?;
        rule(device.created_on < certificate.timestamp, "it is older than its author")?;
        self.administrator(certificate.author, certificate.timestamp).map(|_| certificate)
    }

    pub(crate) fn inherit_policy(&mut self, earlier: &Self) {
        self.history.policy.clone_from(&earlier.history.policy);
    }
}
