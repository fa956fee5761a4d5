//! `shamir_recovery_setup`.

use futures_util::future::{join, join_all};
use kith_protocol::commands::{OutOfBallpark, RecoverySetup, RecoverySetupReply as Reply};
use kith_protocol::data::{BriefCertificate, Health};
use kith_protocol::{Count, DateTime, UserId};

use crate::access::Caller;
use crate::accounts::OpenAccount;
use crate::activity::{Activity, IfGiven};
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::store::Place;
use crate::store::{Device, Holder, NewSetup, Setup, Told};
use crate::transaction::Tx;

pub(crate) async fn setup(app: &App, caller: &Caller, request: RecoverySetup) -> Outcome<Reply> {
    let verified = VerifiedSetup::verify(&request, &caller.device, app.now())?;
    app.write(caller, async |tx, owner| {
        let (setup, account) =
            join(verified.with_recipients(tx), tx.account(owner.user.clone())).await;
        let setup = setup?;
        let account = account?;
        let last_shamir_certificate_timestamp = tx.org.last_shamir;
        ensure(
            account.setup().is_none(),
            Reply::AlreadyExists { last_shamir_certificate_timestamp },
        )?;
        tx.org.check_newest(setup.id).map_err(Reply::TooEarly)?;

        verified.store(tx, owner, account, &setup).await?;
        Ok(Reply::Ok)
    })
    .await
}

/// A request whose certificates are authentic and agree with each other.
pub(super) struct VerifiedSetup<'a> {
    request: &'a RecoverySetup,
    brief: BriefCertificate,
    shares: Vec<(UserId, Count, &'a [u8])>,
}

impl<'a> VerifiedSetup<'a> {
    /// Every check that needs no database.
    pub(super) fn verify(
        request: &'a RecoverySetup,
        owner: &Device,
        now: DateTime,
    ) -> Result<Self, Reply> {
        let brief = owner
            .signed(&request.shamir_recovery_brief_certificate)
            .ok_or(Reply::BriefCorrupted)?;
        OutOfBallpark::check(brief.timestamp, now).map_err(Reply::OutOfBallpark)?;
        ensure(brief.user_id == owner.user.id, Reply::MustBeSelf)?;
        let certificates = &request.shamir_recovery_share_certificates;
        ensure(certificates.len() == brief.per_recipient_shares.len(), Reply::MissingShare)?;

        let mut shares: Vec<(UserId, Count, &[u8])> = Vec::new();
        for signed in certificates {
            // One that names another owner would stop its recipient's stock client for good.
            let share = owner.signed(signed).filter(|share| share.user_id == brief.user_id);
            let share = share.ok_or(Reply::ShareCorrupted)?;
            ensure(share.timestamp == brief.timestamp, Reply::InconsistentTimestamp)?;
            let weight = brief
                .per_recipient_shares
                .get(&share.recipient)
                .ok_or(Reply::RecipientNotInBrief)?;
            ensure(
                shares.iter().all(|&(seen, ..)| seen != share.recipient),
                Reply::DuplicateShare,
            )?;
            ensure(share.recipient != brief.user_id, Reply::OwnerIsRecipient)?;
            shares.push((share.recipient, *weight, signed.as_bytes()));
        }
        Ok(Self { request, brief, shares })
    }

    /// The setup as it would be, if none of its recipients is revoked and the policy allows it.
    pub(super) async fn with_recipients(&self, tx: &Tx<'_>) -> Outcome<Reply, Setup> {
        let users = join_all(self.shares.iter().map(|&(id, ..)| tx.db.user(tx.org.id, id)));
        let (users, in_force) = join(users, tx.db.policy(&tx.org)).await;
        let mut recipients = Vec::new();
        for (user, &(_, weight, _)) in users.into_iter().zip(&self.shares) {
            let user = user?.ok_or(Reply::RecipientNotFound)?;
            let last_common_certificate_timestamp = tx.org.last_common;
            ensure(
                !user.is_revoked(),
                Reply::RevokedRecipient { last_common_certificate_timestamp },
            )?;
            recipients.push(Holder::new(user, weight));
        }
        let BriefCertificate { timestamp: id, user_id: owner, threshold, .. } = self.brief;
        let setup = Setup {
            id,
            owner,
            threshold,
            deleted: false,
            told: Told { health: Health::Healthy, in_policy: true },
            may_enrol: false,
            vetoed_on: None,
            recipients,
        };
        match in_force?.policy.assess(threshold, &setup.holdings()) {
            (_, Some(breach)) => Err(Reply::from(breach).into()),
            (health, None) => Ok(Setup { told: Told { health, in_policy: true }, ..setup }),
        }
    }

    pub(super) async fn store(
        self,
        tx: &mut Tx<'_>,
        owner: &Device,
        mut account: OpenAccount,
        setup: &Setup,
    ) -> Result<()> {
        let new = NewSetup {
            brief: &self.brief,
            signed_brief: self.request.shamir_recovery_brief_certificate.as_bytes(),
            shares: self.shares,
            health: setup.told.health,
            reveal_token: self.request.reveal_token.digest(),
            encrypted_data: tx
                .key
                .encrypt(Place::CipheredData(setup.id), &self.request.ciphered_data),
        };
        tx.db.insert_setup(tx.org.id, &new).await?;
        account.state.set_up(setup.state(), owner.id);
        account.save(tx).await?;
        super::announce(tx, setup.id, setup.owner, setup.recipient_ids());
        let weight = |one: &Holder| (one.user.handle.email().clone(), one.weight);
        let created = Activity::SetupCreated {
            setup: setup.id,
            threshold: setup.threshold,
            weights: setup.recipients.iter().map(weight).collect(),
            replaces: IfGiven(account.setup().map(|old| old.id)),
        };
        tx.record_with_setup(&owner.user, Some(setup), &owner.actor(), created).await
    }
}
