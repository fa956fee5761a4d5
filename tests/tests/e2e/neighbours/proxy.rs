use kith_tests::*;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::{script, until_it_listens};

async fn behind_loopback() -> (Estate, Node) {
    let estate = Estate::with_keepers(0).await;
    estate.init(0, "--shares 2 --threshold 2").await.ok();
    let node = estate.serve("--trusted-proxies 127.0.0.1").await;
    (estate, node)
}

async fn takes_a_shard(estate: &Estate, server: &str, forwarded_for: &str) -> bool {
    let body = json!({ "shard": estate.desk.read("shards/shard-1") });
    let request = http().post(format!("{server}custody/verify")).json(&body);
    request.header("x-forwarded-for", forwarded_for).send().await.unwrap().status().is_success()
}

#[tokio::test]
async fn a_forwarded_address_never_passes_for_the_proxy() {
    let (estate, node) = behind_loopback().await;
    for (value, is_local) in [
        ("127.0.0.1:4711", true),
        ("[::1]:4711", true),
        ("203.0.113.7:4711", false),
        ("[2001:db8::7]", false),
        ("unknown", false),
        ("127.0.0.1, _hidden", false),
        ("", false),
    ] {
        assert_eq!(takes_a_shard(&estate, &node.url.to_string(), value).await, is_local, "{value}");
    }
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn it_works_behind_nginx() {
    let (estate, node) = behind_loopback().await;
    let address = free_address();
    let settings = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}}
         http {{ access_log off; server {{ listen {address}; location / {{
             proxy_pass http://{}; proxy_http_version 1.1; proxy_buffering off;
             proxy_set_header X-Forwarded-For $http_x_forwarded_for;
         }} }} }}",
        node.address
    );
    estate.place.write("nginx.conf", settings);
    let _nginx = script(&estate.place, "exec nginx -p $PWD -e stderr -c nginx.conf");
    until_it_listens(address).await;
    let url = format!("http://{address}/");
    assert!(!takes_a_shard(&estate, &url, "203.0.113.7:4711").await);
    estate.run(&node, "unseal shards/shard-1 shards/shard-2").await.ok();
    let team = Team::start(&url.parse().unwrap(), &Time::default()).await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    recover(&alice, &[&bob, &carol]).await.unwrap();
}

#[tokio::test]
async fn a_connection_that_has_been_used_outlasts_one_that_has_not() {
    const REQUEST: &[u8] = b"GET /healthz HTTP/1.1\r\nHost: kith\r\n\r\n";
    let site = Site::with(|config| config.client_timeout = std::time::Duration::from_secs(2)).await;
    let connect = async || tokio::net::TcpStream::connect(site.config.listen).await.unwrap();
    let mut buffer = [0; 4096];
    let mut used = connect().await;
    used.write_all(REQUEST).await.unwrap();
    assert!(used.read(&mut buffer).await.unwrap() > 0);
    assert_eq!(
        in_time("the unused one to close", connect().await.read(&mut buffer)).await.unwrap(),
        0
    );
    used.write_all(REQUEST).await.unwrap();
    assert!(used.read(&mut buffer).await.unwrap() > 0);
}
