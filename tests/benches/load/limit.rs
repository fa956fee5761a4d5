//! What no server can beat here: a bare axum route that checks one signature.

use axum::body::Bytes;
use axum::http::HeaderMap;
use axum::serve::ListenerExt;
use kith_protocol::commands::Ping;
use kith_protocol::crypto::SigningKey;
use kith_protocol::data::LocalDevice;
use kith_protocol::{AuthToken, address::ServerAddress};
use kith_tests::Process;

use crate::population::CONNECTIONS;
use crate::wire::{self, Request};

const SEED: [u8; 32] = [1; 32];

#[tokio::main]
pub(crate) async fn serve() {
    let key = SigningKey::from(SEED).verify_key();
    let check = async move |headers: HeaderMap, _: Bytes| {
        let token: AuthToken =
            headers["authorization"].to_str().unwrap()["Bearer ".len()..].parse().unwrap();
        token.verify(&key).unwrap();
        &b"\x81\xa6status\xa2ok"[..]
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    println!("listening on http://{}", listener.local_addr().unwrap());
    let router =
        axum::Router::new().route("/authenticated/{organization}", axum::routing::post(check));
    axum::serve(listener.tap_io(|socket| socket.set_nodelay(true).unwrap()), router).await.unwrap();
}

pub(crate) struct Limit {
    _process: Process,
    url: ServerAddress,
    device: LocalDevice,
}

impl Limit {
    pub(crate) async fn start(like: &LocalDevice) -> Self {
        let mut process = Process::spawn(
            tokio::process::Command::new(std::env::current_exe().unwrap()).arg("limit"),
        );
        let url = process.expect("listening on ").await.parse().unwrap();
        Self {
            _process: process,
            url,
            device: LocalDevice { signing_key: SEED.into(), ..like.clone() },
        }
    }

    pub(crate) async fn rate(&self, count: usize) -> f64 {
        let request = |turn| {
            Request::new(
                "authenticated",
                &self.device,
                &wire::token(&self.device, turn),
                &Ping { ping: "x".repeat(100) },
            )
        };
        wire::rate(
            &self.url,
            (0..CONNECTIONS).map(|_| (0..count / CONNECTIONS).map(request).collect()).collect(),
        )
        .await
    }
}
