//! API 4, from raw requests.

use kith_protocol::commands::api4::*;
use kith_protocol::commands::{Command, InvitationStatus, Reply};
use kith_protocol::crypto::{Digest, PrivateKey, random};
use kith_protocol::data::*;
use kith_protocol::sas::{channel_key, code};
use kith_protocol::shamir::{Share, combine};
use kith_protocol::{Bytes, Payload, Token, UserId, Wire};
use kith_tests::*;
use tokio::sync::oneshot;

type Codes = [String; 2];

/// The claimer's six commands. It tells its codes before it goes on to trust.
async fn claim(raw: &Raw, greeter_user_id: UserId, tell: oneshot::Sender<Codes>) -> Vec<Share> {
    let own = PrivateKey::generate();
    let nonce = Bytes(random::<64>().into());
    let reply =
        raw.call(&ClaimerWaitPeer { greeter_user_id, claimer_public_key: own.public_key() }).await;
    let ClaimerWaitPeerReply::Ok { greeter_public_key } = reply else { panic!("{reply:?}") };
    let key = channel_key(Side::Claimer, &own, &greeter_public_key).unwrap();
    let reply = raw
        .call(&ClaimerSendHashedNonce { greeter_user_id, claimer_hashed_nonce: Digest::of(&nonce) })
        .await;
    let ClaimerSendHashedNonceReply::Ok { greeter_nonce } = reply else { panic!("{reply:?}") };
    raw.expect("ok", ClaimerSendNonce { greeter_user_id, claimer_nonce: nonce.clone() }).await;
    tell.send(
        [Side::Greeter, Side::Claimer]
            .map(|side| code(side, &key, &nonce, &greeter_nonce).to_string()),
    )
    .unwrap();
    raw.expect("ok", ClaimerSignifyTrust { greeter_user_id }).await;
    raw.expect("ok", ClaimerWaitPeerTrust { greeter_user_id }).await;
    let reply = raw.call(&ClaimerCommunicate { greeter_user_id, payload: Bytes::default() }).await;
    let ClaimerCommunicateReply::Ok { payload } = reply else { panic!("{reply:?}") };
    CommunicatedShares::decrypt(&payload, &key).unwrap().weighted_share
}

/// The greeter's six commands, handing over `weighted_share`.
pub(crate) async fn greet(
    raw: &Raw,
    token: &Token,
    weighted_share: Vec<Share>,
    tell: oneshot::Sender<Codes>,
) {
    let own = PrivateKey::generate();
    let nonce = Bytes(random::<64>().into());
    let token = || token.clone();
    let reply =
        raw.call(&GreeterWaitPeer { token: token(), greeter_public_key: own.public_key() }).await;
    let GreeterWaitPeerReply::Ok { claimer_public_key } = reply else { panic!("{reply:?}") };
    let key = channel_key(Side::Greeter, &own, &claimer_public_key).unwrap();
    let commitment = raw.call(&GreeterGetHashedNonce { token: token() }).await;
    let reply = raw.call(&GreeterSendNonce { token: token(), greeter_nonce: nonce.clone() }).await;
    let GreeterSendNonceReply::Ok { claimer_nonce } = reply else { panic!("{reply:?}") };
    assert_eq!(
        commitment,
        GreeterGetHashedNonceReply::Ok { claimer_hashed_nonce: Digest::of(&claimer_nonce) }
    );
    tell.send(
        [Side::Greeter, Side::Claimer]
            .map(|side| code(side, &key, &claimer_nonce, &nonce).to_string()),
    )
    .unwrap();
    raw.expect("ok", GreeterWaitPeerTrust { token: token() }).await;
    raw.expect("ok", GreeterSignifyTrust { token: token() }).await;
    raw.expect(
        "ok",
        GreeterCommunicate {
            token: token(),
            payload: CommunicatedShares { weighted_share }.encrypt(&key),
        },
    )
    .await;
}

/// A recipient's shares of the latest setup, out of their certificate.
pub(crate) async fn held_by(recipient: &Member, owner: &Member) -> Vec<Share> {
    let reply = recipient
        .raw
        .call(&CertificateGet { common_after: None, shamir_recovery_after: None })
        .await;
    let CertificateGetReply::Ok { shamir_recovery_certificates: all, .. } = reply else {
        panic!("{reply:?}")
    };
    let RecoveryCertificate::Share(share) = all.last().unwrap().decode().unwrap().assume_verified()
    else {
        panic!("a share comes last")
    };
    share.open(&recipient.device().private_key, &owner.device().signing_key.verify_key()).unwrap()
}

