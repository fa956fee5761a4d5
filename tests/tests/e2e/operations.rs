//! Starting, stopping, settings, TLS, logs and metrics.

use kith_protocol::commands::Ping;
use kith_tests::*;
use rustix::process::{Pid, Resource, Rlimit, prlimit};

#[tokio::test]
async fn a_wrong_key_or_a_newer_database_is_refused() {
    let mut site = Site::start().await;
    site.stop().await;
    let desk = Desk::operator(&site.place, None);
    let key = std::fs::read(site.place.path("data/master.key")).unwrap();
    site.place.write("data/master.key", kith_custody::MasterKey::generate().to_text().as_bytes());
    desk.run("serve").await.exits(1).says("is not the master key of this database");
    site.place.write("data/master.key", key);
    site.place.sql("UPDATE server SET schema_version = 99").await;
    let before = site.place.stored_bytes().await;
    for command in ["serve", "custody init", "audit list"] {
        desk.run(command).await.exits(1).says("from a newer Kith");
    }
    assert!(site.place.stored_bytes().await.starts_with(&before[..4096.min(before.len())]));
    assert_eq!(site.place.sql("SELECT schema_version FROM server").await, [99]);
}

#[tokio::test]
async fn two_servers_on_one_sqlite_file_are_refused() {
    let site = Site::at(Place::sqlite(), |_| {}).await;
    Desk::operator(&site.place, None)
        .run("serve --listen 127.0.0.1:0")
        .await
        .exits(1)
        .says("another Kith process");
}

#[tokio::test]
async fn a_flag_beats_a_variable_which_beats_the_file() {
    let place = Place::new().await;
    let file = place.write(
        "kith.toml",
        "\u{feff}Public-URL = 'https://file.example'\r\nlog_format = 'JSON'\r\n",
    );
    for (variable, flag, winner) in [
        ("", "", "file"),
        ("https://variable.example", "", "variable"),
        ("https://variable.example", "--public-url https://flag.example", "flag"),
    ] {
        let mut node = Node::launch(
            Desk::operator(&place, None).with("KITH_PUBLIC_URL", variable),
            &format!("serve --config {file} {flag}"),
        )
        .await;
        let response = http().get(format!("{}redirect/Acme", node.url)).send().await.unwrap();
        assert_eq!(response.headers()["location"], format!("parsec3://{winner}.example/Acme"));
        let id = response.headers()["x-request-id"].to_str().unwrap();
        let log = node.stop().await.all;
        let line: serde_json::Value =
            serde_json::from_str(log.lines().find(|line| line.contains(id)).unwrap()).unwrap();
        assert_eq!(line["path"], "/redirect/Acme");
    }
    place.write("kith.toml", "pubic_url = 'x'");
    Desk::empty()
        .run(&format!("serve --config {file}"))
        .await
        .exits(2)
        .says("did you mean `public_url`");
}

#[tokio::test]
async fn a_new_certificate_is_served_without_a_restart() {
    let place = Place::new().await;
    let old = Authority::default();
    let new = Authority::default();
    let install = |authority: &Authority| {
        let (certificate, key) = authority.issue(None);
        format!(
            "--tls-cert {} --tls-key {}",
            place.write("cert.pem", certificate),
            place.write("key.pem", key)
        )
    };
    let node = Node::start(&place, &install(&old)).await;
    let desk = Desk::operator(&place, Some(&node.url));
    desk.write("old.pem", old.pem());
    desk.write("new.pem", new.pem());
    desk.run("org list --ca old.pem").await.ok();
    desk.run("org list --ca new.pem").await.exits(6);
    place.write("key.pem", "half written");
    desk.run("org list --ca old.pem").await.ok();
    install(&new);
    desk.run("org list --ca new.pem").await.ok();
}

#[tokio::test]
async fn with_tls_the_suggested_command_has_the_name_that_the_certificate_is_for() {
    let place = Place::new().await;
    let (certificate, key) = Authority::default().issue(None);
    let flags = format!(
        "--tls-cert {} --tls-key {} --public-url https://kith.example.com",
        place.write("cert.pem", certificate),
        place.write("key.pem", key)
    );
    let mut node = Node::start(&place, &flags).await;
    assert_says(node.process.expect("Next: ").await, "--server https://kith.example.com/");
}

