//! What keeps a large or busy server bounded, and its caches true.

use kith_protocol::commands::{Event, InviteInfo, InviteList, Ping, api4};
use kith_protocol::data::Profile;
use kith_tests::*;

#[tokio::test]
async fn a_list_of_several_pages_arrives_whole_in_both_versions() {
    let site = Site::start().await;
    let team = site.team().await;
    // An odd certificate first, so that a page would end between a user and their device.
    team.admin.second_device().await;
    for number in 0..510 {
        team.admin
            .raw
            .expect(
                "ok",
                team.admin.user_create(&team.stranger(&format!("User{number}")), team.now()),
            )
            .await;
    }
    let outsider = team.add_as("Olga", Profile::Outsider).await;
    assert_eq!(team.admin.sync().await.unwrap().users().len(), 512);
    let proxy = Proxy::start(&site.url, |_| {}).await;
    assert_eq!(team.admin.through(&proxy.url).sync().await.unwrap().users().len(), 512);
    assert!(outsider.sync().await.unwrap().users().iter().all(|user| user.handle.is_none()));
    let reply = team
        .admin
        .raw
        .call(&api4::CertificateGet { common_after: None, shamir_recovery_after: None })
        .await;
    assert!(matches!(reply, api4::CertificateGetReply::Ok { common_certificates, .. }
            if common_certificates.len() == 1025));
}

#[tokio::test]
async fn the_widest_setup_is_stored_whole_and_announced_to_all() {
    let site = Site::start().await;
    let team = site.team().await;
    let mut recipients = Vec::new();
    for number in 0..255 {
        recipients.push(team.add(&format!("User{number}")).await);
    }
    let ids: Vec<_> = recipients.iter().map(|recipient| recipient.id).collect();
    let streams = [recipients[0].raw.events().await, recipients[254].raw.events().await];
    let owner = &team.admin;
    let timestamp = team.now();
    owner.raw.expect("ok", owner.blank_setup(&ids, 255, timestamp)).await;
    assert_eq!(site.place.sql("SELECT COUNT(DISTINCT recipient) FROM shares").await, [255]);
    for mut stream in streams {
        let events = stream.drain(&owner.raw).await;
        assert!(events.contains(&Event::RecoveryCertificate { timestamp }));
    }
}

#[tokio::test]
async fn a_cached_reply_never_outlives_a_write() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    let token = bob.invite_recovery(alice.id, false).await.unwrap().token;
    let guest = team.raw.invited(&token);
    let info = guest.call(&InviteInfo {}).await;
    let list = bob.raw.call(&InviteList {}).await;
    team.admin.revoke_user(carol.id).await.unwrap();
    assert_ne!(guest.call(&InviteInfo {}).await, info);
    bob.cancel_invitation(&token).await.unwrap();
    assert_ne!(bob.raw.call(&InviteList {}).await, list);
    assert_eq!(guest.try_call(&InviteInfo {}).await, Err(410));
}

#[tokio::test]
async fn a_flood_of_writes_is_shed_and_spares_other_organizations() {
    let site = Site::with(|config| config.max_queued_writes = 1).await;
    let busy = site.team().await.admin;
    let quiet = site.team().await.admin;
    let ping = Ping { ping: String::new() };
    let shed = std::cell::Cell::new(false);
    let flood = async {
        while !shed.get() {
            let answers =
                futures_util::future::join_all((0..100).map(|_| busy.raw.try_call(&ping))).await;
            assert!(answers.iter().all(|answer| matches!(answer, Ok(_) | Err(503))));
            shed.set(answers.contains(&Err(503)));
        }
    };
    let others = async {
        while !shed.get() {
            quiet.raw.call(&ping).await;
        }
    };
    in_time("a 503", async { tokio::join!(flood, others) }).await;
    busy.raw.expect("ok", ping).await;
}
