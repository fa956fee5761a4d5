//! The audit log.

use kith_protocol::Token;
use kith_protocol::commands::RecoveryReveal;
use kith_tests::*;

#[tokio::test]
async fn a_recovery_is_on_record_with_its_actors() {
    let site = Site::start().await;
    let team = site.team().await;
    let desk = Desk::operator(&site.place, None);
    let [alice, bob, carol, _] = team.protected_cast().await;
    let guest = team.raw.invited(&bob.invite_recovery(alice.id, false).await.unwrap().token);
    for _ in 0..3 {
        guest.call(&RecoveryReveal { reveal_token: Token::generate() }).await;
    }
    recover(&alice, &[&bob, &carol]).await.unwrap();
    alice.delete_recovery().await.unwrap();
    team.admin.change_policy(|policy| policy.min_threshold = count(2)).await;
    team.freeze(&team.add("=cmd").await, true).await;
    for (action, actor, entries, repeats) in [
        ("setup.create", "ALICE@", 1, 0),
        ("invitation.create", "bob@", 1, 0),
        ("greeting.handover", "carol@", 1, 0),
        ("recovery.reveal_refused", "claimer", 1, 2),
        ("recovery.reveal", "claimer", 2, 2),
        ("setup.delete", "alice@", 1, 0),
        ("policy.set", "zoe@", 1, 0),
        ("user.freeze", "admin", 1, 0),
        ("organization.create", "127.0.0.1", 1, 0),
    ] {
        let found = desk
            .run(&format!("audit list --json --action {action} --actor {actor} --since 1h"))
            .await
            .json();
        assert_eq!(
            (found.as_array().unwrap().len(), &found[0]["repeats"]),
            (entries, &repeats.into()),
            "{action}"
        );
    }
    assert_eq!(
        desk.run("audit list --json --until 2020-01-01").await.json(),
        serde_json::json!([])
    );
    assert_eq!(desk.run("audit list --csv --org (server)").await.ok().stdout.lines().count(), 2);
    desk.run("audit list --org Nobody").await.exits(1).says("no organization");
}

#[tokio::test]
async fn verify_finds_an_edited_dropped_reordered_cut_or_rewritten_log() {
    let mut site = Site::start().await;
    let team = site.team().await;
    let desk = Desk::operator(&site.place, None);
    desk.run("backup early").await.ok();
    team.cast().await;
    desk.write("heads", desk.run("backup whole").await.ok().all);
    site.stop().await;
    for (sql, finding) in [
        ("UPDATE audit SET actor = 'x' WHERE chain = 1 AND number = 2", "entry 2 was edited"),
        ("DELETE FROM audit WHERE chain = 1 AND number = 3", "entry 3 is missing"),
        (
            "UPDATE audit SET number = number + 10 WHERE number IN (2, 3); UPDATE audit SET \
             number = 15 - number WHERE number > 10",
            "entry 2 was edited or moved",
        ),
        ("DELETE FROM audit WHERE number = 5", "the log was cut"),
    ] {
        desk.run("restore whole --replace").await.ok();
        desk.run("audit verify --heads heads").await.ok();
        site.place.sql(sql).await;
        desk.run("audit verify").await.exits(6).says(finding);
    }
    desk.run("restore early --replace").await.ok();
    desk.run("audit verify --heads heads").await.exits(6).says("the log was cut");
    site.restart().await;
    team.cast().await;
    desk.run("audit verify").await.ok();
    desk.run("audit verify --heads heads").await.exits(6).says("was rewritten");

    let current = desk.run("audit verify").await.ok().stdout;
    for (before, after) in [("> ", ""), ("Dec 24 03:00:01 host kith[7]: ", ""), ("\"", "\",")] {
        let heads = desk.read("heads");
        let quoted: String = heads.lines().map(|line| format!("{before}{line}{after}\n")).collect();
        desk.write("quoted", quoted + &current);
        desk.run("audit verify --heads quoted").await.exits(6).says("was rewritten");
    }
}

#[tokio::test]
async fn entries_read_as_sentences_with_names_and_labels() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    let back = Member::new(&team.raw, recover(&alice, &[&bob, &carol]).await.unwrap());
    back.lock_devices(&[alice.device().device_id]).await.unwrap();
    let listed = Desk::operator(&site.place, None).run("audit list").await.ok().stdout;
    for sentence in [
        "Bob <bob@example.com>, on “laptop”, started the recovery of Alice <alice@example.com>.",
        "Whoever has the link for the recovery of Alice <alice@example.com> opened the account",
        "Alice <alice@example.com>, on “new”, locked “laptop”.",
    ] {
        assert_says(&listed, sentence);
    }
    let local_time = regex::Regex::new(r"day \d\d:\d\d, (just now|\d+ minutes? ago)").unwrap();
    assert!(local_time.is_match(&listed), "{listed}");
    assert!(!regex::Regex::new(r"\{|[0-9a-f]{32}").unwrap().is_match(&listed), "{listed}");
}
