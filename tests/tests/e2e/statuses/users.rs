use kith_client_core::Administration;
use kith_protocol::address::Action;
use kith_protocol::commands::*;
use kith_protocol::crypto::SigningKey;
use kith_protocol::data::*;
use kith_protocol::{Bytes, DateTime, Signed, Token, UserId, Wire};
use kith_tests::*;
use reqwest::Method;
use serde_json::json;

use super::{HOUR, MINUTE, junk};

async fn bootstrap(site: &Site, team: &Team) {
    let mut raw = team.raw.clone();
    raw.organization = "Fresh".parse().unwrap();
    let operator = Administration::new(&site.url, ADMIN_TOKEN, &site.time.options()).unwrap();
    let Action::Bootstrap(token) =
        operator.create_organization(&raw.organization).await.unwrap().action
    else {
        panic!()
    };
    assert_eq!(raw.device(team.admin.device()).try_call(&InviteList {}).await, Err(403));

    let root = SigningKey::generate();
    let first = team.admin.device();
    let request = |timestamp: DateTime| {
        let user = team
            .admin
            .user_create(first, timestamp)
            .user_certificate
            .decode()
            .unwrap()
            .assume_verified();
        let user = UserCertificate { author: None, ..user };
        let device = first.certificate(DevicePurpose::Standard, None, timestamp);
        OrganizationBootstrap {
            bootstrap_token: token.clone(),
            root_verify_key: root.verify_key(),
            user_certificate: Signed::new(&user, &root),
            device_certificate: Signed::new(&device, &root),
            redacted_user_certificate: Signed::new(&user.redacted(), &root),
            redacted_device_certificate: Signed::new(&device.redacted(), &root),
            sequester_authority_certificate: None,
        }
    };
    let good = || request(team.now());
    raw.expect(
        "invalid_bootstrap_token",
        OrganizationBootstrap { bootstrap_token: Some(Token::generate()), ..good() },
    )
    .await;
    raw.expect("invalid_certificate", OrganizationBootstrap { user_certificate: junk(), ..good() })
        .await;
    raw.expect("timestamp_out_of_ballpark", request(team.now() - HOUR)).await;
    raw.expect(
        "sequester_not_supported",
        OrganizationBootstrap { sequester_authority_certificate: Some(Bytes(vec![1])), ..good() },
    )
    .await;
    let one = good();
    let two = good();
    let (one, two) = tokio::join!(raw.call(&one), raw.call(&two));
    let mut statuses = [one.status(), two.status()];
    statuses.sort();
    assert_eq!(statuses, ["ok", "organization_already_bootstrapped"]);
}