#[tokio::test]
async fn forwarded_headers_count_only_from_a_trusted_proxy() {
    for (proxy, seen) in [("127.0.0.1/32", "192.0.2.7"), ("10.0.0.0/8", "127.0.0.1")] {
        let site = Site::with(|config| config.trusted_proxies = vec![proxy.parse().unwrap()]).await;
        let request =
            http().get(format!("{}administration/stats", site.url)).bearer_auth(ADMIN_TOKEN);
        request.header("X-Forwarded-For", "198.51.100.1, 192.0.2.7").send().await.unwrap();
        assert_eq!(
            site.place
                .sql(&format!("SELECT COUNT(*) FROM audit WHERE actor = 'admin token from {seen}'"))
                .await,
            [1]
        );
    }
}

#[tokio::test]
async fn metrics_need_a_token_which_opens_nothing_else() {
    let site = Site::with(|config| config.metrics_token = Some("scraper".into())).await;
    site.team().await.add("Alice").await;
    let get = async |path: &str, token: &str| {
        http().get(format!("{}{path}", site.url)).bearer_auth(token).send().await.unwrap()
    };
    assert_eq!(
        [get("metrics", "").await.status(), get("administration/stats", "scraper").await.status()],
        [403, 403]
    );
    assert_says(
        get("metrics", "scraper").await.text().await.unwrap(),
        r#"kith_requests_total{command="user_create",status="ok"} 1"#,
    );
}

#[tokio::test]
async fn sigterm_ends_streams_and_lets_a_request_finish() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let place = Place::new().await;
    let mut node = Node::start(&place, "").await;
    let mut stream = node.team().await.admin.raw.events().await;
    let body = r#"{"organization_id":"Late"}"#;
    let mut socket = tokio::net::TcpStream::connect(node.address).await.unwrap();
    let head = format!(
        "POST /administration/organizations HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer \
         {ADMIN_TOKEN}\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    socket.write_all(head.as_bytes()).await.unwrap();
    socket.read_exact(&mut [0; 25]).await.unwrap();
    node.process.signal(rustix::process::Signal::TERM);
    assert!(stream.next().await.is_none());
    socket.write_all(body.as_bytes()).await.unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).await.unwrap();
    assert_says(answer, "200 OK");
    node.process.ended().await.ok();
}

#[tokio::test]
async fn a_disk_with_no_room_gives_a_clear_error_and_the_server_recovers() {
    let place = Place::sqlite();
    let node = Node::start(&place, "").await;
    let team = node.team().await;
    let limit = |current| {
        prlimit(
            Pid::from_raw(node.process.id() as i32),
            Resource::Fsize,
            Rlimit { current, maximum: None },
        )
        .unwrap()
    };
    limit(Some(place.data().join("kith.db-wal").metadata().unwrap().len()));
    assert_says(failure(team.admin.invite_device(false).await), "cannot use its database");
    assert_says(node.process.so_far(), "has room");
    assert!(team.admin.invitations().await.unwrap().is_empty());
    limit(None);
    team.admin.invite_device(false).await.unwrap();
    team.admin.raw.expect("ok", Ping { ping: String::new() }).await;
}

#[tokio::test]
async fn sigterm_ends_the_wait_for_a_database() {
    let url = format!("postgresql://kith@{}/kith", free_address());
    let desk = Desk::empty().with("KITH_DB", url);
    let mut server = desk.start("serve --listen 127.0.0.1:0");
    server.expect("for the database").await;
    server.signal(rustix::process::Signal::TERM);
    server.ended().await.ok();
}

#[tokio::test]
async fn settings_as_people_write_them_work_or_are_named() {
    let desk = Desk::empty();
    desk.write("kith.toml", "data = \"~/kept\"");
    let mut server = desk.start("serve --config kith.toml --listen 127.0.0.1:0");
    let url = server.expect("is listening on ").await.split(',').next().unwrap().to_owned();
    assert!(desk.root().join("kept/master.key").exists());

    // The token of another server on this machine is no reason to refuse the public status.
    let default = desk.root().join(".local/share/kith/server");
    std::fs::create_dir_all(&default).unwrap();
    std::fs::write(default.join("admin-token"), "that-of-another-server").unwrap();
    desk.run(&format!("custody status --server {url}")).await.ok().says("available");

    desk.write("ca.der", [0x30, 0x82, 0x01, 0xff]);
    desk.run(&format!("org list --ca ca.der --server {url}")).await.exits(2).says("DER");
    let desk = desk.with("KITH_DB", "postgresql://kith:a@127.0.0.1/b@127.0.0.1/kith");
    desk.run("serve --db-wait off --listen 127.0.0.1:0").await.exits(1).says("%40");
}
