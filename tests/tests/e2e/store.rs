//! The database behind the server.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use kith_protocol::commands::{InviteNewUser, InviteNewUserReply};
use kith_tests::*;

#[tokio::test]
async fn a_backup_declares_every_table_of_the_database() {
    let mut site = Site::start().await;
    site.team().await;
    let desk = Desk::operator(&site.place, None);
    desk.run("backup whole").await.ok();
    site.stop().await;
    let backup = std::fs::read(desk.root().join("whole")).unwrap();
    let frames = backup.splitn(2, |&byte| byte == b'\n').nth(1).unwrap();
    let records = zstd::decode_all(frames).unwrap();
    let mut rest = &records[..];
    let mut saved = BTreeSet::new();
    loop {
        let (length, tail) = rest.split_first_chunk().unwrap();
        let (record, tail) = tail.split_at(u32::from_be_bytes(*length) as usize);
        let Ok(fields) = kith_protocol::wire::Fields::of(record) else { break };
        saved.extend(fields.tag("name").map(str::to_owned));
        rest = tail;
    }
    assert_eq!(saved, site.place.tables().await);
    // A table that a restore did not drop would be in the way of making it anew.
    desk.run("restore whole --replace").await.ok();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_write_that_fails_on_sqlite_costs_no_other_request() {
    let site = Site::at(Place::sqlite(), |_| {}).await;
    let faulty = site.team().await;
    let sound = site.team().await;
    let fault = "CREATE TRIGGER fault BEFORE INSERT ON audit WHEN NEW.chain = 1
        BEGIN SELECT RAISE(ABORT, 'a fault'); END";
    site.place.sql(fault).await;
    let invite = async |team: &Team, number: usize| {
        let claimer_email = format!("{number}@example.com").parse().unwrap();
        team.admin.raw.try_call(&InviteNewUser { claimer_email, send_email: false }).await
    };
    let pairs = (0..60).map(|n| futures_util::future::join(invite(&faulty, n), invite(&sound, n)));
    for (failed, done) in join_all(pairs).await {
        assert_eq!(failed.err(), Some(503));
        assert!(matches!(done, Ok(InviteNewUserReply::Ok(_))), "{done:?}");
    }
    assert_eq!(site.place.sql("SELECT COUNT(*) FROM invitations WHERE org = 1").await, [0]);
    assert_eq!(site.place.sql("SELECT COUNT(*) FROM invitations WHERE org = 2").await, [60]);
}
