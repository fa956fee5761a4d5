//! The client against a server that lies.

use kith_client_core::{Claim, Error, TrustedGreeter};
use kith_protocol::commands::*;
use kith_protocol::crypto::{PrivateKey, PublicKey};
use kith_protocol::data::{CommonCertificate, Profile, RecoveryCertificate};
use kith_protocol::{Bytes, Signed};
use kith_tests::*;

type Common = Vec<Signed<CommonCertificate>>;
type Recovery = Vec<Signed<RecoveryCertificate>>;

fn retyped<T, U>(signed: &Signed<T>) -> Signed<U> {
    signed.as_bytes().to_vec().into()
}

fn tamper(proxy: &Proxy, edit: impl Fn(&mut Common, &mut Recovery) + Send + 'static) {
    proxy.set(move |exchange| {
        exchange.edit_reply::<CertificateGet>(|reply| {
            if let CertificateGetReply::Ok {
                common_certificates,
                shamir_recovery_certificates,
                ..
            } = reply
            {
                edit(common_certificates, shamir_recovery_certificates);
            }
        });
    });
}

#[tokio::test]
async fn forged_and_reordered_certificates_are_refused_with_the_reason() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    let proxy = Proxy::start(&site.url, |_| {}).await;
    let refusal = async || failure(bob.through(&proxy.url).sync().await);

    let forger = Member::new(&team.raw, team.admin.device().sibling("x".parse().unwrap()));
    let posing = Member::new(
        &team.raw,
        kith_protocol::data::LocalDevice {
            device_id: team.admin.device().device_id,
            ..forger.device().clone()
        },
    );
    let mallory = team.stranger("Mallory");
    let additions: [(Signed<CommonCertificate>, _); 5] = [
        (
            retyped(&forger.user_create(&mallory, team.now()).user_certificate),
            "its author is no device of this organization",
        ),
        (
            retyped(&posing.user_create(&mallory, team.now()).user_certificate),
            "its signature is not its author's",
        ),
        (
            retyped(&carol.update(alice.id, Profile::Admin, team.now()).user_update_certificate),
            "was no administrator",
        ),
        (
            retyped(
                &carol
                    .device_create(&alice.device().sibling("x".parse().unwrap()), team.now())
                    .device_certificate,
            ),
            "adds a device to somebody else",
        ),
        (vec![0; 80].into(), "cannot be read"),
    ];
    for (certificate, reason) in additions {
        tamper(&proxy, move |common, _| common.push(certificate.clone()));
        assert_says(refusal().await, reason);
    }
    tamper(&proxy, |common, _| common[2..6].rotate_left(2));
    assert_says(refusal().await, "out of order");
    tamper(&proxy, |_, recovery| recovery.reverse());
    assert_says(refusal().await, "does not follow its brief");
    tamper(&proxy, |_, recovery| recovery.truncate(1));
    assert_says(refusal().await, "without your share");
}

#[tokio::test]
async fn a_server_that_goes_back_in_time_is_noticed_across_runs() {
    let site = Site::start().await;
    let team = site.team().await;
    let [_, bob, carol, _] = team.cast().await;
    team.admin.revoke_user(carol.id).await.unwrap();
    let proxy = Proxy::start(&site.url, |_| {}).await;
    let desk = Desk::of(&bob.through(&proxy.url));
    desk.run("user list").await.ok();
    tamper(&proxy, |common, _| drop(common.pop()));
    desk.run("user list").await.exits(6).says("hiding something").says("kith device resync");
    proxy.set(|_| {});
    desk.run("device resync -y").await.ok();
}

#[tokio::test]
async fn keys_swapped_in_a_conduit_give_codes_that_differ() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.protected_cast().await;
    let (invitation, claim) = invite(&bob, &alice).await.unwrap();
    for (key, expected) in [
        (PrivateKey::generate().public_key(), "The codes differ"),
        (PublicKey::from([0; 32]), "protects nothing"),
    ] {
        let proxy = Proxy::start(&site.url, move |exchange| {
            exchange.edit_reply::<GreeterSendStep>(|reply| {
                if let GreeterSendStepReply::Ok {
                    claimer_step: ClaimerStep::WaitPeer { public_key },
                } = reply
                {
                    *public_key = key;
                }
            });
        })
        .await;
        let outcome = shares_of(&claim, &bob.through(&proxy.url), &invitation.token).await;
        let message = failure(outcome);
        assert!(message.contains(expected) || message.contains("could not accept"), "{message}");
    }
    assert_eq!(
        site.place.sql("SELECT COUNT(*) FROM audit WHERE action = 'greeting.handover'").await,
        [0]
    );
}

#[tokio::test]
async fn a_nonce_or_a_payload_changed_on_the_way_is_caught() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.protected_cast().await;
    let proxy = Proxy::start(&site.url, |_| {}).await;
    let mut invitation = bob.invite_recovery(alice.id, false).await.unwrap();
    invitation.link.server = proxy.url.clone();
    let claim = Claim::open(&invitation.link, &site.time.options()).await.unwrap();
    for index in [3, 6] {
        proxy.set(move |exchange| {
            exchange.edit_request::<ClaimerSendStep>(|request| match &mut request.claimer_step {
                ClaimerStep::SendNonce { claimer_nonce: bytes } if index == 3 => {
                    *bytes = Bytes(vec![1; 64])
                }
                ClaimerStep::SendPayload { claimer_payload: bytes } => bytes.0.push(0),
                _ => {}
            });
        });
        let outcome =
            greet(&claim, &bob, &invitation.token, TrustedGreeter::receive_shares, hand_over).await;
        assert!(matches!(outcome, Err(Error::Untrusted(_))), "step {index}: {outcome:?}");
    }
}