#[tokio::test]
async fn of_users_and_devices() {
    let site = Site::start().await;
    let team = site.team().await;
    bootstrap(&site, &team).await;
    let [alice, bob, carol, _] = team.cast().await;
    let zoe = &team.admin;
    let now = || team.now();
    let nobody = UserId::generate();
    let settings = async |body| team.administer(Method::PATCH, "", body).await;
    settings(json!({ "user_profile_outsider_allowed": false })).await;

    let eve = team.stranger("Eve");
    alice.raw.expect("author_not_allowed", alice.user_create(&eve, now())).await;
    zoe.raw.expect("invalid_certificate", alice.user_create(&eve, now())).await;
    zoe.raw.expect("timestamp_out_of_ballpark", zoe.user_create(&eve, now() + HOUR)).await;
    zoe.raw.expect("user_already_exists", zoe.user_create(bob.device(), now())).await;
    zoe.raw
        .expect("human_handle_already_taken", zoe.user_create(&team.stranger("Bob"), now()))
        .await;
    zoe.raw
        .expect(
            "outsider_not_allowed",
            zoe.user_create(
                &LocalDevice { initial_profile: Profile::Outsider, ..eve.clone() },
                now(),
            ),
        )
        .await;
    zoe.raw.expect("require_greater_timestamp", zoe.user_create(&eve, now() - 4 * MINUTE)).await;
    settings(json!({ "active_users_limit": 5 })).await;
    zoe.raw.expect("active_users_limit_reached", zoe.user_create(&eve, now())).await;

    let phone = alice.device().sibling("phone".parse().unwrap());
    bob.raw.expect("invalid_certificate", bob.device_create(&phone, now())).await;
    alice.raw.expect("timestamp_out_of_ballpark", alice.device_create(&phone, now() - HOUR)).await;
    alice
        .raw
        .expect("require_greater_timestamp", alice.device_create(&phone, now() - 4 * MINUTE))
        .await;
    alice.raw.expect("ok", alice.device_create(&phone, now())).await;
    alice.raw.expect("device_already_exists", alice.device_create(&phone, now())).await;

    alice.raw.expect("author_not_allowed", alice.revocation(bob.id, now())).await;
    zoe.raw.expect("invalid_certificate", zoe.revocation(zoe.id, now())).await;
    zoe.raw.expect("timestamp_out_of_ballpark", zoe.revocation(bob.id, now() + HOUR)).await;
    zoe.raw.expect("user_not_found", zoe.revocation(nobody, now())).await;
    zoe.raw.expect("ok", zoe.revocation(bob.id, now())).await;
    zoe.raw.expect("user_already_revoked", zoe.revocation(bob.id, now())).await;

    alice.raw.expect("author_not_allowed", alice.update(carol.id, Profile::Admin, now())).await;
    zoe.raw.expect("invalid_certificate", zoe.update(zoe.id, Profile::Standard, now())).await;
    zoe.raw
        .expect("timestamp_out_of_ballpark", zoe.update(carol.id, Profile::Admin, now() + HOUR))
        .await;
    zoe.raw.expect("user_not_found", zoe.update(nobody, Profile::Admin, now())).await;
    zoe.raw.expect("user_revoked", zoe.update(bob.id, Profile::Admin, now())).await;
    zoe.raw.expect("user_no_changes", zoe.update(carol.id, Profile::Standard, now())).await;
    zoe.raw.expect("outsider_not_allowed", zoe.update(carol.id, Profile::Outsider, now())).await;
    zoe.raw
        .expect(
            "require_greater_timestamp",
            zoe.update(carol.id, Profile::Admin, now() - 4 * MINUTE),
        )
        .await;
    zoe.raw.expect("ok", zoe.update(carol.id, Profile::Admin, now())).await;

    // A revocation may not slip in before a setup that names its user.
    alice.raw.expect("ok", alice.blank_setup(&[carol.id], 1, now() + 4 * MINUTE)).await;
    zoe.raw.expect("require_greater_timestamp", zoe.revocation(carol.id, now())).await;
    site.time.skip(HOUR);
    let spare = alice.spare_device().await;
    let new = alice.device().sibling("new".parse().unwrap());
    spare.raw.expect("recovery_device_asleep", spare.device_create(&new, now())).await;
    team.guard().await;
    zoe.raw.expect("request_pending", zoe.update(carol.id, Profile::Standard, now())).await;
    zoe.raw.expect("request_pending", zoe.revocation(carol.id, now())).await;
    team.raw.assert_reached(USERS);
}

#[tokio::test]
async fn of_general_commands() {
    let site = Site::start().await;
    let team = site.team().await;
    let alice = team.add("Alice").await;
    team.raw.expect("ok", Ping { ping: "x".into() }).await;
    alice.raw.expect("ok", OrganizationInfo {}).await;
    let all = CertificateGet {
        common_after: None,
        sequester_after: None,
        shamir_recovery_after: None,
        realm_after: EmptyMap,
    };
    alice.raw.expect("ok", all).await;
    alice.raw.expect("author_not_allowed", ListFrozenUsers {}).await;
    alice.raw.expect("author_not_allowed", AsyncEnrollmentList {}).await;
    team.admin.raw.expect("ok", AsyncEnrollmentList {}).await;
    alice
        .raw
        .expect(
            "author_not_allowed",
            RealmCreate { realm_role_certificate: kith_protocol::Bytes(vec![1]) },
        )
        .await;
    team.freeze(&alice, true).await;
    assert_eq!(
        team.admin.raw.call(&ListFrozenUsers {}).await,
        ListFrozenUsersReply::Ok { frozen_users: vec![alice.id] }
    );

    let request = http().post(format!("{}anonymous_server", site.url)).header("Api-Version", "5.5");
    let response = request
        .header("Content-Type", "application/msgpack")
        .body(ServerConfig {}.encode())
        .send()
        .await;
    assert_eq!(
        ServerConfigReply::decode(&response.unwrap().bytes().await.unwrap()).unwrap().status(),
        "ok"
    );
    GENERAL
        .chunks(1)
        .filter(|entry| entry[0].name != ServerConfig::NAME)
        .for_each(|entry| team.raw.assert_reached(entry));
}
