//! Refusals by HTTP status.

use kith_protocol::commands::*;
use kith_protocol::{Token, Wire};
use kith_tests::*;
use serde_json::json;

#[tokio::test]
async fn bad_bodies_are_refused_and_the_server_goes_on() {
    let site = Site::start().await;
    let zoe = site.team().await.admin;
    let ping = Ping { ping: "x".into() }.encode();
    let nested = [&[0x82, 0xa1, b'a'][..], &[0xdd, 0, 0, 1, 0].repeat(1000), &ping[1..]].concat();
    for (body, code) in [
        (ping[..ping.len() - 1].to_vec(), 415),
        (nested, 415),
        (vec![], 415),
        (vec![0; (1 << 20) + 1], 413),
        (ping, 200),
    ] {
        assert_eq!(zoe.raw.post("5.5", body).send().await.unwrap().status(), code);
    }
    // A certificate that is signed, and would expand to 256 MiB.
    let frame = [
        &[0, 0x28, 0xb5, 0x2f, 0xfd, 0, 0x58][..],
        &[2, 0, 0x10, 0].repeat(2047),
        &[3, 0, 0x10, 0],
    ]
    .concat();
    let bomb = zoe.device().signing_key.sign(&frame).into();
    zoe.raw.expect("invalid_certificate", UserRevoke { revoked_user_certificate: bomb }).await;
}

#[tokio::test]
async fn each_way_to_lack_access_has_its_code() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.cast().await;
    let code = async |raw: &Raw| raw.try_call(&Ping { ping: String::new() }).await.err();
    assert_eq!(code(&team.raw.device(&team.stranger("Eve"))).await, Some(403));
    assert_eq!(code(&team.raw.invited(&Token::generate())).await, Some(403));
    assert_eq!(alice.raw.post("3.0", vec![]).send().await.unwrap().status(), 422);
    team.admin.revoke_user(alice.id).await.unwrap();
    assert_eq!(code(&alice.raw).await, Some(461));
    team.freeze(&bob, true).await;
    assert_eq!(code(&bob.raw).await, Some(462));
    let mut late = carol.raw.clone();
    late.time = Time::default();
    site.time.skip(super::HOUR);
    assert_eq!(code(&late).await, Some(498));
    team.administer(reqwest::Method::PATCH, "", json!({ "is_expired": true })).await;
    assert_eq!(code(&carol.raw).await, Some(460));
}
