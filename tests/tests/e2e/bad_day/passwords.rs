//! Passwords.

use kith_tests::*;

#[tokio::test]
async fn a_password_is_changed_and_opens_in_either_normal_form() {
    let site = Site::start().await;
    let desk = Desk::of(&site.team().await.admin);
    desk.write("composed", "caf\u{e9}\r\n");
    desk.write("decomposed", "cafe\u{301}\n");
    desk.run("device password --new-password-file composed").await.ok().says("easy to guess");
    desk.run("user list").await.exits(4).says("kith invite recovery zoe@example.com");
    desk.run("device password --password-file decomposed --new-password-file decomposed")
        .await
        .ok();
    desk.run("user list --password-file composed").await.ok();
}

#[tokio::test]
async fn ctrl_c_at_a_password_prompt_leaves_the_echo_on() {
    let site = Site::start().await;
    let mut desk = Desk::of(&site.team().await.admin);
    desk.env.clear();
    for (keys, code) in [("hunter\x03", 130), ("correct horse\n", 0)] {
        let mut terminal = Terminal::spawn(desk.command("user list"));
        terminal.expect("Password of").await;
        assert!(!terminal.echoes());
        terminal.press(keys);
        assert_eq!(terminal.exit_code().await, Some(code));
        assert!(terminal.echoes() && !terminal.screen().contains(&keys[..6]));
    }
}
