//! Limits on connections, streams, slow senders and failed credentials.

use std::time::Duration;

use kith_tests::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

async fn send(site: &Site, text: &str) -> TcpStream {
    let mut socket = TcpStream::connect(site.config.listen).await.unwrap();
    socket.write_all(text.as_bytes()).await.unwrap();
    socket
}

async fn answer(mut socket: TcpStream) -> String {
    let mut text = String::new();
    let _reset = in_time("the server to hang up", socket.read_to_string(&mut text)).await;
    text
}

#[tokio::test]
async fn a_slow_sender_is_cut_off() {
    let site = Site::with(|config| config.client_timeout = Duration::from_millis(200)).await;
    assert!(!answer(send(&site, "GET /healthz HTTP/1.1\r\n").await).await.contains("200"));
    let head = "POST /anonymous_server HTTP/1.1\r\nApi-Version: 5.5\r\nContent-Type: \
                application/msgpack\r\nContent-Length: 9\r\n\r\n1";
    assert_says(answer(send(&site, head).await).await, "408");
}

#[tokio::test]
async fn a_connection_too_many_gets_503_until_another_closes() {
    let site = Site::with(|config| config.max_connections_per_address = 2).await;
    let open = [send(&site, "").await, send(&site, "").await];
    assert_says(answer(send(&site, "").await).await, "503");
    drop(open);
    let request = "GET /healthz HTTP/1.1\r\nConnection: close\r\n\r\n";
    eventually("room", async || answer(send(&site, request).await).await.contains("200 OK")).await;
}

#[tokio::test]
async fn a_device_has_so_many_streams_unless_limits_are_off() {
    for (rate_limit, code) in [(true, 429), (false, 200)] {
        let site = Site::with(|config| {
            config.max_streams_per_device = 1;
            config.rate_limit = rate_limit;
        })
        .await;
        let raw = site.team().await.admin.raw;
        let _first = raw.events().await;
        assert_eq!(raw.events_request().send().await.unwrap().status(), code);
    }
}

#[tokio::test]
async fn guessing_the_admin_token_is_throttled_and_stops_no_device() {
    let now = Time::default().now();
    let site = Site::with(|config| config.clock = kith_server::Clock::new(move || now)).await;
    let admin = site.team().await.admin;
    let http = http();
    for guess in 0..62 {
        let token = if guess == 61 { ADMIN_TOKEN } else { "guess" };
        let response = http
            .get(format!("{}administration/stats", site.url))
            .bearer_auth(token)
            .send()
            .await
            .unwrap();
        assert_eq!(response.status(), if guess < 60 { 403 } else { 429 });
    }
    admin.sync().await.unwrap();
    assert_eq!(
        site.place.sql("SELECT repeats FROM audit WHERE action = 'administration.refused'").await,
        [59]
    );
}
