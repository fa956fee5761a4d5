//! One organization floods the server with writes, while another goes about its business.

use std::cell::Cell;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use kith_protocol::Wire;
use kith_protocol::commands::{Ping, PingReply};

use crate::population::{CONNECTIONS, Writer};
use crate::wire::{self, Connection, Request};
use crate::{Options, Server, median, row};

pub(crate) async fn run(server: &Server, options: &Options) {
    row([
        "busy connections",
        "served/s",
        "shed with 503/s",
        "the other's median",
        "the other's slowest",
    ]
    .map(String::from));
    row(["---"; 5].map(String::from));
    let busy = server.team().await.admin;
    let quiet = Writer::join(&server.team().await).await;
    let pong = PingReply::Ok { pong: String::new() }.encode().into();
    for connections in [0, CONNECTIONS, 10 * CONNECTIONS, CONNECTIONS] {
        let served = Cell::new(0);
        let shed = Cell::new(0);
        let deadline = Instant::now() + Duration::from_secs_f64(options.seconds);
        let flood = async |turn| {
            // A device's ping is a durable write.
            let request = Request::new(
                "authenticated",
                busy.device(),
                &wire::token(busy.device(), turn),
                &Ping { ping: String::new() },
            )
            .expecting(&pong);
            let mut connection = Connection::open(&server.url).await;
            while Instant::now() < deadline {
                (if connection.is_served(&request).await { &served } else { &shed })
                    .update(|count| count + 1);
            }
        };
        let other = async {
            let mut connection = Connection::open(&server.url).await;
            let mut times = Vec::new();
            while Instant::now() < deadline {
                for request in quiet.setup_and_deletion(times.len()) {
                    let started = Instant::now();
                    assert!(
                        connection.is_served(&request).await,
                        "the quiet organization is turned away"
                    );
                    times.push(started.elapsed().as_secs_f64() * 1e3);
                }
            }
            times
        };
        let (_, times) = tokio::join!(join_all((0..connections).map(flood)), other);
        let slowest = times.iter().fold(0f64, |most, &time| most.max(time));
        let rate = |count: Cell<u32>| format!("{:.0}", f64::from(count.get()) / options.seconds);
        row([
            connections.to_string(),
            rate(served),
            rate(shed),
            format!("{:.1} ms", median(times)),
            format!("{slowest:.0} ms"),
        ]);
    }
}
