//! Each of the app's guards, by raw requests.

use std::os::unix::fs::PermissionsExt;

use kith_app::{App, Settings};
use kith_client_core::Home;
use kith_protocol::data::SecretValue;
use kith_tests::*;
use reqwest::Response;

use super::launch;

async fn get(url: &str) -> Response {
    http().get(url).send().await.unwrap()
}

async fn text(url: &str) -> String {
    get(url).await.text().await.unwrap()
}

fn origin(url: &str) -> String {
    reqwest::Url::parse(url).unwrap().origin().ascii_serialization()
}

async fn post(url: &str, body: &str) -> Response {
    http().post(url).header("Origin", origin(url)).body(body.to_owned()).send().await.unwrap()
}

/// Spends a ticket, and gives the address under which the pages are.
async fn enter(ticket: &str) -> String {
    let answer = get(ticket).await;
    assert!(answer.headers().get("set-cookie").is_none());
    origin(ticket) + answer.headers()["location"].to_str().unwrap().trim_end_matches("home")
}

#[tokio::test]
async fn another_site_a_rebound_name_and_another_user_get_nothing() {
    let site = Site::start().await;
    let zoe = site.team().await.admin;
    let desk = Desk::of(&zoe);
    let (_app, ticket) = launch(&desk).await;
    let rebound = |url: &str| http().get(url).header("Host", "evil.example").send();
    assert_eq!(rebound(&ticket).await.unwrap().status(), 403);
    let base = enter(&ticket).await;
    let root = origin(&ticket);
    for url in [
        ticket.clone(),
        format!("{root}/home"),
        format!("{root}//home"),
        format!("{root}/{}/events", "0".repeat(32)),
        format!("{root}/?ticket=../lock"),
    ] {
        assert_eq!(get(&url).await.status(), 403, "{url}");
    }
    assert_eq!(rebound(&format!("{base}start")).await.unwrap().status(), 403);

    let unlock = format!("{base}unlock");
    let form = format!("device={}&password=correct+horse", zoe.device().device_id);
    for other in [None, Some("null"), Some("http://evil.example"), Some("http://127.0.0.1:1")] {
        let request = other
            .into_iter()
            .fold(http().post(&unlock), |request, other| request.header("Origin", other));
        assert_eq!(request.body(form.clone()).send().await.unwrap().status(), 403);
    }
    assert_eq!(get(&format!("{base}home")).await.headers()["location"], "start");
    post(&unlock, &form).await;
    let home = get(&format!("{base}home")).await;
    assert_eq!(home.status(), 200);
    assert_eq!(home.headers()["cache-control"], "no-store");
    assert_eq!(home.headers()["referrer-policy"], "same-origin");
    assert_says(home.headers()["content-security-policy"].to_str().unwrap(), "default-src 'none'");

    // Running it again gives a new ticket for the same app.
    assert_eq!(enter(&desk.run("app --no-browser").await.ok().line()).await, base);
    Desk::empty().run("app --listen 0.0.0.0:0").await.exits(2).says("only on loopback");
}

#[tokio::test]
async fn the_browser_is_started_on_a_private_file_and_a_recovery_is_announced() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.protected_cast().await;
    let desk = Desk::of(&alice);
    for program in ["xdg-open", "notify-send"] {
        desk.write(program, format!("#!/bin/sh\necho \"$@\" >> {program}.said\n"));
        std::fs::set_permissions(desk.root().join(program), PermissionsExt::from_mode(0o755))
            .unwrap();
    }
    let path = desk.root().display().to_string();
    let desk = desk.with("PATH", path);
    let said = async |program: &str| {
        let read = || std::fs::read_to_string(desk.root().join(format!("{program}.said")));
        eventually(program, async || read().is_ok_and(|text| text.ends_with('\n'))).await;
        read().unwrap().trim().to_owned()
    };
    let mut app = desk.start("app");
    let ticket = format!("http://{}", app.expect("http://").await);
    let page = said("xdg-open").await;
    assert!(!page.contains(ticket.split('=').nth(1).unwrap()));
    assert_eq!(std::fs::metadata(&page).unwrap().permissions().mode() & 0o777, 0o600);
    assert_says(std::fs::read_to_string(&page).unwrap(), &ticket);

    let base = enter(&ticket).await;
    post(
        &format!("{base}unlock"),
        &format!("device={}&password=correct+horse", alice.device().device_id),
    )
    .await;
    bob.invite_recovery(alice.id, false).await.unwrap();
    assert_says(said("notify-send").await, "Somebody is recovering your account");
}

