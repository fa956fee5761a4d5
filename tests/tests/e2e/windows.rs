//! The Windows program under Wine. `KITH_TEST_WINDOWS` is its path.

use kith_tests::*;

fn on_windows(desk: &Desk, line: &str) -> Process {
    let mut command = tokio::process::Command::new("wine");
    command.arg(std::env::var("KITH_TEST_WINDOWS").expect("set KITH_TEST_WINDOWS"));
    command.args(line.split_whitespace()).current_dir(desk.root()).envs(desk.env.clone());
    Process::spawn(command.env("APPDATA", format!("Z:{}", desk.root().display())))
}

#[tokio::test]
#[ignore = "needs Wine and a build for Windows"]
async fn the_demo_and_the_app_run_and_a_keeper_refuses() {
    let desk = Desk::empty();
    on_windows(&desk, "demo").finish().await.ok().says("holds the same user key");
    on_windows(&desk, "keeper --identity x --listen 127.0.0.1:0")
        .finish()
        .await
        .exits(1)
        .says("not available on Windows");
    let mut app = on_windows(&desk, "app --no-browser");
    let address = format!("http://127.0.0.1:{}", app.expect("http://127.0.0.1:").await.trim());
    assert!(http().get(address).send().await.unwrap().status().as_u16() < 400);
}

#[tokio::test]
#[ignore = "needs Wine and a build for Windows"]
async fn a_claimer_on_windows_is_greeted_from_linux() {
    let place = Place::new().await;
    let node = Node::start(&place, "").await;
    let [alice, bob, carol, _] = node.team().await.protected_cast().await;
    Desk::of(&alice).answer("secret put disk", "hunter2").await.ok();
    let link = Desk::of(&bob).run("invite recovery alice@example.com").await.ok().line();
    let laptop = Desk::empty();
    let mut claimer = on_windows(&laptop, &format!("claim {link}"));
    for recipient in [Desk::of(&bob), Desk::of(&carol)] {
        let mut greeter = recipient.start("greet");
        greeter_meets(&mut claimer, &mut greeter).await;
        greeter.finish().await.ok();
    }
    claimer.finish().await.ok().says("You are back");
    on_windows(&laptop, "secret get disk").finish().await.ok().says("hunter2");
    let invitation = on_windows(&laptop, "invite device").finish().await.ok();
    invitation.says("kith claim \"parsec3://");
}

/// Windows ends its lines with a carriage return, in both directions.
async fn greeter_meets(claimer: &mut Process, greeter: &mut Process) {
    claimer.send(&format!("{}\r", greeter.code().await)).await;
    greeter.send(claimer.code().await.trim()).await;
}
