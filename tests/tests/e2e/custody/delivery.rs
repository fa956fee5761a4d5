//! Shards for the real `gpg` and `age`, a plugin, a camera and a mailbox.

use std::os::unix::fs::PermissionsExt;

use kith_tests::*;

/// An age plugin that stands in for a hardware token. It protects nothing.
const PLUGIN: &str = r#"#!/bin/sh
while read -r line && [ "$line" != "-> done" ]; do
  case "$line" in "-> wrap-file-key" | "-> recipient-stanza 0 toy") read -r key ;; esac
done
case "$1" in *recipient-v1) reply="recipient-stanza 0 toy" ;; *) reply="file-key 0" ;; esac
printf -- '-> %s\n%s\n' "$reply" "$key"
read -r _; read -r _; read -r _
printf -- '-> done\n\n'
"#;

fn path_with(desk: &Desk) -> String {
    format!("{}:{}", desk.root().display(), std::env::var("PATH").unwrap())
}

pub(super) async fn shell(desk: &Desk, script: &str) -> String {
    let mut command = tokio::process::Command::new("sh");
    command
        .args(["-ec", script])
        .current_dir(desk.root())
        .env("GNUPGHOME", desk.root())
        .env("PATH", path_with(desk));
    Process::spawn(&mut command).finish().await.ok().line()
}

#[tokio::test]
#[ignore = "needs gpg and age"]
async fn encrypted_shards_reach_their_operators_and_never_the_disk_in_clear() {
    let mut estate = Estate::with_keepers(0).await;
    let mail = MailServer::start(false).await;
    estate.desk.env.extend(mail.variables(&estate.place));
    estate.desk.env.push(("PATH", path_with(&estate.desk)));
    let desk = &estate.desk;
    let age = shell(
        desk,
        "make() { gpg -q --batch --passphrase '' --quick-gen-key \"$@\"; }
        make ann@example.com future-default; make ben@example.com default
        make sig@example.com ed25519 sign
        gpg --export --armor ann@ > ann.asc; gpg --export ben@ > ben.gpg
        gpg --export sig@ > sig.gpg
        echo AGE-PLUGIN-TOY-1PPPPPPPP55N6VY > toy.key
        age-keygen -o age.key; age-keygen -y age.key",
    )
    .await;
    let keys = format!("--pgp-keys ann.asc,ben.gpg --age-recipients {age},age1toy1ppppppppkuhpz8");
    estate.init(0, &keys).await.exits(2).says("age-plugin-toy");
    desk.write("age-plugin-toy", PLUGIN);
    std::fs::set_permissions(desk.root().join("age-plugin-toy"), PermissionsExt::from_mode(0o700))
        .unwrap();
    estate.init(0, "--pgp-keys ann.asc,ann.asc").await.exits(2).says("listed twice");
    estate.init(0, "--pgp-keys sig.gpg").await.exits(2).says("cannot encrypt");
    estate.init(0, &format!("{keys} --shares 5")).await.exits(2).says("one for each");
    estate
        .init(
            0,
            &format!(
                "{keys} --threshold 4 --keep-copies --mail-to \
                 a@example.com,b@example.com,c@example.com,d@example.com"
            ),
        )
        .await
        .ok();
    assert_eq!(
        shell(desk, "ls shards; grep -rl KITH1 . || true").await,
        "shard-1.asc\nshard-2.asc\nshard-3.age\nshard-4.age"
    );

    let mut server = Desk::operator(&estate.place, None);
    server.env.extend(mail.variables(&estate.place));
    let node = Node::launch(server, "serve").await;
    let letters = mail.take(&estate.place).await;
    desk.write(
        "mailed",
        &letters.iter().find(|letter| letter.envelope == ["b@example.com"]).unwrap().body,
    );
    estate.run(&node, "fetch --out kept").await.ok();
    shell(
        desk,
        "gpg -qd shards/shard-1.asc > 1; gpg -qd mailed > 2; age -d -i age.key kept/shard-3.age > \
         3; age -d -i toy.key shards/shard-4.age > 4",
    )
    .await;
    estate.run(&node, "unseal 1 2 3 4").await.ok().says("is unsealed");

    estate
        .run(
            &node,
            "rekey --pgp-keys ann.asc,ben.gpg --threshold 2 --keep-copies --out new 1 2 3 4",
        )
        .await
        .ok()
        .says("old shards stay in use");
    shell(desk, "gpg -qd new/shard-1.asc > 5; gpg -qd new/shard-2.asc > 6; gpgconf --kill all")
        .await;
    estate.run(&node, "confirm 5 6").await.ok().says("taken over");
    assert_eq!(estate.place.sql("SELECT COUNT(*) FROM shard_copies").await, [2]);
}

#[tokio::test]
#[ignore = "needs zbarimg"]
async fn a_qr_code_reads_back() {
    let estate = Estate::with_keepers(0).await;
    estate.init(0, "--qr").await.ok();
    assert_eq!(
        shell(&estate.desk, "zbarimg -q --nodbus --raw shards/shard-4.png").await,
        estate.desk.read("shards/shard-4").trim()
    );
}