/// An unlocked app on the test's clock, and the address under which its pages are.
async fn on_the_tests_clock(site: &Site, desk: &Desk) -> (App, String) {
    let home = Home::new(desk.home());
    let file = home.devices().unwrap().pop().map(|file| (file.unwrap(), "correct horse"));
    let app = App::start(Settings::new(home, site.time.options())).await.unwrap();
    let base = app.unlock(file).await.unwrap().trim_end_matches("home").to_owned();
    (app, base)
}

#[tokio::test]
async fn a_new_address_takes_the_password_and_a_server_that_has_the_account() {
    let site = Site::start().await;
    let zoe = site.team().await.admin;
    let desk = Desk::of(&zoe.through(&format!("http://{}", free_address()).parse().unwrap()));
    let (_app, base) = on_the_tests_clock(&site, &desk).await;
    let another = Site::start().await;
    for (server, password) in
        [(&site.url, "wrong"), (&another.url, "correct+horse"), (&site.url, "correct+horse")]
    {
        assert_says(text(&format!("{base}home")).await, "The server has a new address");
        post(&format!("{base}set-server"), &format!("server={server}&password={password}")).await;
    }
    assert_says(text(&format!("{base}home")).await, "Your account is not protected yet");
    desk.run("user list").await.ok();
}

#[tokio::test]
async fn when_idle_it_asks_for_the_password_and_still_shows_the_banner() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.protected_cast().await;
    alice.put_secret("<i>disk</i>", SecretValue::new(b"key"), false).await.unwrap();
    let desk = Desk::of(&alice);
    let (_app, base) = on_the_tests_clock(&site, &desk).await;
    let secrets = format!("{base}secrets");
    assert_says(text(&secrets).await, "&#60;i&#62;disk");
    // A page that refreshes itself keeps nothing open.
    for _ in 0..2 {
        site.time.skip(DAY / 144);
        http().get(&secrets).header("Kith-Live", "1").send().await.unwrap();
    }
    assert_eq!(get(&secrets).await.headers()["location"], "start");
    assert_eq!(post(&format!("{base}unprotect"), "").await.headers()["location"], "start");
    assert!(alice.standing().await.unwrap().own.is_some());
    bob.invite_recovery(alice.id, false).await.unwrap();
    eventually("the banner", async || {
        text(&format!("{base}start")).await.contains("action=\"veto\">")
    })
    .await;
}

#[tokio::test]
async fn it_never_locks_in_the_middle_of_a_greeting_and_a_waiting_claim_goes_on() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.protected_cast().await;
    let desks = [Desk::of(&bob), Desk::empty()];
    let (_bobs, helper) = on_the_tests_clock(&site, &desks[0]).await;
    let (_new, claimer) = on_the_tests_clock(&site, &desks[1]).await;
    let link = bob.invite_recovery(alice.id, false).await.unwrap().link.to_http_url();
    post(&format!("{claimer}link"), &format!("link={}", link.replace('&', "%26"))).await;
    post(
        &format!("{claimer}join"),
        "label=new&new-password=correct+horse&repeated-password=correct+horse",
    )
    .await;
    site.time.skip(DAY / 48);
    post(
        &format!("{helper}unlock"),
        &format!("device={}&password=correct+horse", bob.device().device_id),
    )
    .await;
    post(&format!("{helper}help"), &format!("user={}", alice.id)).await;
    eventually("a code", async || text(&format!("{helper}call")).await.contains("Read this code"))
        .await;
    site.time.skip(DAY / 12);
    assert_eq!(get(&format!("{helper}secrets")).await.status(), 200);
    assert_says(text(&format!("{claimer}call")).await, "Type the code that Bob");
}

#[tokio::test]
async fn a_veto_for_somebody_else_outlasts_the_unlocking() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    bob.invite_recovery(alice.id, false).await.unwrap();
    let desk = Desk::of(&team.admin);
    let (_app, ticket) = launch(&desk).await;
    let base = enter(&ticket).await;
    let locked = post(&format!("{base}veto"), &format!("user={}", alice.id)).await;
    let page = text(&format!("{base}{}", locked.headers()["location"].to_str().unwrap())).await;
    assert_says(page, &format!(r#"<input type="hidden" name="user" value="{}">"#, alice.id));
    let device = team.admin.device().device_id;
    let form = format!("device={device}&password=correct+horse&veto=1&user={}", alice.id);
    post(&format!("{base}unlock"), &form).await;
    assert!(bob.standing().await.unwrap().recoveries.is_empty());
}
