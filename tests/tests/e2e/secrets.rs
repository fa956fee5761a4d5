//! Users' named secrets.

use kith_protocol::commands::{SecretGet, SecretGetReply, SecretPut};
use kith_protocol::data::{MAX_SECRET, SecretValue};
use kith_tests::*;

use crate::at_rest::holds;

#[tokio::test]
async fn secrets_come_back_after_a_recovery() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    let desk = Desk::of(&alice);
    let bytes = (0..MAX_SECRET).map(|place| place as u8).collect::<Vec<_>>();
    desk.write("key.bin", &bytes);
    desk.run("secret put disk key.bin").await.ok();
    desk.answer("secret put vault", "first").await.ok();
    desk.answer("secret put vault", "second").await.exits(1).says("--replace");
    desk.answer("secret put vault --replace", "second").await.ok();
    desk.write("large", vec![1; MAX_SECRET + 1]);
    desk.run("secret put large large").await.exits(2).says("16 KiB at most");

    let desk = Desk::of(&Member::new(&team.raw, recover(&alice, &[&bob, &carol]).await.unwrap()));
    assert_eq!(desk.run("secret get vault").await.ok().stdout, "second\n");
    desk.run("secret get disk --out found").await.ok();
    assert_eq!(std::fs::read(desk.root().join("found")).unwrap(), bytes);
    desk.run("secret rm disk -y").await.ok();
    assert_eq!(desk.run("secret list --csv").await.ok().stdout.lines().count(), 2);
    desk.run("secret get disk").await.exits(1).says("no secret of that name");
}

#[tokio::test]
async fn the_server_sees_no_name_and_cannot_swap_secrets() {
    let site = Site::start().await;
    let zoe = site.team().await.admin;
    let proxy = Proxy::start(&site.url, |exchange| {
        exchange.edit_request::<SecretPut>(|put| {
            assert_eq!(put.ciphertext.len(), 512 + 40, "lengths are hidden")
        });
        assert!(!holds(&exchange.request, b"payroll") && !holds(&exchange.request, b"hunter2"));
    })
    .await;
    let zoe = zoe.through(&proxy.url);
    zoe.put_secret("payroll", SecretValue::new(b"hunter2"), false).await.unwrap();
    zoe.put_secret("a much longer name", SecretValue::new(b"x"), false).await.unwrap();
    let SecretGetReply::Ok { mut secrets } = zoe.raw.call(&SecretGet { slot: None }).await else {
        panic!()
    };
    secrets.sort_by_key(|secret| secret.updated_on);
    secrets[0].ciphertext = secrets[1].ciphertext.clone();
    secrets.truncate(1);
    proxy.set(move |exchange| {
        exchange.edit_reply::<SecretGet>(|reply| {
            *reply = SecretGetReply::Ok { secrets: secrets.clone() }
        })
    });
    assert_says(failure(zoe.secret("payroll").await), "swapped");
    assert_says(failure(zoe.secrets().await), "swapped");
}
