//! `kith backup` and `kith restore`.

use kith_protocol::data::SecretValue;
use kith_tests::*;

use crate::at_rest::holds;

/// Backs up a busy server, and finishes a recovery from the copy.
async fn move_house(from: Place, to: Place) {
    let site = Site::at(from, |_| {}).await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    alice.put_secret("disk", SecretValue::new(b"\0\xff"), false).await.unwrap();
    let file = to.path("copy");
    let desk = Desk::operator(&site.place, None);
    let busy = async {
        for number in 0.. {
            team.add(&format!("User{number}")).await;
        }
    };
    let line = format!("backup {file}");
    let backup = tokio::select! { output = desk.run(&line) => output, () = busy => unreachable!() };
    let key = std::fs::read(site.place.path("data/master.key")).unwrap();
    assert!(!holds(&std::fs::read(&file).unwrap(), &key));

    let desk = Desk::operator(&to, None);
    desk.write("heads", backup.ok().says("holds no master key").says("master.key").stdout);
    desk.run(&format!("restore {file}")).await.ok().says("put this backup's master key");
    desk.run("serve").await.exits(1).says("is missing");
    desk.run("audit verify --heads heads").await.ok();
    let entries = to.sql("SELECT COUNT(*) + 1 FROM audit WHERE action = 'user.create'").await;
    assert_eq!(to.sql("SELECT COUNT(*) FROM users").await, entries);
    assert_eq!(to.sql("SELECT COUNT(*) FROM devices WHERE purpose = 'STANDARD'").await, entries);
    to.write("data/master.key", key);
    let moved = Site::at(to, |_| {}).await;
    let [alice, bob, carol] = [alice, bob, carol].map(|member| member.through(&moved.url));
    recover(&alice, &[&bob, &carol]).await.unwrap();
    assert_eq!(alice.secret("disk").await.unwrap().value.expose(), b"\0\xff");
}

#[tokio::test]
async fn a_backup_of_a_busy_server_is_consistent() {
    move_house(Place::new().await, Place::new().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_backup_moves_a_server_between_the_databases() {
    move_house(Place::sqlite(), Place::postgres().await).await;
    move_house(Place::postgres().await, Place::sqlite()).await;
}

#[tokio::test]
async fn a_restore_checks_first_and_overwrites_nothing_unasked() {
    let mut site = Site::start().await;
    let team = site.team().await;
    let desk = Desk::operator(&site.place, None);
    desk.run("backup copy").await.ok();
    desk.run("backup copy").await.exits(1).says("exists already");
    team.add("Alice").await;
    desk.run("restore copy --replace").await.exits(1).says("stop");
    site.stop().await;
    desk.run("restore copy").await.exits(1).says("--replace");
    desk.run("restore copy --check").await.ok().says("is whole");
    let whole = std::fs::read(desk.root().join("copy")).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 1;
    for (bytes, message) in [
        (&whole[..whole.len() - 1], "cut short"),
        (&flipped, "damaged"),
        (&[&whole[..], b"more"].concat(), "damaged"),
        (b"kith-backup-2\n", "newer Kith"),
        (b"", "not a file that"),
    ] {
        desk.write("bad", bytes);
        desk.run("restore bad --replace").await.exits(1).says(message);
    }
    assert_eq!(site.place.sql("SELECT COUNT(*) FROM users").await, [2]);
}

#[tokio::test]
async fn a_restore_that_fails_while_it_restarts_the_waits_changes_nothing() {
    let mut site = Site::start().await;
    let team = site.team().await;
    team.guard().await;
    let desk = Desk::operator(&site.place, None);
    // Only restarting the waits reads the policy.
    site.place.sql("UPDATE policies SET certificate = substr(certificate, 1, 8)").await;
    desk.run("backup file").await.ok();
    site.stop().await;
    site.place.sql("UPDATE users SET mailed_until = 4711").await;
    desk.run("restore file --replace").await.exits(1).says("the policy does not decode");
    assert_eq!(site.place.sql("SELECT mailed_until FROM users").await, [4711]);
}
