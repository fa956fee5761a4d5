//! Setting a policy, following it, and not trusting the server with it.

use kith_protocol::commands::{PolicyGet, PolicyGetReply};
use kith_protocol::data::{Policy, PolicyCertificate, Profile};
use kith_tests::*;

#[tokio::test]
async fn limits_are_set_by_flags_and_a_stricter_policy_destroys_nothing() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, dave] = team.protected_cast().await;
    let zoe = Desk::of(&team.admin);
    let desk = Desk::of(&alice);
    desk.run("policy set --min-threshold 9").await.exits(1).says("not allowed");
    zoe.run("policy set --min-shares 5 --max-shares 4")
        .await
        .exits(2)
        .says("below one of the minimums");
    zoe.run("policy set --min-quorum-people 3")
        .await
        .ok()
        .says("Out of policy, and still working: 1 setup");
    zoe.run("policy set --recipient-profiles admin,Standard").await.ok();
    let shown =
        desk.run("policy show --json").await.says("Your recovery setup is out of policy").json();
    assert_eq!((&shown["number"], &shown["min_quorum_people"]), (&2.into(), &3.into()));

    let line = "recovery setup --with alice@example.com --with carol@example.com --threshold 2";
    Desk::of(&dave).run(line).await.exits(1).says("take at least 3 people");
    recover(&alice, &[&bob, &carol]).await.unwrap();
}

#[tokio::test]
async fn templates_come_from_a_file_and_turn_into_setups() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.cast().await;
    let zoe = Desk::of(&team.admin);
    let desk = Desk::of(&alice);
    zoe.write("bad.toml", "min_treshold = 2");
    zoe.run("policy set bad.toml").await.exits(2).says("did you mean `min_threshold`?");
    zoe.write(
        "bad.toml",
        "[templates]\npairs = 'zoe@example.com and bob@example.com, or carol@example.com and \
         dave@example.com'",
    );
    zoe.run("policy set bad.toml").await.exits(2).says("weights cannot express it");

    let file = "\u{feff}Min-Threshold = 2\r\n[Templates]\r\nleads = 'Bob@example.com and \
                carol@example.com, or zoe@example.com alone'\r\n";
    zoe.write("policy.toml", file.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    zoe.run("policy set policy.toml")
        .await
        .ok()
        .says("No template can be used by zoe@example.com, bob@example.com or carol@example.com");
    desk.run("recovery setup --with bob@example.com:2 --threshold 2 -y")
        .await
        .exits(1)
        .says("match one of its templates: leads");
    let made = desk.run("recovery setup --template LEADS -y").await.ok();
    made.says("  bob@example.com and carol@example.com\n  zoe@example.com alone");
    recover(&alice, &[&team.admin]).await.unwrap();

    // Other weights that let the same groups recover match too.
    alice
        .plan(&[(&bob, 2), (&carol, 3), (&team.admin, 5)], 4)
        .await
        .unwrap()
        .replace()
        .await
        .unwrap();
    zoe.run("policy set --max-shares-per-recipient 1")
        .await
        .exits(2)
        .says("Template `leads` would be of no use");
    zoe.run("policy set --remove-template leads").await.ok();
}

#[tokio::test]
async fn a_forged_or_older_or_missing_policy_is_refused() {
    let site = Site::start().await;
    let team = site.team().await;
    let alice = team.add("Alice").await;
    let adam = team.add_as("Adam", Profile::Admin).await;
    team.admin.change_policy(|policy| policy.min_threshold = count(2)).await;
    let first = alice.raw.call(&PolicyGet {}).await;
    team.admin.change_policy(|policy| policy.min_threshold = count(3)).await;
    team.admin.set_profile(adam.id, Profile::Standard).await.unwrap();
    let proxy = Proxy::start(&site.url, |_| {}).await;
    let desk = Desk::of(&alice.through(&proxy.url));
    desk.run("policy show").await.ok().says("Policy 2, signed by zoe@example.com");

    let forged = |by: &Member, author: &Member| {
        let certificate = PolicyCertificate {
            author: author.device().device_id,
            timestamp: team.now(),
            number: 3,
            policy: Policy::default(),
        };
        PolicyGetReply::Ok { policy_certificate: Some(by.signed(&certificate)) }
    };
    for (offered, why) in [
        (first, "no longer has the policy"),
        (PolicyGetReply::Ok { policy_certificate: None }, "no longer has the policy"),
        (forged(&adam, &adam), "was no administrator"),
        (forged(&adam, &team.admin), "signature is not its author's"),
    ] {
        proxy.set(move |exchange| {
            exchange.edit_reply::<PolicyGet>(|reply| *reply = offered.clone())
        });
        desk.run("policy show").await.exits(6).says(why);
    }
}
