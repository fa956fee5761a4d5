//! Keys as operators bring them, and shards that only their operators see.

use kith_custody::delivery::Recipient;
use kith_tests::*;

use super::delivery::shell;
use super::keepers::TWO;
use super::rekey::open_estate;

const KEYS: &str = r#"
at() { time=$1; shift; gpg -q --batch --passphrase '' --faked-system-time "${time}T000000!" "$@"; }
print() { gpg --with-colons -k "$1" | awk -F: '/^fpr/ { print $10; exit }'; }
for name in expired valid; do
    [ $name = expired ] && end=2020-06-01 || end=never
    at 20190101 --quick-gen-key $name@example.com rsa2048 cert,encr $end
    at 20190201 --quick-add-uid $name@example.com old-$name@example.org
    at 20190301 --quick-revoke-uid $name@example.com old-$name@example.org
done
at 20190101 --quick-gen-key revoker@example.com future-default default 2020-06-01
printf 'addrevoker\n%s\ny\nsave\n' "$(print valid@example.com)" |
    at 20190401 --command-fd 0 --edit-key revoker@example.com
at 20190101 --quick-gen-key elgamal@example.com future-default default never
at 20190501 --quick-add-key "$(print elgamal@example.com)" elg1024 encr never
at 20190101 --quick-gen-key brainpool@example.com brainpoolP256r1 cert never
at 20190101 --quick-add-key "$(print brainpool@example.com)" brainpoolP256r1 encr never
"#;

#[tokio::test]
#[ignore = "needs gpg"]
async fn kith_agrees_with_gpg_on_which_keys_are_usable() {
    let desk = Desk::empty();
    shell(&desk, KEYS).await;
    for (name, of_gpg, of_kith) in [
        ("expired", "no", "has expired"),
        ("valid", "yes", "usable"),
        ("revoker", "no", "has expired"),
        ("elgamal", "yes", "usable"),
        ("brainpool", "yes", "unsupported"),
    ] {
        let script = format!(
            "gpg --export --armor '<{name}@example.com>' > key
             echo | gpg -q --batch -e -f key > /dev/null && echo yes || echo no"
        );
        assert_eq!(shell(&desk, &script).await, of_gpg, "{name}");
        let outcome = Recipient::pgp(desk.read("key").as_bytes(), Time::default().now());
        assert_says(outcome.map_or_else(|error| error.0, |_| "usable".into()), of_kith);
    }
    shell(&desk, "gpgconf --kill all").await;
}

#[tokio::test]
#[ignore = "needs age"]
async fn the_server_encrypts_new_shards_and_each_approver_sees_to_whom() {
    let (estate, node) = open_estate().await;
    let keys =
        shell(&estate.desk, "for n in 1 2; do age-keygen -o key-$n; age-keygen -y key-$n; done")
            .await;
    let keys: Vec<_> = keys.lines().collect();

    let line = format!(
        "custody rekey --age-recipients {} --out new {TWO} --server {}",
        keys.join(","),
        node.url
    );
    let output =
        estate.desk.run(&line).await.ok().says(&format!("one of {} and {}", keys[0], keys[1]));
    assert!(!output.all.contains("This machine sees"));
    shell(&estate.desk, "for n in 1 2; do age -d -i key-$n new/shard-$n.age > $n; done").await;
    estate.run(&node, "confirm 1").await.ok().says("Only the node");
    estate.run(&node, "confirm 2").await.ok().says("taken over");
}
