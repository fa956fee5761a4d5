use kith_protocol::commands::*;
use kith_protocol::data::*;
use kith_protocol::{Token, UserId};
use kith_tests::*;

use super::{HOUR, MINUTE, junk};

async fn setups(team: &Team, [alice, bob, carol, dave]: &[Member; 4]) {
    let both = [bob.id, carol.id];
    let now = || team.now();
    let good = || alice.blank_setup(&both, 2, now());
    let with_share = |edit: &dyn Fn(&mut ShareCertificate)| {
        let mut request = good();
        let mut share =
            request.shamir_recovery_share_certificates[1].decode().unwrap().assume_verified();
        edit(&mut share);
        request.shamir_recovery_share_certificates[1] = alice.signed(&share);
        request
    };
    let brief = BriefCertificate {
        user_id: dave.id,
        ..good().shamir_recovery_brief_certificate.decode().unwrap().assume_verified()
    };
    team.admin.revoke_user(dave.id).await.unwrap();
    for (status, request) in [
        (
            "invalid_certificate_brief_corrupted",
            RecoverySetup { shamir_recovery_brief_certificate: junk(), ..good() },
        ),
        (
            "invalid_certificate_user_id_must_be_self",
            RecoverySetup { shamir_recovery_brief_certificate: alice.signed(&brief), ..good() },
        ),
        (
            "invalid_certificate_missing_share_for_recipient",
            RecoverySetup { shamir_recovery_share_certificates: vec![], ..good() },
        ),
        ("invalid_certificate_share_corrupted", with_share(&|share| share.user_id = bob.id)),
        (
            "invalid_certificate_share_inconsistent_timestamp",
            with_share(&|share| share.timestamp = now() + MINUTE),
        ),
        (
            "invalid_certificate_share_recipient_not_in_brief",
            with_share(&|share| share.recipient = dave.id),
        ),
        (
            "invalid_certificate_duplicate_share_for_recipient",
            with_share(&|share| share.recipient = bob.id),
        ),
        (
            "invalid_certificate_author_included_as_recipient",
            alice.blank_setup(&[alice.id], 1, now()),
        ),
        ("recipient_not_found", alice.blank_setup(&[UserId::generate()], 1, now())),
        ("revoked_recipient", alice.blank_setup(&[dave.id], 1, now())),
        ("timestamp_out_of_ballpark", alice.blank_setup(&both, 2, now() + HOUR)),
        ("require_greater_timestamp", alice.blank_setup(&both, 2, now() - 4 * MINUTE)),
    ] {
        alice.raw.expect(status, request).await;
    }
}

