//! What a stolen data directory, database or log gives away.

use std::sync::Arc;

use data_encoding::{BASE64, BASE64URL_NOPAD, HEXLOWER, HEXUPPER};
use kith_protocol::Wire;
use kith_protocol::commands::*;
use kith_tests::*;
use parking_lot::Mutex;

pub(crate) fn holds(haystack: &[u8], secret: &[u8]) -> bool {
    let as_in_a_link = BASE64URL_NOPAD.encode(&kith_protocol::Bytes::from(secret).encode());
    let forms =
        [HEXLOWER.encode(secret), HEXUPPER.encode(secret), BASE64.encode(secret), as_in_a_link];
    let text = String::from_utf8_lossy(haystack);
    haystack.windows(secret.len()).any(|window| window == secret)
        || forms.iter().any(|form| text.contains(form))
}

#[tokio::test]
async fn no_token_and_no_ciphered_data_is_stored_or_logged() {
    let place = Place::new().await;
    let mut node = Node::start(&place, "--log-level debug").await;
    let secrets = Arc::new(Mutex::new(vec![ADMIN_TOKEN.as_bytes().to_vec()]));
    let seen = secrets.clone();
    let proxy = Proxy::start(&node.url, move |exchange| {
        exchange.edit_request::<RecoverySetup>(|setup| {
            seen.lock()
                .extend([setup.reveal_token.expose().to_vec(), setup.ciphered_data[..32].to_vec()]);
        });
        exchange.edit_request::<OrganizationBootstrap>(|start| {
            seen.lock().extend(start.bootstrap_token.iter().map(|token| token.expose().to_vec()))
        });
        exchange
            .edit_request::<GreeterStart>(|start| seen.lock().push(start.token.expose().to_vec()));
        exchange.edit_request::<GreeterSendStep>(|step| {
            if let GreeterStep::SendPayload { greeter_payload } = &step.greeter_step {
                seen.lock().push(greeter_payload[..32].to_vec());
            }
        });
    })
    .await;
    let [alice, bob, carol, _] =
        Team::start(&proxy.url, &Time::default()).await.protected_cast().await;
    recover(&alice, &[&bob, &carol]).await.unwrap();
    let pending = bob.invite_recovery(alice.id, true).await.unwrap();
    http().get(pending.link.to_http_url()).send().await.unwrap();
    secrets.lock().push(pending.token.expose().to_vec());

    let mut stolen = place.stored_bytes().await;
    stolen.extend(node.stop().await.says("invite_shamir_recovery_reveal").all.bytes());
    stolen.extend(place.stored_bytes().await);
    assert!(holds(&stolen, alice.id.as_bytes()), "the search must find what is there");
    assert!(secrets.lock().len() >= 8);
    for (index, secret) in secrets.lock().iter().enumerate() {
        assert!(!holds(&stolen, secret), "secret {index} leaks");
    }
}

#[tokio::test]
async fn what_is_no_longer_needed_is_erased() {
    let site = Site::start().await;
    let [alice, bob, carol, _] = site.team().await.protected_cast().await;
    let left = async |sql: &str| {
        site.place.sql(&format!("SELECT COUNT(*) FROM {sql} IS NOT NULL")).await[0]
    };
    let (invitation, claim) = invite(&bob, &alice).await.unwrap();
    shares_of(&claim, &bob, &invitation.token).await.unwrap();
    let greeting = carol.greeting(&invitation.token).await.unwrap();
    tokio::try_join!(claim.meet(carol.id), greeting.meet()).unwrap();
    assert_eq!(left("attempts WHERE steps").await, 2);
    greeting.leave().await;
    assert_eq!(left("attempts WHERE steps").await, 1);
    bob.cancel_invitation(&invitation.token).await.unwrap();
    assert_eq!(left("attempts WHERE steps").await, 0);
    assert_eq!(left("setups WHERE ciphered_data").await, 1);
    alice.delete_recovery().await.unwrap();
    assert_eq!(left("setups WHERE ciphered_data").await, 0);
}

#[tokio::test]
async fn a_ciphertext_moved_to_another_row_does_not_open() {
    let site = Site::start().await;
    let team = site.team().await;
    let alice = team.add("Alice").await;
    let bob = team.add("Bob").await;
    alice.invite_device(false).await.unwrap();
    bob.invite_device(false).await.unwrap();
    site.place
        .sql("UPDATE invitations SET token = (SELECT token FROM invitations ORDER BY id LIMIT 1)")
        .await;
    assert_eq!(bob.raw.try_call(&InviteList {}).await, Err(500));
}
