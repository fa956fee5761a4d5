//! `policy_get` and `policy_set`.

use crate::activity::{Activity, IfGiven};
use kith_protocol::commands::{
    Event, OutOfBallpark, PolicyGet, PolicyGetReply, PolicySet, PolicySetReply as Reply, Topic,
};
use kith_protocol::data::PolicyCertificate;

use crate::access::Caller;
use crate::accounts::OpenAccount;
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::recovery;
use crate::safeguards::Rules;
use crate::store::Setup;
use crate::transaction::Tx;

pub(crate) async fn get(app: &App, caller: &Caller, _: PolicyGet) -> Outcome<PolicyGetReply> {
    Ok(PolicyGetReply::Ok {
        policy_certificate: app.store.read().await?.policy(&caller.org).await?.certificate,
    })
}

pub(crate) async fn set(app: &App, caller: &Caller, request: PolicySet) -> Outcome<Reply> {
    let new = caller.device.signed(&request.policy_certificate);
    app.write(caller, async |tx, author| {
        author.user.state().may_administer(tx.now).map_err(|denied| {
            denied.reply(Reply::AuthorNotAllowed, |reason| Reply::TooNew { reason })
        })?;
        let new = new.ok_or(Reply::InvalidCertificate)?;
        OutOfBallpark::check(new.timestamp, tx.now).map_err(Reply::OutOfBallpark)?;
        let old = tx.db.policy(&tx.org).await?;
        let reason =
            "Another administrator has just changed the policy. Look at it, then try again.".into();
        ensure(new.number == old.number + 1, Reply::WrongNumber { reason })?;
        tx.org.check_next_common(new.timestamp).map_err(Reply::TooEarly)?;

        let rules = old.rules.replaced_by(&new.policy, tx.now);
        tx.db.save_policy(tx.org.id, request.policy_certificate.as_bytes(), &rules).await?;
        tx.org.last_policy = new.timestamp;
        update_waits(tx, rules).await?;
        tx.tell_everyone(Event::Notice { topic: Topic::Policy, about: author.user.id });
        let setups = tx.db.live_setups(tx.org.id).await?;
        if rules.period == old.rules.period && rules.guard == old.rules.guard {
            tx.record(&author.actor(), policy_set(new)).await?;
        } else {
            let owners = owners_of(tx, &setups).await?;
            tx.record_for_all(&owners, &author.actor(), policy_set(new)).await?;
        }
        recovery::review(tx, &setups).await?;
        Ok(Reply::Ok)
    })
    .await
}

/// A longer period holds for the recoveries that are pending too.
async fn update_waits(tx: &mut Tx<'_>, rules: Rules) -> Result<()> {
    let pending = tx.db.pending_recoveries(tx.org.id).await?;
    for owner in pending.iter().filter_map(|invitation| invitation.owner()) {
        let owner = tx.db.known_user(tx.org.id, owner).await?;
        let mut account =
            OpenAccount::from(tx.db.account_under(tx.org.id, rules, owner, tx.now).await?);
        account.state.update_wait(tx.now);
        account.save(tx).await?;
    }
    Ok(())
}

async fn owners_of(tx: &Tx<'_>, setups: &[Setup]) -> Result<Vec<crate::store::User>> {
    let owners: std::collections::HashSet<_> = setups.iter().map(|setup| setup.owner).collect();
    let mut users = tx.db.users(tx.org.id).await?;
    users.retain(|user| owners.contains(&user.id) && !user.is_revoked());
    Ok(users)
}

fn policy_set(certificate: PolicyCertificate) -> Activity {
    let policy = certificate.policy;
    Activity::PolicySet {
        number: certificate.number,
        min_shares: policy.min_shares,
        max_shares: policy.max_shares,
        max_shares_per_recipient: policy.max_shares_per_recipient,
        recipient_profiles: policy.recipient_profiles.into_iter().collect(),
        min_threshold: policy.min_threshold,
        min_quorum_people: policy.min_quorum_people,
        templates: policy.templates.into_iter().map(|one| one.name).collect(),
        deletion_needs_approval: policy.deletion_needs_approval,
        waiting_period_seconds: policy.waiting_period_seconds,
        guard_administrators: IfGiven(policy.guard_administrators.then_some(true)),
    }
}
