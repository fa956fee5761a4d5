//! An administrator's pages, in an organization of a thousand.

use kith_protocol::data::Profile;
use kith_tests::*;

use super::Seat;

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn an_administrator_among_a_thousand() {
    let mail = MailServer::start(false).await;
    let site = mail.site().await;
    let team = site.acme().await;
    let [alice, bob, ..] = team.protected_cast().await;
    team.add_as("Yan", Profile::Admin).await;
    for number in 0..994 {
        let member = team.add(&format!("Colleague{number:03}")).await;
        if number < 60 {
            member
                .raw
                .expect("ok", member.blank_setup(&[team.admin.id, bob.id], 1, team.now()))
                .await;
        }
    }
    let browser = Browser::start().await;
    let zoe = Seat::of(&browser, &team.admin).await;
    zoe.inspect("home-large").await;
    zoe.click("See all 60").await;
    zoe.inspect("helping-large").await;

    zoe.click("Rules").await;
    zoe.click("3 days").await;
    zoe.keys("[name=name]", "desk").await;
    zoe.keys("[name=shape]", "any 2 of bob@example.com, carol@example.com, nobody@example.com\n")
        .await;
    zoe.sees("Template “desk”: Nobody here has the email nobody@example.com").await;
    zoe.inspect("rules").await;
    for field in ["name", "shape"] {
        zoe.evaluate(&format!("document.querySelector('[name={field}]').value = ''")).await;
    }
    zoe.click("Save the rules").await;
    zoe.sees("The rules are saved").await;
    let policy = alice.policy().await.unwrap().policy;
    assert!(policy.guard_administrators && policy.waiting_period() == 3 * DAY);

    zoe.click("Home").await;
    zoe.click("Protect my account").await;
    zoe.sees("Every recovery waits at least 3 days").await;
    zoe.keys("[type=search]", "gue99").await;
    zoe.click("Colleague993").await;
    zoe.sees("could take over your account alone").await;
    zoe.click("More options").await;
    zoe.inspect("protect-large").await;

    assert_says(failure(alice.delete_recovery().await), "has been asked for");
    zoe.click("Home").await;
    zoe.click("Decide").await;
    zoe.inspect("request").await;
    zoe.click("Approve it").await;
    zoe.sees("It is approved").await;

    zoe.click("People").await;
    zoe.sees("of 1000").await;
    zoe.illustrate("people").await;
    zoe.keys("[name=search]", "dave@\n").await;
    zoe.click("Dave").await;
    zoe.inspect("person").await;
    zoe.click("Remind them").await;
    zoe.sees("1 reminder on the way").await;
    assert!(mail.subjects(&site.place).await.contains(&"dave: Please protect your account".into()));
    zoe.keys("[name=search]", "bob@\n").await;
    zoe.click("Bob").await;
    zoe.click("Lock their account").await;
    zoe.click("Lock it").await;
    zoe.sees("Their account is locked").await;
    assert!(bob.is_locked().await);
    zoe.click("Revoke their account").await;
    zoe.sees("alice@example.com, colleague000@example.com").await;
    zoe.sees("could no longer get back in").await;
    zoe.sees(" more.").await;
    zoe.inspect("revoke").await;
    zoe.click("Revoke for good").await;
    zoe.sees("This has been asked for").await;

    zoe.click("People").await;
    zoe.click("Invite people").await;
    zoe.keys(
        "[name=file]",
        &site.place.write("staff.csv", "Name;Email\r\nEve;eve@example.com\r\n"),
    )
    .await;
    zoe.keys("form[action=invite] button", "\n").await;
    zoe.sees("The links have been mailed").await;
}
