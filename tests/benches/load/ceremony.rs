//! A scripted recovery through two greeters, against as many requests sent back to back.

use std::sync::Arc;
use std::time::Instant;

use kith_protocol::commands::Ping;
use kith_tests::{Proxy, Team, Time, recover};
use parking_lot::Mutex;

use crate::{Options, Server, median};

pub(crate) async fn run(server: &Server, options: &Options) {
    let requests = Arc::new(Mutex::new(0));
    let counter = requests.clone();
    let proxy = Proxy::start(&server.url, move |exchange| {
        *counter.lock() += usize::from(exchange.reply.is_none())
    })
    .await;
    let team =
        Team::with_token(&proxy.url, &std::env::var("KITH_ADMIN_TOKEN").unwrap(), &Time::default())
            .await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    *requests.lock() = 0;
    recover(&alice, &[&bob, &carol]).await.unwrap();
    let requests = *requests.lock();

    let [alice, bob, carol, _] = server.team().await.protected_cast().await;
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..options.rounds {
        let started = Instant::now();
        recover(&alice, &[&bob, &carol]).await.unwrap();
        times[0].push(started.elapsed().as_secs_f64() * 1e3);
        let started = Instant::now();
        for _ in 0..requests {
            // Like a step, a device's ping is a durable write.
            bob.raw.call(&Ping { ping: String::new() }).await;
        }
        times[1].push(started.elapsed().as_secs_f64() * 1e3);
    }
    let [recovery, plain] = times.map(median);
    println!(
        "a recovery takes {recovery:.0} ms; its {requests} requests back to back take {plain:.0} \
         ms ({:.2}×)",
        recovery / plain
    );
}
