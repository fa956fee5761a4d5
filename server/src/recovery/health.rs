//! Telling owners when their setup's health changes, once for each change.

use kith_protocol::data::{Health, Policy};

use crate::activity::{Activity, Actor};
use crate::error::Result;
use crate::store::{Setup, Told};
use crate::transaction::Tx;

pub(super) struct Assessment {
    pub(super) health: Health,
    in_policy: bool,
    /// Who has left and which rule is broken, in sentences.
    pub(super) reason: String,
}

pub(super) fn assess(setup: &Setup, policy: &Policy) -> Assessment {
    let (health, breach) = policy.assess(setup.threshold, &setup.holdings());
    let absent = setup
        .recipients
        .iter()
        .filter_map(|one| Some(format!("{} {}.", one.user.handle.email(), one.absence()?)));
    let in_policy = breach.is_none();
    Assessment {
        health,
        in_policy,
        reason: absent.chain(breach.map(|breach| breach.reason)).collect::<Vec<_>>().join(" "),
    }
}

/// Looks at these setups again, after a change to the policy or to one of their recipients.
pub(crate) async fn review(tx: &mut Tx<'_>, setups: &[Setup]) -> Result<()> {
    if setups.is_empty() {
        return Ok(());
    }
    let policy = tx.db.policy(&tx.org).await?.policy;
    for setup in setups {
        let Assessment { health, in_policy, reason } = assess(setup, &policy);
        let told = Told { health, in_policy };
        if told == setup.told {
            continue;
        }
        tx.db.save_told(tx.org.id, setup.id, told).await?;
        let owner = tx.db.known_user(tx.org.id, setup.owner).await?;
        if !owner.is_revoked() {
            let email = owner.handle.email().clone();
            let changed = Activity::HealthChanged { owner: email, health, reason: Some(reason) };
            tx.record_for(&owner, &Actor::Server, changed).await?;
        }
    }
    Ok(())
}

/// The same for the setups of which this user holds shares.
pub(crate) async fn review_held_by(
    tx: &mut Tx<'_>,
    recipient: kith_protocol::UserId,
) -> Result<()> {
    let held = tx.db.setups_held_by(tx.org.id, recipient).await?;
    review(tx, &held).await
}
