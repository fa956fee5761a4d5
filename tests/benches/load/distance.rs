//! What each request costs when PostgreSQL is a millisecond away. It starts a server of its own.

use std::time::Duration;

use kith_tests::{Cost, measure_costs};

use crate::{median, row};

const DELAY: Duration = Duration::from_millis(1);
const ROUNDS: usize = 50;

pub(crate) async fn run() {
    let costs = measure_costs(DELAY, ROUNDS).await;
    row(["request", "round trips", "time"].map(String::from));
    row(["---"; 3].map(String::from));
    for Cost { request, round_trips, times } in costs {
        let round_trips = median(round_trips.into_iter().map(|count| count as f64).collect());
        let time = median(times.iter().map(|time| time.as_secs_f64() * 1e3).collect());
        row([request.into(), round_trips.to_string(), format!("{time:.1} ms")]);
    }
}
