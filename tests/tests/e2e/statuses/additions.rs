//! The commands that are Kith's own.

use kith_protocol::commands::*;
use kith_protocol::crypto::Digest;
use kith_protocol::data::*;
use kith_protocol::{Bytes, DeviceId, UserId};
use kith_tests::*;

use super::{HOUR, MINUTE, junk};

#[tokio::test]
async fn of_policies() {
    let site = Site::start().await;
    let team = site.team().await;
    let zoe = &team.admin;
    let alice = team.add("Alice").await;
    let now = || team.now();
    let set = |by: &Member, number, timestamp| {
        let certificate = PolicyCertificate {
            author: by.device().device_id,
            timestamp,
            number,
            policy: Policy::default(),
        };
        PolicySet { policy_certificate: by.signed(&certificate) }
    };
    alice.raw.expect("ok", PolicyGet {}).await;
    alice.raw.expect("author_not_allowed", set(&alice, 1, now())).await;
    zoe.raw.expect("invalid_certificate", set(&alice, 1, now())).await;
    zoe.raw.expect("timestamp_out_of_ballpark", set(zoe, 1, now() + HOUR)).await;
    zoe.raw.expect("policy_wrong_number", set(zoe, 2, now())).await;
    // It is ordered both ways against the common topic.
    zoe.raw.expect("require_greater_timestamp", set(zoe, 1, now() - 4 * MINUTE)).await;
    zoe.raw.expect("ok", set(zoe, 1, now() + 4 * MINUTE)).await;
    zoe.raw.expect("require_greater_timestamp", zoe.update(alice.id, Profile::Admin, now())).await;
    zoe.raw.expect("require_greater_timestamp", zoe.revocation(alice.id, now())).await;
    site.time.skip(HOUR);
    team.guard().await;
    let new = team.add_as("Yan", Profile::Admin).await;
    new.raw.expect("administrator_too_new", set(&new, 3, now())).await;
    team.raw.assert_reached(POLICY);
}

#[tokio::test]
async fn of_safeguards() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.cast().await;
    let zoe = &team.admin;
    let now = || team.now();
    let holders = [bob.id];
    let mut made = now();
    alice.raw.expect("ok", alice.blank_setup(&holders, 1, made)).await;
    let replace = |old, to, first, then| RecoveryReplace {
        deletion: alice.deletion(old, &holders, first),
        setup: alice.blank_setup(&[to], 1, then),
    };
    alice.raw.expect("deletion_refused", replace(made - HOUR, bob.id, now(), now() + MINUTE)).await;
    alice
        .raw
        .expect("setup_refused", replace(made, UserId::generate(), now(), now() + MINUTE))
        .await;
    alice
        .raw
        .expect("require_greater_timestamp", replace(made, bob.id, now() + MINUTE, now()))
        .await;
    let request = replace(made, bob.id, now(), now() + MINUTE);
    made = request
        .setup
        .shamir_recovery_brief_certificate
        .decode()
        .unwrap()
        .assume_verified()
        .timestamp;
    alice.raw.expect("ok", request).await;

    alice.raw.expect("ok", DeletionAsk {}).await;
    alice
        .raw
        .expect("waiting_period_too_long", WaitingPeriodSet { seconds: 30 * 86_400 + 1 })
        .await;
    alice.raw.expect("ok", WaitingPeriodSet { seconds: 30 * 86_400 }).await;
    alice.raw.expect("request_pending", DeletionAsk {}).await;
    alice.raw.expect("request_pending", WaitingPeriodSet { seconds: 1 }).await;
    let Request { owner, kind, asked_on, .. } = alice.standing().await.unwrap().requests[0];
    let approval = RequestDecide { owner, kind, asked_on, approve: true };
    alice.raw.expect("author_not_allowed", approval.clone()).await;
    zoe.raw.expect("request_not_found", RequestDecide { asked_on: made, ..approval }).await;
    zoe.raw.expect("ok", approval).await;

    alice.raw.expect("invitation_not_found", RecoveryVeto { owner }).await;
    team.raw
        .invited(&bob.invite_recovery(owner, false).await.unwrap().token)
        .expect("ok", InviteTiming {})
        .await;
    bob.raw.expect("author_not_allowed", RecoveryVeto { owner }).await;
    zoe.raw.expect("ok", RecoveryVeto { owner }).await;

    for device in [DeviceId::generate(), bob.device().device_id, alice.device().device_id] {
        alice.raw.expect("device_not_lockable", DeviceLock { devices: vec![device] }).await;
    }
    alice.raw.expect("ok", DeviceLock { devices: vec![] }).await;
    carol.raw.expect("author_not_allowed", UserLock { user_id: owner, locked: true }).await;
    zoe.raw.expect("user_not_found", UserLock { user_id: UserId::generate(), locked: true }).await;
    zoe.raw.expect("ok", UserLock { user_id: owner, locked: true }).await;
    team.lock(&alice, true).await;
    zoe.raw.expect("user_locked_by_operator", UserLock { user_id: owner, locked: false }).await;
    site.time.skip(2 * MINUTE);
    carol.protect(&[(&bob, 1)], 1).await.unwrap();
    recover(&carol, &[&bob]).await.unwrap();
    carol.raw.expect_further("recovery_finished", RecoveryVeto { owner: carol.id }).await;
    team.guard().await;
    let new = team.add_as("Yan", Profile::Admin).await.raw;
    new.expect_further(
        "administrator_too_new",
        RequestDecide { owner, kind, asked_on, approve: true },
    )
    .await;
    new.expect_further("administrator_too_new", RecoveryVeto { owner }).await;
    new.expect("administrator_too_new", UserLock { user_id: owner, locked: false }).await;
    team.raw.assert_reached(SAFEGUARDS);

    let receipt = |by: &Member, timestamp| ReceiptPut {
        receipt: by.signed(&ShareReceipt {
            author: by.device().device_id,
            timestamp,
            owner,
            setup: made,
        }),
    };
    bob.raw.expect("invalid_certificate", ReceiptPut { receipt: junk() }).await;
    bob.raw.expect("timestamp_out_of_ballpark", receipt(&bob, now() - HOUR)).await;
    carol.raw.expect("shamir_recovery_not_found", receipt(&carol, now())).await;
    bob.raw.expect("ok", receipt(&bob, now())).await;
    bob.raw.expect("ok", RecoveryOverview {}).await;
    bob.raw.expect("author_not_allowed", RecoveryReport {}).await;
    zoe.raw.expect("ok", RecoveryReport {}).await;
    team.raw.assert_reached(OVERSIGHT);
}

