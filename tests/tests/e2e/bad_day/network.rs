//! Servers that move, certificates, and proxies.

use kith_tests::*;
use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

#[tokio::test]
async fn an_account_follows_its_server_and_an_old_device_can_be_forgotten() {
    let site = Site::start().await;
    let [alice, ..] = site.team().await.cast().await;
    let desk = Desk::of(&alice.through(&format!("http://{}", free_address()).parse().unwrap()));
    desk.run("user list").await.exits(3).says("kith device set-server");
    desk.run(&format!("device set-server {}", Site::start().await.url)).await.exits(3);
    desk.run(&format!("device set-server {}", site.url)).await.ok();
    desk.run("user list").await.ok();

    let elsewhere = Proxy::start(&site.url, |_| {}).await;
    copy_folder(
        &Desk::of(&alice.second_device().await.through(&elsewhere.url)).home(),
        &desk.home(),
    );
    desk.run("user list").await.ok();
    assert_eq!(
        desk.run("device list --device phone --json").await.json().as_array().unwrap().len(),
        1
    );
    desk.run("device forget alice@example.com -y").await.exits(2);
    desk.run("device forget laptop -y").await.ok();
    assert_eq!(desk.run("device list --json").await.json()[0]["label"], "phone");
}

async fn serve_with(place: &Place, chain: &str, key: &str) -> Node {
    let flags = format!(
        "--tls-cert {} --tls-key {}",
        place.write("chain.pem", chain),
        place.write("key.pem", key)
    );
    Node::start(place, &flags).await
}

#[tokio::test]
async fn a_self_signed_certificate_is_named_then_trusted_and_remembered() {
    // What `openssl req -x509` makes: an authority's certificate, with no alternative name.
    let key = KeyPair::generate().unwrap();
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let pem = params.self_signed(&key).unwrap().pem();
    let place = Place::new().await;
    let node = serve_with(&place, &pem, &key.serialize_pem()).await;
    let desk = Desk::operator(&place, Some(&node.url));
    desk.write("own.pem", &pem);
    desk.write("other.pem", Authority::default().pem());
    desk.run("org create Acme --ca other.pem")
        .await
        .exits(6)
        .says("it is self-signed")
        .says("--ca FILE");
    let link = desk.run("org create Acme --ca own.pem").await.ok().line();
    desk.run(&format!("org bootstrap {link} --email a@example.com --name A --ca own.pem"))
        .await
        .ok();
    desk.run("user list").await.ok();

    params.not_after = rcgen::date_time_ymd(2020, 1, 1);
    let expired = params.self_signed(&key).unwrap().pem();
    desk.write("own.pem", &expired);
    let place = Place::new().await;
    let node = serve_with(&place, &expired, &key.serialize_pem()).await;
    desk.run(&format!("org list --ca own.pem --server {}", node.url))
        .await
        .exits(6)
        .says("has expired");
}

#[tokio::test]
async fn a_remembered_authority_serves_a_second_account_and_goes_with_its_certificate() {
    let private = Authority::default();
    let (chain, key) = private.issue(None);
    let place = Place::new().await;
    let mut node = serve_with(&place, &chain, &key).await;
    let operator = Desk::operator(&place, Some(&node.url));
    operator.write("ca.pem", private.pem());
    let desk = Desk::empty();
    desk.write("ca.pem", private.pem());
    for (org, flags) in [("First", "--ca ca.pem"), ("Second", "")] {
        let link = operator.run(&format!("org create {org} --ca ca.pem")).await.ok().line();
        let line = format!("org bootstrap {link} --email a@example.com --name A {flags}");
        desk.run(&line).await.ok();
        desk.run(&format!("user list --device {org}")).await.ok();
    }

    let public = Authority::default();
    let (chain, key) = public.issue(None);
    place.write("chain.pem", chain);
    place.write("key.pem", key);
    node.restart().await;
    let desk = desk.with("SSL_CERT_FILE", place.write("system.pem", public.pem()));
    desk.run("user list --device First").await.exits(6);
    desk.run(&format!("device set-server {} --device First", node.url)).await.ok();
    desk.run("user list --device First").await.ok();
}

