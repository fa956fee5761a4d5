//! The commands that one person runs alone.

use data_encoding::HEXLOWER;
use kith_protocol::HumanHandle;
use kith_protocol::data::{KeyFile, KeyFileContent, LocalDevice, Profile};
use kith_protocol::{Wire, crypto::SecretKey};
use kith_tests::*;

use crate::library::vectors;

#[tokio::test]
async fn a_recipient_who_could_act_alone_is_named_first() {
    let site = Site::start().await;
    let [alice, ..] = site.team().await.cast().await;
    let desk = Desk::of(&alice);
    let setup = "recovery setup --with bob@example.com:2 --with carol@example.com --threshold 2";
    desk.run(setup)
        .await
        .exits(2)
        .says("Bob <bob@example.com> could take over your account alone")
        .says("--yes");
    desk.answer(setup, "n").await.exits(1).says("Nothing was changed");
    assert!(desk.run("recovery status --json").await.json()["setup"].is_null());
    desk.answer(setup, "Y").await.ok();
    assert_eq!(desk.run("recovery status --json").await.json()["setup"]["threshold"], 2);
    desk.run("recovery delete --yes").await.ok();
    desk.run("recovery status").await.ok().says("You have no setup");
}

#[tokio::test]
async fn an_exact_email_wins_and_a_doubtful_one_is_refused() {
    let site = Site::start().await;
    let team = site.team().await;
    for email in ["sam@example.com", "Sam@example.com"] {
        let human_handle = HumanHandle::new(email.parse().unwrap(), "Sam").unwrap();
        team.admit(LocalDevice { human_handle, ..team.stranger("Sam") }).await;
    }
    let desk = Desk::of(&team.admin);
    desk.run("user revoke SAM@example.com -y")
        .await
        .exits(2)
        .says("could be Sam@example.com or sam@example.com");
    desk.run("user revoke Sam@example.com -y").await.ok().says("<Sam@example.com> is revoked");
    desk.run("user set-profile SAM@example.com Admin").await.ok().says("<sam@example.com>");
}

#[tokio::test]
async fn names_stay_text_in_terminals_and_spreadsheets() {
    let site = Site::start().await;
    let team = site.team().await;
    let human_handle =
        HumanHandle::new("eve@example.com".parse().unwrap(), "=1+1\u{1b}c\u{9b}\u{202e}").unwrap();
    team.admit(LocalDevice { human_handle: human_handle.clone(), ..team.stranger("Eve") }).await;
    let desk = Desk::of(&team.admin);
    for flag in ["", "--json", "--csv"] {
        assert!(
            !desk
                .run(&format!("user list {flag}"))
                .await
                .ok()
                .all
                .contains(['\u{1b}', '\u{9b}', '\u{202e}'])
        );
    }
    desk.run("user list --csv").await.says(",'=1+1");
    assert_eq!(desk.run("user list --json").await.json()[1]["name"], human_handle.label());
}

#[tokio::test]
async fn a_password_comes_from_a_file_however_saved_or_from_the_input() {
    let site = Site::start().await;
    let mut desk = Desk::of(&site.team().await.admin);
    desk.env.clear();
    desk.run("user list").await.exits(2).says("--password-file");
    desk.answer("user list --password-file -", "wrong")
        .await
        .exits(4)
        .says("password or passphrase is wrong");
    desk.answer("user list --password-file -", "correct horse").await.ok();
    desk.write(
        "saved",
        "\u{feff}correct horse \r\n".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    desk.run("user list --password-file saved").await.ok();
}

#[tokio::test]
async fn an_outsider_names_people_by_id() {
    let site = Site::start().await;
    let team = site.team().await;
    let desk = Desk::of(&team.add_as("Olga", Profile::Outsider).await);
    desk.run("recovery setup --with zoe@example.com --threshold 1 -y")
        .await
        .exits(2)
        .says("by their id");
    desk.run(&format!("recovery setup --with {} --threshold 1 -y", team.admin.id)).await.ok();
}

#[tokio::test]
async fn a_stock_key_file_is_imported() {
    let stock = &vectors()["password_key_file"];
    let desk = Desk::empty().with("KITH_PASSWORD", stock["password"].as_str().unwrap());
    desk.write("alice.keys", HEXLOWER.decode(stock["file"].as_str().unwrap().as_bytes()).unwrap());
    desk.run("device import alice.keys").await.ok();
    assert_eq!(
        desk.run("device list --json").await.json()[0]["id"],
        stock["local_device"]["device_id"]
    );
    desk.write("junk", "hello");
    desk.run("device import junk")
        .await
        .exits(2)
        .says("is not a password key file or a recovery file");
}

#[tokio::test]
async fn a_recovery_file_makes_a_new_device() {
    let site = Site::start().await;
    let spare = site.team().await.admin.second_device().await;
    let stock = &vectors()["recovery_file"];
    let passphrase = stock["passphrase"].as_str().unwrap();
    let Ok(KeyFile::Recovery(content)) =
        KeyFile::decode(&HEXLOWER.decode(stock["file"].as_str().unwrap().as_bytes()).unwrap())
    else {
        panic!("the vector is a recovery file")
    };
    let ciphertext = spare.device().lock(&SecretKey::from_passphrase(passphrase).unwrap());
    let desk = Desk::empty();
    desk.write("zoe.psrk", KeyFile::Recovery(KeyFileContent { ciphertext, ..content }).encode());
    desk.write("words", passphrase.to_lowercase().replace('-', "\r\n"));
    desk.run("device import zoe.psrk --passphrase-file words --label found").await.ok();
    assert_eq!(desk.run("device list --account --json").await.json()[2]["label"], "found");
}

#[tokio::test]
async fn a_used_bootstrap_link_leaves_no_dead_device() {
    let site = Site::start().await;
    let operator = Desk::operator(&site.place, Some(&site.url));
    let line = format!(
        "org bootstrap {} --email a@example.com --name A",
        operator.run("org create Acme").await.ok().line()
    );
    operator.run(&line).await.ok();
    operator.run(&line).await.exits(1).says("has started already");
    assert_eq!(operator.run("device list --json").await.json().as_array().unwrap().len(), 1);
    assert_eq!(operator.run("org list --json").await.json()[0]["users"], 1);
    operator.with("KITH_ADMIN_TOKEN", "wrong").run("org list").await.exits(4);
}
