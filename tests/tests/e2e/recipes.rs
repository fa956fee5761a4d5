//! The manual's recipes, run against the real programs, with a real recovery in the middle.

use kith_tests::*;

async fn shell(desk: &Desk, work: &Desk, script: &str) -> Output {
    let program = std::path::PathBuf::from(desk.command("").as_std().get_program());
    let path =
        format!("{}:{}", program.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut command = tokio::process::Command::new("bash");
    command.args(["-eo", "pipefail", "-c", script]).current_dir(work.root());
    command
        .envs(desk.env.clone())
        .env("HOME", desk.root())
        .env("KITH_HOME", desk.home())
        .env("PATH", path);
    Process::spawn(&mut command).finish().await.ok()
}

/// A section's two blocks: what to do today, and what to do after a recovery.
fn recipe(heading: &str) -> [String; 2] {
    let (_, section) = include_str!("../../../docs/recipes.md").split_once(heading).unwrap();
    let blocks: Vec<_> = section.split("```").collect();
    // A file stands in for the disk, so the key is tried and nothing is mapped.
    [blocks[1], blocks[3]].map(|block| {
        let block =
            block.trim_start_matches("sh").replace("sudo ", "").replace("/dev/sdb1", "disk");
        block
            .replace("luksAddKey", "luksAddKey -d old --pbkdf pbkdf2 --iter-time 1")
            .replace(" open ", " open --test-passphrase ")
    })
}

#[tokio::test]
#[ignore = "needs keepassxc-cli, cryptsetup, restic and age"]
async fn what_people_already_use_opens_after_a_recovery() {
    const BEFORE: &str = "
        echo hello > letter; echo old > old; truncate -s 20M disk
        cryptsetup luksFormat -q --pbkdf pbkdf2 --iter-time 1 -d old disk
        keepassxc-cli db-create -q -t 100 --set-key-file passwords.keyx passwords.kdbx
        keepassxc-cli add -q --no-password -k passwords.keyx passwords.kdbx bank";
    let place = Place::new().await;
    let node = Node::start(&place, "").await;
    let [alice, bob, carol, _] = node.team().await.protected_cast().await;
    let work = Desk::empty();
    let lost = Desk::of(&alice);
    let recipes = [
        ("## A KeePassXC", "bank"),
        ("## A LUKS", ""),
        ("## A restic", "letter"),
        ("## An age", "hello"),
    ];
    shell(&lost, &work, BEFORE).await;
    for (heading, _) in recipes {
        shell(&lost, &work, &recipe(heading)[0]).await;
    }
    shell(&lost, &work, "rm old letter passwords.keyx identity.txt").await;
    drop(lost);

    let device = recover(&alice, &[&bob, &carol]).await.unwrap();
    let new = Desk::of(&Member::new(&alice.raw, device));
    for (heading, proof) in recipes {
        shell(&new, &work, &recipe(heading)[1]).await.says(proof);
    }
}
