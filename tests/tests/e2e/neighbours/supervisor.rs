use std::os::unix::fs::MetadataExt;

use kith_tests::*;
use rustix::process::Signal;

use super::{metrics, script};

const DIST: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../dist");

#[tokio::test]
async fn a_signal_that_asks_for_a_reload_ends_nothing() {
    let mut estate = Estate::with_keepers(1).await;
    let mut server = estate.serve("").await;
    for node in [&mut server, &mut estate.keepers[0]] {
        for signal in [Signal::HUP, Signal::USR1, Signal::USR2] {
            node.process.signal(signal);
            node.process.expect("certificates will be read again").await;
        }
        node.stop().await;
    }
}

#[tokio::test]
#[ignore = "needs root"]
async fn what_root_restores_belongs_to_the_owner_of_the_data_directory() {
    let place = Place::sqlite();
    Node::start(&place, "").await.stop().await;
    let desk = Desk::operator(&place, None);
    desk.run("backup file").await.ok();
    script(&place, "rm data/kith.db*; chown -R nobody data").finish().await.ok();
    desk.run("restore file").await.ok();
    for file in place.data().read_dir().unwrap().map(Result::unwrap) {
        assert_ne!(file.metadata().unwrap().uid(), 0, "{file:?}");
    }

    let roots_own = place.write("roots-own", "");
    script(&place, "ln -sf ../roots-own data/kith.db.lock").finish().await.ok();
    desk.run("restore file --replace").await.ok();
    assert_eq!(std::fs::metadata(roots_own).unwrap().uid(), 0);
}

#[tokio::test]
#[ignore = "needs root"]
async fn a_file_that_the_service_may_not_read_is_named_with_the_remedy() {
    let estate = Estate::with_keepers(1).await;
    let place = &estate.place;
    let program = estate.desk.command("").as_std().get_program().to_str().unwrap().to_owned();
    script(place, "touch closed; chmod 0 closed certs/keeper-1").finish().await.ok();
    for (line, file) in [
        ("serve --config closed", "closed"),
        ("serve --data data --tls-cert closed --tls-key closed", "closed"),
        ("keeper --listen 127.0.0.1:0 --identity certs/keeper-1", "svid.pem"),
        ("backup file --data certs/keeper-1", "kith.db"),
        ("org list --data certs/keeper-1", "admin-token"),
        ("device list --home certs/keeper-1", "devices"),
    ] {
        // Without these capabilities, permissions bind root too.
        let bound = "setpriv --bounding-set -dac_override,-dac_read_search";
        let output = script(place, &format!("{bound} {program} {line}")).finish().await;
        output.says(&format!("{file}: Permission denied")).says("Give the user who runs Kith");
    }
}

#[tokio::test]
async fn the_nightly_backup_of_the_manual_can_run_twice() {
    let place = Place::new().await;
    let _node = Node::start(&place, "").await;
    let desk = Desk::operator(&place, None);
    let (_, section) =
        include_str!("../../../../docs/deploying.md").split_once("## Every night").unwrap();
    let recipe = section.split("```").nth(1).unwrap().trim_start_matches("sh");
    let recipe =
        recipe.replace("/var/backups/kith", ".").replace(" --config /etc/kith/kith.toml", "");
    let program = desk.command("").as_std().get_program().to_str().unwrap().to_owned();
    for _ in 0..2 {
        let mut shell = tokio::process::Command::new("sh");
        shell.args(["-ec", &format!("kith() {{ {program} \"$@\"; }}; {recipe}")]);
        Process::spawn(shell.current_dir(desk.root()).envs(desk.env.clone())).finish().await.ok();
    }
    let files: Vec<_> =
        desk.root().read_dir().unwrap().map(|folder| folder.unwrap().path()).collect();
    assert_eq!(files.len(), 2);
    for folder in files {
        desk.run(&format!("audit verify --heads {}", folder.join("heads").display())).await.ok();
    }
}

#[tokio::test]
#[ignore = "needs promtool and systemd-analyze"]
async fn the_metrics_the_alerts_and_the_units_pass_their_checks() {
    let estate = Estate::with_keepers(2).await;
    estate.init(2, "").await.ok();
    let node = estate.serve("").await;
    node.until("state", "available").await;
    let all = metrics(&node.url).await;
    estate.place.write("metrics", &all);
    let program = estate.desk.command("").as_std().get_program().to_str().unwrap().to_owned();
    let checks = format!(
        "promtool check metrics < metrics
         promtool check rules {DIST}/prometheus/alerts.yml
         for unit in kith kith-keeper; do
             sed 's|/usr/local/bin/kith|{program}|' {DIST}/systemd/$unit.service > $unit.service
             systemd-analyze verify ./$unit.service > said 2>&1 || true
             if grep $unit.service said; then exit 1; fi
         done"
    );
    script(&estate.place, &checks).finish().await.ok();
    let alerts = std::fs::read_to_string(format!("{DIST}/prometheus/alerts.yml")).unwrap();
    let words = alerts.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    for name in words.filter(|word| word.starts_with("kith_")) {
        assert_says(&all, &format!("# HELP {name} "));
    }
}
