//! The main job, with a `kith` process for everything that a person would type.

use kith_tests::*;

pub(crate) async fn enrol(administrator: &Desk, name: &str) -> Desk {
    let desk = Desk::empty();
    let link = administrator
        .run(&format!("invite user {}@example.com", name.to_lowercase()))
        .await
        .ok()
        .line();
    let mut claimer = desk.start(&format!("claim {link} --name {name}"));
    let mut greeter = administrator.start("greet");
    claimer.compare_codes(&mut greeter).await;
    greeter.finish().await.ok().says("has joined");
    claimer.finish().await.ok();
    desk
}

pub(crate) async fn play(operator: &Desk) {
    let link = operator.run("org create Acme").await.ok().line();
    let alice = Desk::empty();
    alice.run(&format!("org bootstrap {link} --email alice@example.com --name Alice")).await.ok();
    let bob = enrol(&alice, "Bob").await;
    let _carol = enrol(&alice, "Carol").await;
    let dave = enrol(&alice, "Dave").await;
    let setup = "recovery setup --with bob@example.com:2 --with Carol@Example.com --with \
                 dave@example.com --threshold 3";
    alice.run(setup).await.ok().says("Your account is protected");
    assert_eq!(bob.run("recovery list --json").await.json()[0]["your_shares"], 2);
    drop(alice);

    let link = bob.run("invite recovery alice@example.com").await.ok().line();
    let alice = Desk::empty();
    let mut claimer = alice.start(&format!("claim {link} --label spare"));
    claimer.expect("You have 0 of 3 shares").await;
    for (recipient, progress) in
        [(&bob, "You have 2 of 3 shares"), (&dave, "You have 3 of 3 shares")]
    {
        let mut greeter = recipient.start("greet");
        claimer.compare_codes(&mut greeter).await;
        greeter.finish().await.ok().says("alice@example.com has your");
        claimer.expect(progress).await;
    }
    claimer
        .finish()
        .await
        .ok()
        .says("Bob    bob@example.com    2")
        .says("You are back: Alice <alice@example.com>");

    assert_eq!(bob.run("invite list --all --json").await.json()[0]["status"], "finished");
    alice.run("user set-profile bob@example.com admin").await.ok();
    assert_eq!(dave.run("user list --json").await.json()[1]["profile"], "admin");
}

#[tokio::test]
async fn alice_loses_every_device_and_gets_back_in() {
    let place = Place::new().await;
    let node = Node::start(&place, "").await;
    play(&Desk::operator(&place, Some(&node.url))).await;
}

#[tokio::test]
async fn a_new_server_prints_a_command_that_works() {
    let desk = Desk::empty();
    let mut server = desk.start("serve --listen 127.0.0.1:0");
    let next = server.expect("Next: kith ").await;
    desk.run(&next).await.ok().says("kith org bootstrap 'parsec3://127.0.0.1:");
    for file in std::fs::read_dir(desk.root().join(".local/share/kith/server")).unwrap() {
        let mode = std::os::unix::fs::PermissionsExt::mode(
            &file.unwrap().metadata().unwrap().permissions(),
        );
        assert_eq!(mode & 0o077, 0);
    }

    server.kill().await;
    let mut node = Node::launch(desk, "serve").await;
    assert!(!node.stop().await.all.contains("org create"));
}

#[tokio::test]
async fn the_demo_proves_the_key() {
    Desk::empty().run("demo").await.ok().says("holds the same user key");
}