fn invitation(claimer_user_id: UserId) -> InviteNew {
    InviteNew { r#type: RecoveryKind::Recovery, claimer_user_id, send_email: false }
}

async fn invited(recipient: &Member, owner: &Member) -> Token {
    let InviteNewReply::Ok { token, .. } = recipient.raw.call(&invitation(owner.id)).await else {
        panic!("not invited")
    };
    token
}

async fn conduit(claimer: &Raw, greeter: &Member, owner: &Member, token: &Token) -> Vec<Share> {
    let (one, hear_one) = oneshot::channel();
    let (two, hear_two) = oneshot::channel();
    let held = held_by(greeter, owner).await;
    let (shares, ()) =
        tokio::join!(claim(claimer, greeter.id, one), greet(&greeter.raw, token, held, two));
    assert_eq!(hear_one.await, hear_two.await);
    shares
}

/// Every command after the first gets `status`, and so does the first if `first_too`.
async fn greeter_gets(status: &str, raw: &Raw, token: &Token, first_too: bool) {
    let token = || token.clone();
    let bytes = Bytes::default;
    if first_too {
        raw.expect(
            status,
            GreeterWaitPeer {
                token: token(),
                greeter_public_key: PrivateKey::generate().public_key(),
            },
        )
        .await;
    }
    raw.expect(status, GreeterGetHashedNonce { token: token() }).await;
    raw.expect(status, GreeterSendNonce { token: token(), greeter_nonce: bytes() }).await;
    raw.expect(status, GreeterWaitPeerTrust { token: token() }).await;
    raw.expect(status, GreeterSignifyTrust { token: token() }).await;
    raw.expect(status, GreeterCommunicate { token: token(), payload: bytes() }).await;
}

#[tokio::test]
async fn a_whole_recovery_with_two_greeters_at_once() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, dave] = team.protected_cast().await;
    bob.raw.expect("not_available", invitation(carol.id)).await;
    team.admin.raw.expect("not_allowed", invitation(alice.id)).await;
    assert_says(
        String::from_utf8_lossy(&invitation(alice.id).encode()),
        "\u{fffd}type\u{fffd}SHAMIR_RECOVERY",
    );
    let token = invited(&bob, &alice).await;
    let claimer = team.raw.invited(&token);
    team.admin.revoke_user(dave.id).await.unwrap();
    let InviteInfoReply::Ok(DescribedInvitation::Recovery { threshold, recipients }) =
        claimer.call(&InviteInfo {}).await
    else {
        panic!()
    };
    assert_eq!(
        recipients.iter().map(|one| (one.user_id, one.shares.get())).collect::<Vec<_>>(),
        [(bob.id, 2), (carol.id, 1)]
    );

    let (first, second) = tokio::join!(
        conduit(&claimer, &bob, &alice, &token),
        conduit(&claimer, &carol, &alice, &token)
    );
    let secret =
        RecoverySecret::from_envelope(&combine(threshold, first.iter().chain(&second)).unwrap())
            .unwrap();
    claimer.expect("not_found", RecoveryReveal { reveal_token: Token::generate() }).await;
    let RecoveryRevealReply::Ok { ciphered_data } =
        claimer.call(&RecoveryReveal { reveal_token: secret.reveal_token }).await
    else {
        panic!()
    };
    assert_eq!(
        LocalDevice::unlock(&ciphered_data, &secret.data_key).unwrap().private_key,
        alice.device().private_key
    );

    let delete = InviteDelete { token: token.clone(), reason: DeletionReason::Finished };
    team.admin.raw.expect("not_found", delete.clone()).await;
    bob.raw.expect("ok", delete.clone()).await;
    bob.raw.expect("already_deleted", delete).await;
    greeter_gets("already_deleted", &bob.raw, &token, true).await;
    let InviteListReply::Ok { invitations } = carol.raw.call(&InviteList {}).await else {
        panic!()
    };
    assert!(matches!(
        invitations[..],
        [ListedInvitation::Recovery { status: InvitationStatus::Finished, .. }]
    ));
}

#[tokio::test]
async fn each_end_may_be_on_another_version() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    let (sent, opened) = invite(&bob, &alice).await.unwrap();
    let (tell, hear) = oneshot::channel::<Codes>();
    let kith_greeter = async {
        let check = bob.greeting(&sent.token).await?.meet().await?.wait_for_claimer().await?;
        hand_over(check.confirm(&hear.await.unwrap()[1]).await?).await
    };
    let claimer = team.raw.invited(&sent.token);
    let (shares, count) = tokio::join!(claim(&claimer, bob.id, tell), kith_greeter);
    assert_eq!((shares, count.unwrap()), (held_by(&bob, &alice).await, 2));

    let mut recovery = opened.recovery().unwrap();
    recovery
        .add(from_api4(&opened, &carol, &sent.token, held_by(&carol, &alice).await).await)
        .unwrap();
    recovery.add(shares_of(&opened, &bob, &sent.token).await.unwrap()).unwrap();
    assert_eq!(
        recovery.reveal("new".parse().unwrap()).await.unwrap().device().private_key,
        alice.device().private_key
    );
}

