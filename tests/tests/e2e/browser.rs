//! Every page of the console in real Chromium, by keyboard alone, empty and with 1,000 users.

use kith_client_core::Bootstrap;
use kith_protocol::HumanHandle;
use kith_protocol::address::Link;
use kith_tests::*;

/// Of 1,000 users, most are protected, and some are at risk in each way.
async fn populate(link: &Link) -> String {
    let time = Time::default();
    let founder = HumanHandle::new("zoe@example.com".parse().unwrap(), "Zoe").unwrap();
    let device = Bootstrap::new(link, founder, "laptop".parse().unwrap())
        .unwrap()
        .submit(&time.options())
        .await
        .unwrap();
    let raw = Raw::anonymous(&link.server, &link.organization, &time);
    let team = Team { admin: Member::new(&raw, device), raw };
    let [alice, bob, carol, dave] = team.protected_cast().await;
    for number in 0..995 {
        let user = team.add(&format!("User{number}")).await;
        let (recipients, threshold) = match number % 40 {
            0 => ([bob.id, dave.id, alice.id], 3),
            1..4 => ([bob.id, dave.id, alice.id], 2),
            4..6 => ([bob.id, carol.id, alice.id], 1),
            6..11 => continue,
            _ => ([bob.id, carol.id, alice.id], 2),
        };
        user.raw.expect("ok", user.blank_setup(&recipients, threshold, team.now())).await;
    }
    team.freeze(&dave, true).await;
    team.admin
        .change_policy(|policy| {
            policy.min_threshold = count(2);
            policy.waiting_period_seconds = 3 * 86_400;
        })
        .await;
    bob.invite_recovery(alice.id, false).await.unwrap().link.to_http_url()
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn an_operator_unseals_logs_in_and_looks_around() {
    let mut estate = Estate::with_keepers(3).await;
    estate.init(3, "--shares 3 --threshold 2").await.ok();
    let node = estate.serve("").await;
    let browser = Browser::start().await;
    estate.run(&node, "seal").await.ok();
    let visit = async |path: &str, text: &str, name: &str| {
        browser.open(&format!("{}{path}", node.url)).await;
        browser.sees(text).await;
        browser.inspect(name).await;
    };
    let submit = async |selector: &str, keys: &str, text: &str| {
        browser.keys(selector, &format!("{keys}\n")).await;
        browser.sees(text).await;
    };

    visit("", "0 of 2 shards", "unseal").await;
    let shard = estate.desk.read("shards/shard-1");
    submit("#shard", shard.trim(), "1 of 2 shards").await;
    submit("#shard", &shard[..90], "has a typo").await;
    browser.inspect("unseal-typo").await;
    browser.keys("#file", estate.desk.root().join("shards/shard-3").to_str().unwrap()).await;
    submit("main button", "", "The server is open").await;

    visit("console", "Admin token", "login").await;
    submit("#token", "wrong", "not this server's admin token").await;
    submit("#token", ADMIN_TOKEN, "There is none yet").await;
    assert_eq!(browser.evaluate("document.cookie").await, "");
    browser.inspect("organizations-empty").await;
    submit("[name=name]", "Acme", "awaits its first administrator").await;
    browser.inspect("organizations-created").await;
    let link = browser.evaluate("document.querySelector('pre').textContent").await;
    visit("console/organizations/Acme", "no user yet", "organization-empty").await;
    visit("console/organizations/Nobody", "not found", "trouble").await;
    visit("console/audit?action=setup", "No entry fits", "audit-empty").await;

    let invitation = populate(&link.as_str().unwrap().parse().unwrap()).await;
    visit("console", "of 1000 healthy", "organizations").await;
    visit("console/organizations/Acme", "dave@example.com is frozen", "organization").await;
    browser.illustrate("console").await;
    submit("[rel=next]", "", "Page 2 of").await;
    submit("a.none", "", "yet to protect").await;
    visit("console/audit", "Every chain holds", "audit").await;
    submit("[name=action]", "policy", "1 in all").await;
    estate.keepers.pop();
    node.until("keepers_present", 2).await;
    visit("console/custody", "Unreachable", "custody").await;
    submit("header button", "", "Admin token").await;

    visit(&invitation[node.url.to_string().len()..], "Get your account back", "invitation").await;
    let link: Link = invitation.parse().unwrap();
    assert_eq!(browser.read("#link").await.parse::<Link>().unwrap(), link);
    let line = browser.evaluate("document.querySelector('details pre').textContent").await;
    assert_eq!(line, format!("kith claim \"{}\"", link.to_parsec_url()));
    browser.quit().await;
}
