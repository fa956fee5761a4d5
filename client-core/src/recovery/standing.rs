//! Where a user's recovery stands, and those that they help with.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use kith_protocol::commands::{
    Overview, RecoveryOverview, RecoveryOverviewReply, RecoveryUnderWay, Request,
};
use kith_protocol::data::{Breach, Health, Holding, ShareReceipt};
use kith_protocol::{Count, DateTime, DeviceId, Signed, UserId, shamir};

use crate::refusals::refusal;
use crate::{Client, Error, Ledger, PolicyInForce, Result, Setup};

/// A setup, judged by this device from certificates. Only freezing is the server's word.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SetupStanding {
    /// The setup.
    pub setup: Setup,
    /// Whether it would work.
    pub health: Health,
    /// The rule of the policy that it breaks.
    pub breach: Option<Breach>,
    /// The recipients who are revoked or frozen.
    pub absent: BTreeSet<UserId>,
    /// For one's own setup: who has signed that their shares are sound, and when.
    pub confirmed: BTreeMap<UserId, DateTime>,
}

impl SetupStanding {
    /// Who has left and which rule is broken, in sentences. It is empty for a healthy setup.
    pub fn reason(&self, ledger: &Ledger) -> Result<String> {
        let mut sentences = Vec::new();
        for &id in &self.absent {
            let user = ledger.user(id)?;
            let state = if user.revoked_on.is_some() { "revoked" } else { "frozen" };
            sentences.push(format!("{} is {state}.", user.address()));
        }
        sentences.sort();
        sentences.extend(self.breach.iter().map(|breach| breach.reason.clone()));
        Ok(sentences.join(" "))
    }

    /// The recipients who remain, with their weights, if they still reach the threshold.
    pub fn remaining(&self) -> Option<Vec<(UserId, Count)>> {
        let mut weights = self.setup.weights.clone();
        weights.retain(|id, _| !self.absent.contains(id));
        shamir::total(self.setup.threshold, &weights).ok()?;
        Some(weights.into_iter().collect())
    }

    /// Whether those who have confirmed their shares reach the threshold.
    pub fn is_confirmed(&self) -> bool {
        self.confirmed_shares() >= self.setup.threshold.get().into()
    }

    /// The shares of those who are present and have confirmed.
    pub fn confirmed_shares(&self) -> usize {
        let counts = |id: &UserId| self.confirmed.contains_key(id) && !self.absent.contains(id);
        self.setup
            .weights
            .iter()
            .filter(|(id, _)| counts(id))
            .map(|(_, weight)| usize::from(weight.get()))
            .sum()
    }
}

/// All that a user should know about recovery. On a stock server, most of it is empty.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Standing {
    /// Whether the server has Kith's safeguards: waiting periods, vetoes, locks and receipts.
    pub has_safeguards: bool,
    /// The organization's policy.
    pub policy: PolicyInForce,
    /// The user's own setup.
    pub own: Option<SetupStanding>,
    /// The setups of which they hold shares.
    pub held: Vec<SetupStanding>,
    /// The waiting period that they have chosen.
    pub own_waiting_period: Duration,
    /// The one that holds, which the policy may lengthen.
    pub waiting_period: Duration,
    /// Pending recoveries, of their account or of those in `held`.
    pub recoveries: Vec<RecoveryUnderWay>,
    /// Their requests or, for an administrator, everyone's.
    pub requests: Vec<Request>,
    /// Their devices that are locked.
    pub locked_devices: BTreeSet<DeviceId>,
    /// Their devices that belong to a setup.
    pub bound_devices: BTreeSet<DeviceId>,
}

impl Standing {
    /// The pending recovery of an account, if there is one.
    pub fn recovery_of(&self, owner: UserId) -> Option<&RecoveryUnderWay> {
        self.recoveries.iter().find(|recovery| recovery.owner == owner)
    }
}

impl Client {
    /// Catches up with the server, and says where things stand.
    pub async fn standing(&self) -> Result<Standing> {
        let overview = match self.connection.call(&RecoveryOverview {}).await {
            Ok(RecoveryOverviewReply::Ok(overview)) => Some(overview),
            Err(Error::Unsupported) => None,
            other => return Err(refusal(&other?)),
        };
        let policy = self.policy().await?;
        let ledger = self.sync().await?;
        let judge = |setup: &Setup| judge(setup, &policy, &ledger, overview.as_ref());
        let own = ledger.setup_of(self.device().user_id).map(judge).transpose()?;
        let held = ledger.held_setups().into_iter().map(judge).collect::<Result<_>>()?;
        let known = Standing { policy, own, held, ..Standing::default() };
        let Some(overview) = overview else { return Ok(known) };
        Ok(Standing {
            has_safeguards: true,
            own_waiting_period: Duration::from_secs(overview.own_waiting_period_seconds),
            waiting_period: Duration::from_secs(overview.waiting_period_seconds),
            recoveries: overview.recoveries,
            requests: overview.requests,
            locked_devices: overview.locked_devices,
            bound_devices: overview.bound_devices,
            ..known
        })
    }
}

fn judge(
    setup: &Setup,
    policy: &PolicyInForce,
    ledger: &Ledger,
    overview: Option<&Overview>,
) -> Result<SetupStanding> {
    let mut holdings = Vec::new();
    for (&id, &weight) in &setup.weights {
        let user = ledger.user(id)?;
        let frozen = overview.is_some_and(|overview| overview.frozen.contains(&id));
        holdings.push(Holding {
            user: id,
            weight,
            profile: user.profile,
            present: user.revoked_on.is_none() && !frozen,
        });
    }
    let (health, breach) = policy.policy.assess(setup.threshold, &holdings);
    let receipts = overview.into_iter().flat_map(|overview| &overview.receipts);
    Ok(SetupStanding {
        setup: setup.clone(),
        health,
        breach,
        absent: holdings.iter().filter(|one| !one.present).map(|one| one.user).collect(),
        confirmed: receipts.filter_map(|receipt| confirmation(receipt, setup, ledger)).collect(),
    })
}

/// Who signed a receipt and when, if it is a recipient's, for this very setup.
fn confirmation(
    signed: &Signed<ShareReceipt>,
    setup: &Setup,
    ledger: &Ledger,
) -> Option<(UserId, DateTime)> {
    let device = ledger.device(signed.decode().ok()?.author()?)?;
    let receipt = signed.verify(&device.verify_key, Some(device.id)).ok()?;
    let is_for_setup = receipt.owner == setup.owner && receipt.setup == setup.created_on;
    (is_for_setup && setup.weights.contains_key(&device.user))
        .then_some((device.user, receipt.timestamp))
}