#[tokio::test]
async fn of_secrets() {
    let site = Site::start().await;
    let team = site.team().await;
    let zoe = &team.admin.raw;
    let slot = |number: u16| Digest::of(&number.to_be_bytes());
    let put = |number, size, replace| SecretPut {
        slot: slot(number),
        ciphertext: Bytes(vec![0; size]),
        replace,
    };
    zoe.expect("secret_over_limit", put(0, 20_000, false)).await;
    for number in 0..256 {
        zoe.expect("ok", put(number, 1, false)).await;
    }
    zoe.expect("secret_over_limit", put(256, 1, false)).await;
    zoe.expect("secret_exists", put(0, 1, false)).await;
    zoe.expect("ok", put(0, 2, true)).await;
    let other = team.add("Alice").await.raw;
    assert_eq!(other.call(&SecretGet { slot: None }).await, SecretGetReply::Ok { secrets: vec![] });
    other.expect("secret_not_found", SecretDelete { slot: slot(0) }).await;
    zoe.expect("ok", SecretDelete { slot: slot(0) }).await;
    zoe.expect("ok", SecretHistory { slot: None }).await;
    zoe.expect("secret_version_not_found", SecretRestore { slot: slot(0), version: 9 }).await;
    zoe.expect("secret_version_not_found", SecretErase { slot: slot(1) }).await;
    zoe.expect("ok", SecretErase { slot: slot(0) }).await;

    // A full history evicts nothing, and still restores.
    for _ in 0..1024 {
        zoe.expect("ok", put(1, 2, true)).await;
    }
    zoe.expect("secret_over_limit", put(1, 2, true)).await;
    zoe.expect_further("secret_over_limit", SecretDelete { slot: slot(2) }).await;
    zoe.expect("ok", SecretRestore { slot: slot(1), version: 1 }).await;
    team.guard().await;
    zoe.expect("request_pending", SecretErase { slot: slot(1) }).await;
    team.raw.assert_reached(SECRETS);
}

#[tokio::test]
async fn of_accounts() {
    let mail = MailServer::start(false).await;
    let site = mail.site().await;
    let team = site.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    let zoe = &team.admin.raw;
    alice.raw.expect("ok", AccountOverview {}).await;
    alice.raw.expect("ok", ActivityList { before: Some(u64::MAX) }).await;
    alice.raw.expect("ok", ActivityAcknowledge { number: u64::MAX }).await;
    alice.raw.expect("ok", UserStates {}).await;
    team.add_as("Otto", Profile::Outsider)
        .await
        .raw
        .expect("author_not_allowed", UserStates {})
        .await;

    let device = alice.second_device().await.device().device_id;
    zoe.expect("device_not_unlockable", DeviceUnlock { device }).await;
    alice.lock_devices(&[device]).await.unwrap();
    alice.raw.expect("author_not_allowed", DeviceUnlock { device }).await;
    zoe.expect("ok", DeviceUnlock { device }).await;

    let setup = bob.sync().await.unwrap().setup_of(alice.id).unwrap().created_on;
    zoe.expect("shamir_recovery_not_found", DamageReport { owner: alice.id, setup }).await;
    bob.raw.expect("ok", DamageReport { owner: alice.id, setup }).await;
    team.raw
        .invited(&bob.invite_recovery(alice.id, false).await.unwrap().token)
        .expect("ok", InviteRecipients {})
        .await;

    let remind = || RecoveryRemind { users: [bob.id].into() };
    bob.raw.expect("author_not_allowed", remind()).await;
    zoe.expect("ok", remind()).await;
    team.guard().await;
    team.add_as("Yan", Profile::Admin)
        .await
        .raw
        .expect("administrator_too_new", DeviceUnlock { device })
        .await;

    let mut site = site;
    site.config.smtp_url = None;
    site.restart().await;
    zoe.through(&site.url).expect("mail_not_configured", remind()).await;
    team.raw.assert_reached(ACCOUNT);
}