#[tokio::test]
async fn the_first_administrator_keeps_their_keys_if_a_gateway_loses_the_answer() {
    let site = Site::start().await;
    let desk = Desk::operator(&site.place, Some(&site.url));
    let link = desk.run("org create Acme").await.ok().line();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let gateway = listener.local_addr().unwrap();
    let server = site.url.authority();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let (mut from_client, mut to_client) = client.into_split();
            let (mut from_server, mut to_server) =
                TcpStream::connect(&server).await.unwrap().into_split();
            tokio::spawn(async move { tokio::io::copy(&mut from_client, &mut to_server).await });
            drop(from_server.read(&mut [0; 4096]).await);
            drop(to_client.write_all(b"HTTP/1.1 524 Timeout\r\ncontent-length: 0\r\n\r\n").await);
        }
    });
    let line = format!("org bootstrap {link} --email a@example.com --name A");
    desk.run(&format!("{line} --server http://{gateway}")).await.exits(1).says("524");
    desk.run("user list").await.ok().says("a@example.com");
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn an_authority_that_signs_with_sha_512_works_or_is_named() {
    for (key, code) in [("rsa:2048", 0), ("ec -pkeyopt ec_paramgen_curve:P-384", 6)] {
        let place = Place::new().await;
        let script = format!(
            "openssl req -x509 -newkey {key} -nodes -keyout ca.key -out ca.pem -subj /CN=ca && \
             openssl req -x509 -newkey {key} -nodes -keyout key.pem -out chain.pem -subj /CN=kith \
             -CA ca.pem -CAkey ca.key -sha512 -addext subjectAltName=IP:127.0.0.1 -addext \
             basicConstraints=CA:FALSE"
        );
        Process::spawn(
            tokio::process::Command::new("sh").args(["-c", &script]).current_dir(place.root()),
        )
        .finish()
        .await
        .ok();
        let read = |name| std::fs::read_to_string(place.path(name)).unwrap();
        let node = serve_with(&place, &read("chain.pem"), &read("key.pem")).await;
        let output = Desk::operator(&place, Some(&node.url))
            .run(&format!("org list --ca {}", place.path("ca.pem")))
            .await
            .exits(code);
        assert_eq!(output.all.contains("SHA-512"), code != 0, "{}", output.all);
    }
}

#[tokio::test]
async fn a_proxys_refusal_is_named() {
    let site = Site::start().await;
    let desk = Desk::of(&site.team().await.admin);
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let desk = desk.with("ALL_PROXY", format!("http://{}", listener.local_addr().unwrap()));
    tokio::spawn(async move {
        while let Ok((mut socket, _)) = listener.accept().await {
            drop(socket.read(&mut [0; 4096]).await);
            drop(
                socket
                    .write_all(b"HTTP/1.1 403 Forbidden\r\ncontent-length: 6\r\n\r\nDenied")
                    .await,
            );
        }
    });
    desk.write("ca.pem", Authority::default().pem());
    for scheme in ["http", "https"] {
        desk.run(&format!("user list --ca ca.pem --server {scheme}://kith.invalid"))
            .await
            .exits(1)
            .says("A proxy between you and");
    }
}

#[tokio::test]
async fn a_socks_proxy_is_obeyed() {
    let site = Site::start().await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let proxy = format!("socks5h://{}", listener.local_addr().unwrap());
    let server = site.url.authority();
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let mut server = TcpStream::connect(&server).await.unwrap();
            tokio::spawn(async move {
                for answer in [&[5, 0][..], &[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]] {
                    assert!(client.read(&mut [0; 256]).await? > 0);
                    client.write_all(answer).await?;
                }
                tokio::io::copy_bidirectional(&mut client, &mut server).await
            });
        }
    });
    let desk = Desk::of(&site.team().await.admin).with("ALL_PROXY", proxy);
    desk.run("user list --server http://kith.invalid").await.ok().says("zoe@example.com");
}
