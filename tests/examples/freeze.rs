//! Writes one of each stored format to a new folder, to be kept under `tests/fixtures/` for ever:
//! `cargo build && cargo run --example freeze -- tests/fixtures/N`. Its keys protect nothing.
#![allow(clippy::unwrap_used)]

use kith_client_core::Home;
use kith_protocol::data::SecretValue;
use kith_tests::*;

#[tokio::main]
async fn main() {
    let folder = std::path::absolute(std::env::args().nth(1).expect("name a new folder")).unwrap();
    std::fs::create_dir(&folder).unwrap();
    let at = |name: &str| folder.join(name).display().to_string();
    let mut site =
        Site::at(Place::sqlite(), |config| config.invitation_lifetime = 36_500 * DAY).await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    team.admin.change_policy(|policy| policy.min_threshold = count(2)).await;
    alice.put_secret("disk", SecretValue::new(b"frozen"), false).await.unwrap();

    let (invitation, claim) = invite(&bob, &alice).await.unwrap();
    let mut recovery = claim.recovery().unwrap();
    recovery.keep_in(&Home::new(at("claimer")), "correct horse").unwrap();
    recovery.add(shares_of(&claim, &bob, &invitation.token).await.unwrap()).unwrap();
    std::fs::write(at("link"), invitation.link.to_parsec_url()).unwrap();
    let desk = Desk::of(&carol);
    desk.run("recovery check").await.ok();
    copy_folder(&desk.home(), &folder.join("carol"));

    let operator = Desk::operator(&site.place, None);
    std::fs::write(
        at("heads"),
        operator.run(&format!("backup {}", at("backup"))).await.ok().stdout,
    )
    .unwrap();
    site.stop().await;
    operator
        .run(&format!("custody init --shares 2 --threshold 2 --out {}", at("shards")))
        .await
        .ok();
    std::fs::copy(site.place.path("data/kith.db"), at("kith.db")).unwrap();
}
