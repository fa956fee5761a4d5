//! Many event streams: their memory, and how long an event takes to reach them all.

use std::time::Instant;

use futures_util::future::join_all;
use kith_protocol::commands::Ping;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::population::Population;
use crate::wire::{self, Connection};
use crate::{Options, Server, median};

async fn next_event(socket: &mut TcpStream) {
    let mut text = Vec::with_capacity(1024);
    while !text.windows(6).any(|window| window.starts_with(b"data:") && window[5] != b'\n') {
        assert_ne!(
            socket.read_buf(&mut text).await.unwrap(),
            0,
            "{}",
            String::from_utf8_lossy(&text)
        );
        assert!(
            !text.starts_with(b"HTTP/1.1 ") || text.starts_with(b"HTTP/1.1 200"),
            "a stream is refused; set KITH_RATE_LIMIT=off"
        );
    }
}

/// The streams, and the KiB that the server has taken for each.
pub(crate) async fn open(
    server: &Server,
    population: &Population,
    count: usize,
) -> (Vec<TcpStream>, f64) {
    let before = server.memory();
    let mut sockets = Vec::new();
    for number in 0..count {
        let device = population.device(number);
        let mut socket = Connection::open(&server.url).await.0;
        let head = wire::head("GET", "authenticated", device, "/events", &wire::token(device, 200));
        socket.write_all((head + "Accept: text/event-stream\r\n\r\n").as_bytes()).await.unwrap();
        next_event(&mut socket).await;
        sockets.push(socket);
    }
    (sockets, (server.memory() - before) / count as f64)
}

pub(crate) async fn run(server: &Server, options: &Options) {
    let population = Population::of(server, 100).await;
    let (mut sockets, each) = open(server, &population, options.size.unwrap_or(10_000)).await;
    let mut times = Vec::new();
    for _ in 0..options.rounds {
        let started = Instant::now();
        let ping = Ping { ping: "all".into() };
        tokio::join!(
            population.team.admin.raw.call(&ping),
            join_all(sockets.iter_mut().map(next_event))
        );
        times.push(started.elapsed().as_secs_f64() * 1e3);
    }
    println!(
        "{} streams, {each:.1} KiB each; an event reaches them all in {:.0} ms",
        sockets.len(),
        median(times)
    );
}
