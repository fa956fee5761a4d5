//! `policy_get` and `policy_set`.

use crate::activity::Activity;
use kith_protocol::commands::{
    Event, OutOfBallpark, PolicyGet, PolicyGetReply, PolicySet, PolicySetReply as Reply, Topic,
};
use kith_protocol::data::PolicyCertificate;

use crate::access::Caller;
use crate::app::App;
use crate::error::{Outcome, ensure};
use crate::recovery;

pub(crate) async fn get(app: &App, caller: &Caller, _: PolicyGet) -> Outcome<PolicyGetReply> {
    Ok(PolicyGetReply::Ok {
        policy_certificate: app.store.read().await?.policy(&caller.org).await?.certificate,
    })
}

pub(crate) async fn set(app: &App, caller: &Caller, request: PolicySet) -> Outcome<Reply> {
    let new = caller.device.signed(&request.policy_certificate);
    app.write(caller, async |tx, author| {
        ensure(author.user.is_admin(), Reply::AuthorNotAllowed)?;
        let new = new.ok_or(Reply::InvalidCertificate)?;
        OutOfBallpark::check(new.timestamp, tx.now).map_err(Reply::OutOfBallpark)?;
        let old = tx.db.policy(&tx.org).await?;
        let reason =
            "Another administrator has just changed the policy. Look at it, then try again.".into();
        ensure(new.number == old.number + 1, Reply::WrongNumber { reason })?;
        tx.org.check_next_common(new.timestamp).map_err(Reply::TooEarly)?;

        tx.db
            .save_policy(tx.org.id, request.policy_certificate.as_bytes(), old.lingering(tx.now))
            .await?;
        tx.org.last_policy = new.timestamp;
        tx.tell_everyone(Event::Notice { topic: Topic::Policy, about: author.user.id });
        tx.record(&author.actor(), policy_set(new)).await?;
        let setups = tx.db.live_setups(tx.org.id).await?;
        recovery::review(tx, &setups).await?;
        Ok(Reply::Ok)
    })
    .await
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
    }
}