/// Kith's claimer takes whatever shares a greeter on API 4 sends.
pub(crate) async fn from_api4(
    claim: &kith_client_core::Claim,
    greeter: &Member,
    token: &Token,
    shares: Vec<Share>,
) -> kith_client_core::Contribution {
    let (tell, hear) = oneshot::channel::<Codes>();
    let claimer = async {
        claim
            .meet(greeter.id)
            .await?
            .confirm(&hear.await.unwrap()[0])
            .await?
            .wait_for_greeter()
            .await?
            .receive_shares()
            .await
    };
    tokio::join!(claimer, greet(&greeter.raw, token, shares, tell)).0.unwrap()
}

#[tokio::test]
async fn commands_out_of_order_or_to_the_wrong_party_are_refused() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    let token = invited(&bob, &alice).await;
    let claimer = team.raw.invited(&token);
    let key = PrivateKey::generate().public_key();
    greeter_gets("invalid_state", &bob.raw, &token, false).await;
    greeter_gets("not_found", &team.admin.raw, &token, true).await;
    claimer
        .expect(
            "not_found",
            ClaimerWaitPeer { greeter_user_id: team.admin.id, claimer_public_key: key },
        )
        .await;
    claimer.expect("invalid_state", ClaimerSignifyTrust { greeter_user_id: bob.id }).await;
    team.raw
        .invited(&bob.invite_device(false).await.unwrap().token)
        .expect("not_available", InviteInfo {})
        .await;

    // The greeter starts over while the claimer is at the second command.
    let first = ClaimerWaitPeer { greeter_user_id: bob.id, claimer_public_key: key };
    let greeter_first = GreeterWaitPeer { token: token.clone(), greeter_public_key: key };
    tokio::join!(claimer.expect("ok", first.clone()), bob.raw.expect("ok", greeter_first.clone()));
    let claimer_goes_on = async {
        claimer
            .expect(
                "invalid_state",
                ClaimerSendHashedNonce {
                    greeter_user_id: bob.id,
                    claimer_hashed_nonce: Digest::of(b""),
                },
            )
            .await;
        claimer.expect("ok", first.clone()).await;
    };
    tokio::join!(claimer_goes_on, bob.raw.expect("ok", greeter_first));

    let mut events = bob.raw.events().await;
    let withdraw = async {
        events.next().await;
        bob.raw
            .expect("ok", InviteDelete { token: token.clone(), reason: DeletionReason::Rotten })
            .await;
    };
    tokio::join!(claimer.expect("already_deleted", first), withdraw);
}

#[tokio::test]
async fn the_first_command_and_the_reveal_wait_out_the_period() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    alice.set_waiting_period(DAY).await.unwrap();
    let token = invited(&bob, &alice).await;
    let claimer = team.raw.invited(&token);
    claimer.expect("recovery_waiting", RecoveryReveal { reveal_token: Token::generate() }).await;
    carol
        .raw
        .expect(
            "invitation_waiting",
            InviteDelete { token: token.clone(), reason: DeletionReason::Cancelled },
        )
        .await;
    let time_passes = async {
        let joined = "SELECT COUNT(*) FROM attempts WHERE claimer_joined_on > 0 AND \
                      greeter_joined_on > 0 AND steps IS NULL";
        eventually("both to wait", async || site.place.sql(joined).await == [1]).await;
        site.time.skip(DAY);
    };
    assert_eq!(tokio::join!(conduit(&claimer, &bob, &alice, &token), time_passes).0.len(), 2);
}

#[tokio::test]
async fn settings_and_setups_are_served_in_both_versions() {
    let site = Site::start().await;
    let team = site.team().await;
    let alice = team.add("Alice").await;
    let limits = async || match alice.raw.call(&OrganizationConfig {}).await {
        OrganizationConfigReply::Ok {
            shamir_recovery_min_shares: least,
            shamir_recovery_max_shares: most,
            shamir_recovery_recipient_allowed_profiles: profiles,
            ..
        } => (least.get(), most, profiles.len()),
        other => panic!("{other:?}"),
    };
    assert_eq!(limits().await, (1, None, 3));
    team.admin.change_policy(|policy| policy.max_shares = Some(count(9))).await;
    assert_eq!(limits().await, (1, Some(count(9)), 3));

    async fn in_api4<C: Command>(raw: &Raw, command: C) -> &'static str {
        let response = raw.post("4.1", command.encode()).send().await.unwrap();
        assert_eq!(response.headers()["api-version"], "4.0");
        C::Reply::decode(&response.bytes().await.unwrap()).unwrap().status()
    }
    let holders = [team.admin.id];
    let made = team.now();
    assert_eq!(in_api4(&alice.raw, alice.blank_setup(&holders, 1, made)).await, "ok");
    assert_eq!(in_api4(&alice.raw, alice.deletion(made, &holders, team.now())).await, "ok");
    assert_eq!(
        alice.raw.post("5.5", OrganizationConfig {}.encode()).send().await.unwrap().status(),
        415
    );
}