async fn under_policy(team: &Team, [alice, bob, carol, _]: &[Member; 4]) {
    let mut request = carol.blank_setup(&[alice.id, bob.id], 2, team.now());
    let template = Template {
        name: "solo".into(),
        weights: [(alice.id, count(1))].into(),
        threshold: count(1),
    };
    type Change<'a> = &'a dyn Fn(&mut Policy);
    let rules: [(_, Change<'_>); 7] = [
        ("policy_min_shares", &|policy| policy.min_shares = count(4)),
        ("policy_max_shares", &|policy| policy.max_shares = Some(count(2))),
        ("policy_max_shares_per_recipient", &|policy| {
            policy.max_shares_per_recipient = Some(count(1))
        }),
        ("policy_recipient_profiles", &|policy| {
            policy.recipient_profiles = [Profile::Admin].into()
        }),
        ("policy_min_threshold", &|policy| policy.min_threshold = count(3)),
        ("policy_min_quorum_people", &|policy| policy.min_quorum_people = count(2)),
        ("policy_templates", &|policy| policy.templates = vec![template.clone()]),
    ];
    let mut brief = request.shamir_recovery_brief_certificate.decode().unwrap().assume_verified();
    brief.per_recipient_shares.insert(alice.id, count(2));
    request.shamir_recovery_brief_certificate = carol.signed(&brief);
    for (status, change) in rules {
        let from_scratch = |policy: &mut Policy| {
            *policy = Policy::default();
            change(policy);
        };
        team.admin.change_policy(from_scratch).await;
        assert_says(
            format!("{:?}", carol.raw.expect(status, request.clone()).await),
            "The organization's policy",
        );
    }

    alice.set_waiting_period(DAY).await.unwrap();
    let setup = alice.sync().await.unwrap().setup_of(alice.id).unwrap().created_on;
    alice
        .raw
        .expect("request_pending", alice.deletion(setup, &[bob.id, carol.id], team.now()))
        .await;
    alice.veto_recovery(alice.id).await.unwrap();
    let claimer = team.raw.invited(&bob.invite_recovery(alice.id, false).await.unwrap().token);
    claimer.expect("recovery_waiting", RecoveryReveal { reveal_token: Token::generate() }).await;
}

#[tokio::test]
async fn of_setups() {
    let site = Site::start().await;
    let team = site.team().await;
    let cast = team.cast().await;
    setups(&team, &cast).await;
    let [alice, bob, carol, _] = &cast;
    let both = [bob.id, carol.id];
    let now = || team.now();
    let made = team.now();
    let setup = alice.blank_setup(&both, 2, made);
    alice.raw.expect("ok", setup.clone()).await;
    alice.raw.expect("shamir_recovery_already_exists", alice.blank_setup(&both, 2, now())).await;
    bob.raw
        .expect(
            "ok",
            RecoverySetup {
                reveal_token: setup.reveal_token.clone(),
                ..bob.blank_setup(&[carol.id], 1, now())
            },
        )
        .await;

    let reveal = RecoveryReveal { reveal_token: setup.reveal_token };
    let token = bob.invite_recovery(alice.id, false).await.unwrap().token;
    let claimer = team.raw.invited(&token);
    team.raw
        .invited(&bob.invite_device(false).await.unwrap().token)
        .expect("bad_invitation_type", reveal.clone())
        .await;
    claimer.expect("bad_reveal_token", RecoveryReveal { reveal_token: Token::generate() }).await;
    assert_eq!(
        claimer.call(&reveal).await,
        RecoveryRevealReply::Ok { ciphered_data: setup.ciphered_data }
    );

    let stolen = alice
        .deletion(made, &both, now())
        .shamir_recovery_deletion_certificate
        .decode()
        .unwrap()
        .assume_verified();
    let stolen = bob.signed(&DeletionCertificate { author: bob.device().device_id, ..stolen });
    bob.raw
        .expect(
            "invalid_certificate_user_id_must_be_self",
            RecoveryDelete { shamir_recovery_deletion_certificate: stolen },
        )
        .await;
    alice
        .raw
        .expect(
            "invalid_certificate_corrupted",
            RecoveryDelete { shamir_recovery_deletion_certificate: junk() },
        )
        .await;
    alice.raw.expect("timestamp_out_of_ballpark", alice.deletion(made, &both, now() + HOUR)).await;
    alice.raw.expect("require_greater_timestamp", alice.deletion(made, &both, made)).await;
    alice
        .raw
        .expect("shamir_recovery_not_found", alice.deletion(made - MINUTE, &both, now()))
        .await;
    alice.raw.expect("recipients_mismatch", alice.deletion(made, &[bob.id], now())).await;
    alice.raw.expect("ok", alice.deletion(made, &both, now())).await;
    alice.raw.expect("shamir_recovery_already_deleted", alice.deletion(made, &both, now())).await;

    // The old invitation died with its setup, and the next one is new.
    assert_eq!(claimer.try_call(&reveal).await, Err(410));
    alice.raw.expect("ok", alice.blank_setup(&both, 2, now())).await;
    assert_ne!(bob.invite_recovery(alice.id, false).await.unwrap().token, token);
    under_policy(&team, &cast).await;
    let erin = team.add("Erin").await;
    site.time.skip(HOUR);
    team.admin.change_policy(|policy| *policy = Default::default()).await;
    let setup = erin.blank_setup(&[bob.id], 1, now());
    let reveal = RecoveryReveal { reveal_token: setup.reveal_token.clone() };
    erin.raw.expect("ok", setup).await;
    erin.set_waiting_period(DAY).await.unwrap();
    let token = bob.invite_recovery(erin.id, false).await.unwrap().token;
    site.time.skip(2 * DAY);
    team.raw.invited(&token).expect("recovery_quorum_missing", reveal).await;
    team.raw.assert_reached(RECOVERY);
}
