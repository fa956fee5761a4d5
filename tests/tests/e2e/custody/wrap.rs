//! Opening by itself, through the real Clevis and a real PKCS#11 module.

use kith_tests::*;

use super::delivery::shell;
use super::keepers::TWO;

/// A server whose two commands are scripts on the estate's desk, so that a test can change them.
async fn with_commands(encrypt: &str, decrypt: &str, estate: &Estate) -> Node {
    let mut desk = Desk::operator(&estate.place, None);
    let folder = estate.desk.root().display();
    estate.desk.write("encrypt", encrypt);
    estate.desk.write("decrypt", decrypt);
    desk = desk.with("KITH_ENCRYPT_COMMAND", format!("cd {folder} && sh encrypt"));
    desk = desk.with("KITH_DECRYPT_COMMAND", format!("cd {folder} && sh decrypt"));
    estate.init(0, "--shares 3 --threshold 2").await.ok();
    let node = Node::launch(desk, "serve --command-timeout 10s").await;
    estate.run(&node, &format!("unseal {TWO}")).await.ok();
    node
}

async fn opens_by_itself(estate: &Estate, node: &mut Node) {
    estate.run(node, "wrap shards/shard-1").await.exits(1).says("takes 2 people");
    estate.run(node, &format!("wrap {TWO}")).await.ok();
    node.restart().await;
    node.until("state", "available").await;
    estate.run(node, &format!("rekey --out new {TWO}")).await.ok();
    node.restart().await;
    node.until("state", "available").await;
}

/// A recipe of the manual: the value of the first such setting after a heading.
fn recipe(heading: &str, setting: &str) -> String {
    let (_, section) = include_str!("../../../../docs/kms.md").split_once(heading).unwrap();
    let (_, rest) = section.split_once(&format!("{setting} = '''")).unwrap();
    rest.split_once("'''").unwrap().0.to_owned()
}

#[tokio::test]
async fn commands_that_fail_hang_or_lie_lose_nothing() {
    const SCRAMBLE: &str = "tr a-m0-4n-z5-9 n-z5-9a-m0-4";
    const NEW: &str = "new/shard-1 new/shard-2";
    let estate = Estate::with_keepers(0).await;
    let mut node = with_commands("cat", "cat", &estate).await;
    estate.run(&node, &format!("wrap {TWO}")).await.exits(1).says("in clear");
    estate.desk.write("encrypt", SCRAMBLE);
    estate.run(&node, &format!("wrap {TWO}")).await.exits(1).says("Nothing was changed");
    estate.desk.write("decrypt", SCRAMBLE);
    opens_by_itself(&estate, &mut node).await;

    for (command, reason) in [
        ("echo no route >&2; echo Aborting >&2; exit 3", "no route"),
        ("sleep 600", "did not finish"),
    ] {
        estate.desk.write("decrypt", command);
        node.restart().await;
        eventually(reason, async || estate.run(&node, "status").await.all.contains(reason)).await;
    }
    estate.desk.write("decrypt", SCRAMBLE);
    node.until("state", "available").await;

    estate.run(&node, "seal").await.ok();
    node.restart().await;
    estate.run(&node, "unseal new/shard-3").await.ok().says("1 of 2");
    estate.run(&node, "unseal new/shard-1").await.ok().says("is unsealed");
    estate.run(&node, &format!("wrap --off {NEW}")).await.ok().says("kith custody rekey");
    estate.run(&node, &format!("wrap {NEW}")).await.ok().says("kith custody rekey");
}

#[tokio::test]
async fn it_is_refused_beside_keepers() {
    let (estate, node) = super::keepers::five("--encrypt-command rev --decrypt-command rev").await;
    estate.run(&node, &format!("wrap {TWO}")).await.exits(1).says("grace period");
}

#[tokio::test]
#[ignore = "needs clevis, tang and socat"]
async fn the_recipe_for_clevis_and_tang_works() {
    let estate = Estate::with_keepers(0).await;
    shell(&estate.desk, "mkdir tang; /usr/libexec/tangd-keygen tang").await;
    let address = free_address();
    let mut socat = tokio::process::Command::new("socat");
    socat.arg(format!("TCP-LISTEN:{},bind=127.0.0.1,fork,reuseaddr", address.port()));
    socat.arg("EXEC:/usr/libexec/tangd tang").current_dir(estate.desk.root());
    let mut tang = Process::spawn(&mut socat);
    shell(
        &estate.desk,
        &format!("curl -sf --retry 20 --retry-connrefused -o tang.jws http://{address}/adv"),
    )
    .await;
    let [encrypt, decrypt] = ["encrypt_command", "decrypt_command"].map(|setting| {
        recipe("## Clevis", setting)
            .replace("tang.example.com", &address.to_string())
            .replace("/etc/kith/", "")
    });
    let mut node = with_commands(&encrypt, &decrypt, &estate).await;
    opens_by_itself(&estate, &mut node).await;

    tang.kill().await;
    node.restart().await;
    node.process.expect("The decrypt command has failed").await;
    estate.run(&node, "unseal new/shard-1 new/shard-2").await.ok().says("is unsealed");
}

#[tokio::test]
#[ignore = "needs softhsm2 and opensc"]
async fn the_recipe_for_pkcs11_works() {
    const SETUP: &str = "export SOFTHSM2_CONF=softhsm.conf";
    let estate = Estate::with_keepers(0).await;
    let script = format!(
        "{SETUP}; mkdir tokens; echo directories.tokendir = $PWD/tokens > softhsm.conf; echo \
         123456 > hsm-pin
         softhsm2-util --init-token --free --label kith --pin 123456 --so-pin 654321
         tool='pkcs11-tool --module /usr/lib/softhsm/libsofthsm2.so --pin 123456 --id 01'
         $tool --keypairgen --key-type rsa:2048
         $tool --read-object --type pubkey --output-file hsm.der"
    );
    shell(&estate.desk, &script).await;
    let [encrypt, decrypt] = ["encrypt_command", "decrypt_command"].map(|setting| {
        format!("{SETUP}; {}", recipe("## An HSM", setting).replace("/etc/kith/", ""))
    });
    let mut node = with_commands(&encrypt, &decrypt, &estate).await;
    opens_by_itself(&estate, &mut node).await;
}
