//! Where a user's recovery stands, and those that they help with.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use kith_protocol::commands::{
    AccountOverview, AccountOverviewReply, AccountState, ActivityEntry, Overview, RecoveryOverview,
    RecoveryOverviewReply, RecoveryUnderWay, Request, RequestDetail, ShareNote,
};
use kith_protocol::data::{Absence, Breach, Health, Holding, ShareReceipt};
use kith_protocol::{Count, DateTime, DeviceId, Signed, UserId, shamir};

use crate::connection::Connection;
use crate::refusals::refusal;
use crate::{Client, Error, Ledger, PolicyInForce, Result, Setup};

/// A setup, judged by this device from certificates. Freezes, locks, damage and what has become of
/// the shares are the server's word.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SetupStanding {
    /// The setup.
    pub setup: Setup,
    /// Whether it would work.
    pub health: Health,
    /// The rule of the policy that it breaks.
    pub breach: Option<Breach>,
    /// The recipients who cannot help now.
    pub absent: BTreeSet<UserId>,
    /// Why each of those cannot.
    pub absences: BTreeMap<UserId, Absence>,
    /// The recipients whose shares were sent for a recovery that was then stopped.
    pub sent: BTreeSet<UserId>,
    /// The recipients whose shares were on a device that has been locked.
    pub on_lost_device: BTreeSet<UserId>,
    /// The recipients who have sent their shares for the recovery under way.
    pub greeted: BTreeSet<UserId>,
    /// When a recovery was vetoed, if that was in the last 30 days.
    pub vetoed_on: Option<DateTime>,
    /// A recovery is pending, and no mail server has taken the owner's notice of it.
    pub is_owner_untold: bool,
    /// A recovery has reached its reveal and has yet to enrol its device. A veto still stops it.
    pub is_revealed: bool,
    /// For one's own setup: who has signed that their shares are sound, and when.
    pub confirmed: BTreeMap<UserId, DateTime>,
}

impl SetupStanding {
    /// Who has left and which rule is broken, in sentences. It is empty for a healthy setup.
    pub fn reason(&self, ledger: &Ledger) -> Result<String> {
        let mut sentences = Vec::new();
        for (&id, absence) in &self.absences {
            sentences.push(format!("{} {absence}.", ledger.user(id)?.address()));
        }
        sentences.sort();
        sentences.extend(self.breach.iter().map(|breach| breach.reason.clone()));
        Ok(sentences.join(" "))
    }

    /// The recipients who remain, with their weights, if they still reach the threshold.
    pub fn remaining(&self) -> Option<Vec<(UserId, Count)>> {
        let weights = self.able_to_take_shares();
        shamir::total(self.setup.threshold, &weights).ok()?;
        Some(weights.into_iter().collect())
    }

    /// The recipients who could take new shares, which those with damaged ones can.
    pub fn able_to_take_shares(&self) -> BTreeMap<UserId, Count> {
        let mut weights = self.setup.weights.clone();
        weights.retain(|id, _| matches!(self.absences.get(id), None | Some(Absence::Damaged)));
        weights
    }

    /// Whether the setup works now, and would not without this recipient.
    pub(crate) fn needs(&self, recipient: UserId) -> bool {
        let is_present = |id: &UserId| !self.absent.contains(id);
        self.setup.is_reached_by(is_present)
            && !self.setup.is_reached_by(|id| is_present(id) && *id != recipient)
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
    /// Whether [`Client::remind`] works, which takes a Kith server that sends mail.
    pub can_remind: bool,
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
    /// Those of `all_requests` that are for a deletion or a shortening.
    pub requests: Vec<Request>,
    /// Their requests or, for an administrator, everyone's.
    pub all_requests: Vec<RequestDetail>,
    /// The latest of what others have done to their account, until they acknowledge it here.
    pub new_activity: Vec<ActivityEntry>,
    /// How much of that there is in all.
    pub new_activity_count: u64,
    /// Their devices that are locked.
    pub locked_devices: BTreeSet<DeviceId>,
    /// Their devices that belong to a setup.
    pub bound_devices: BTreeSet<DeviceId>,
}

impl Connection {
    /// It is empty on a server that does not know the command.
    pub(crate) async fn account_state(&self) -> Result<AccountState> {
        match self.call(&AccountOverview {}).await {
            Ok(AccountOverviewReply::Ok(state)) => Ok(state),
            Err(Error::Unsupported) => Ok(AccountState::empty()),
            other => Err(refusal(&other?)),
        }
    }
}

impl Standing {
    /// The setup of `owner`, if the user holds shares of it.
    pub fn held_for(&self, owner: UserId) -> Option<&SetupStanding> {
        self.held.iter().find(|held| held.setup.owner == owner)
    }

