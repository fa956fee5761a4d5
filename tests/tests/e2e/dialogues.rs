//! The main dialogues and errors, word for word. `INSTA_UPDATE=always` takes a change in.

use kith_tests::*;

/// Each stream on its own, since their order is chance, and with what varies taken out.
fn transcript(line: &str, output: &Output) -> String {
    let errors =
        output.all.lines().filter(|line| !output.stdout.lines().any(|result| result == *line));
    let mut text = format!(
        "$ kith {line}\n{}{}[exit {}]\n\n",
        errors.map(|line| format!("! {line}\n")).collect::<String>(),
        output.stdout,
        output.code
    );

    for (pattern, mask) in [
        (r"(parsec3|http)://[^\s']+", "[LINK]"),
        (r"\d{4}-\d\d-\d\d([ T][\d:]+( UTC|Z))?", "[DATE]"),
        (r"(today|yesterday) \d\d:\d\d, (just now|in a moment|\d+ minutes? ago)", "[TIME]"),
        (r"the node .* \(\S+\) has(.*) them .*, or", "the node [NODE] has$1 them [TIME], or"),
        (r"\bT?[0-9a-f]{8,}\b", "[ID]"),
        (r"(?m)(Read this code.*) \S+$", "$1 [CODE]"),
        (r"/\S*\.tmp\w+", "[HOME]"),
    ] {
        text = regex::Regex::new(pattern).unwrap().replace_all(&text, mask).into();
    }
    text
}

async fn session(desk: &Desk, lines: &[&str]) -> String {
    let mut all = String::new();
    for line in lines {
        all += &transcript(line, &desk.run(line).await);
    }
    all
}

#[tokio::test]
async fn a_recovery() {
    let site = Site::start().await;
    let [alice, bob, carol, _] = &site.team().await.cast().await.each_ref().map(Desk::of);
    let mut all = session(
        alice,
        &[
            "recovery status",
            "recovery setup --with bob@example.com:2 --with carol@example.com --with \
             dave@example.com --threshold 3",
            "recovery status",
        ],
    )
    .await;
    let invited = bob.run("invite recovery alice@example.com").await;
    all += &transcript("invite recovery alice@example.com", &invited);
    let empty = Desk::empty();
    let mut claimer = empty.start(&format!("claim {} --label new", invited.line()));
    for recipient in [bob, carol] {
        let mut greeter = recipient.start("greet");
        claimer.compare_codes(&mut greeter).await;
        all += &transcript("greet", &greeter.finish().await);
    }
    insta::assert_snapshot!(all + &transcript("claim LINK", &claimer.finish().await));
}

#[tokio::test]
async fn common_mistakes() {
    let site = Site::start().await;
    let desk = Desk::of(&site.team().await.cast().await[0]);
    let mistakes = [
        "recovery setup --with nobody@example.com --threshold 1",
        "recovery setup --with bob@example.com --threshold 2",
        "recovery setup --with bob@example.com:2 --with carol@example.com --threshold 2",
        "invite recovery bob@example.com",
        "user revoke bob@example.com --yes",
        "secret get missing",
        "claim not-a-link",
        "org create Acme",
        "serve --presence-grace soon",
        "restore missing.backup",
    ];
    let all = session(&desk, &mistakes).await
        + &session(&desk.with("KITH_PASSWORD", "wrong"), &["user list"]).await;
    insta::assert_snapshot!(all + &session(&Desk::empty(), &["recovery status"]).await);
}

#[tokio::test]
async fn a_key_ceremony() {
    let estate = Estate::with_keepers(0).await;
    let init = session(&estate.desk, &["custody init --shares 3 --threshold 2"]).await;
    let node = estate.serve("").await;
    let lines = [
        "custody unseal shards/shard-1",
        "custody unseal shards/shard-1",
        "custody status",
        "custody unseal shards/shard-3",
        "custody verify shards/shard-2",
        "custody rekey --out new shards/shard-1 shards/shard-2",
        "custody seal",
    ];
    insta::assert_snapshot!(
        init + &session(&estate.desk.with("KITH_SERVER", &node.url), &lines).await
    );
}