    /// Whether somebody is recovering the user's own account, and a veto would still stop them.
    pub fn is_being_recovered(&self) -> bool {
        let is_pending = |own: &SetupStanding| self.recovery_of(own.setup.owner).is_some();
        self.own.as_ref().is_some_and(|own| own.is_revealed || is_pending(own))
    }

    /// The device of a setup that has been deleted is locked.
    pub(super) fn belongs_to_live_setup(&self, device: DeviceId) -> bool {
        self.bound_devices.contains(&device) && !self.locked_devices.contains(&device)
    }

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
        let state = self.connection.account_state().await?;
        let policy = self.policy().await?;
        let ledger = self.sync().await?;
        let judge = |setup: &Setup| judge(setup, &policy, &ledger, overview.as_ref(), &state);
        let own = ledger.setup_of(self.device().user_id).map(judge).transpose()?;
        let held = ledger.held_setups().into_iter().map(judge).collect::<Result<_>>()?;
        let known = Standing { policy, own, held, ..Standing::default() };
        let Some(overview) = overview else { return Ok(known) };
        let mut all_requests = state.requests;
        if all_requests.is_empty() {
            // A server of the first release lists them only in its overview.
            let plain = |request| RequestDetail { request, user: None, slot: None };
            all_requests.extend(overview.requests.iter().cloned().map(plain));
        }
        Ok(Standing {
            has_safeguards: true,
            can_remind: state.sends_mail,
            all_requests,
            new_activity: state.new_activity,
            new_activity_count: state.new_activity_count,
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
    state: &AccountState,
) -> Result<SetupStanding> {
    let noted = |is_so: fn(&ShareNote) -> bool| -> BTreeSet<_> {
        let notes = state.shares.iter().filter(|note| note.owner == setup.owner && is_so(note));
        notes.map(|note| note.recipient).filter(|id| setup.weights.contains_key(id)).collect()
    };
    let locked = noted(|note| note.is_locked);
    let damaged = noted(|note| note.is_damaged);
    let mut holdings = Vec::new();
    let mut absences = BTreeMap::new();
    for (&id, &weight) in &setup.weights {
        let user = ledger.user(id)?;
        let reasons = [
            (user.revoked_on.is_some(), Absence::Revoked),
            (overview.is_some_and(|overview| overview.frozen.contains(&id)), Absence::Frozen),
            (locked.contains(&id), Absence::Locked),
            (damaged.contains(&id), Absence::Damaged),
        ];
        let absence = reasons.into_iter().find(|(holds, _)| *holds);
        holdings.push(Holding {
            user: id,
            weight,
            profile: user.profile,
            present: absence.is_none(),
        });
        absences.extend(absence.map(|(_, absence)| (id, absence)));
    }
    let note = state.recoveries.iter().find(|note| note.owner == setup.owner);
    let (health, breach) = policy.policy.assess(setup.threshold, &holdings);
    let receipts = overview.into_iter().flat_map(|overview| &overview.receipts);
    Ok(SetupStanding {
        setup: setup.clone(),
        health,
        breach,
        absent: absences.keys().copied().collect(),
        absences,
        sent: noted(|note| note.were_sent),
        on_lost_device: noted(|note| note.were_on_lost_device),
        greeted: note.map(|note| note.greeted.clone()).unwrap_or_default(),
        vetoed_on: note.and_then(|note| note.vetoed_on),
        is_owner_untold: note.is_some_and(|note| note.is_owner_untold),
        is_revealed: note.is_some_and(|note| note.is_revealed),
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
