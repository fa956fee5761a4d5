//! One organization that grows. Every user takes part in the reads, so no cache is flattered.

use std::time::Instant;

use crate::population::{self, CONNECTIONS, Population, Read, Writer};
use crate::{Options, Server, median, row, wire};

pub(crate) async fn run(server: &Server, options: &Options) {
    row([
        "users",
        "polls/s",
        "invite_info/s",
        "invite_list/s",
        "setups and deletions/s",
        "first sync",
        "server's memory",
    ]
    .map(String::from));
    row(["---"; 7].map(String::from));
    let mut population = Population::of(server, 0).await;
    for size in [100, 1_000, 10_000, 100_000]
        .into_iter()
        .filter(|&size| size <= options.size.unwrap_or(usize::MAX))
    {
        let writers = [Writer::join(&population.team).await];
        let mut cells = vec![size.to_string()];
        population.grow_to(size).await;
        for read in [Some(Read::NothingNew), Some(Read::Info), Some(Read::List), None] {
            let mut rates = Vec::new();
            if let Some(read) = read {
                population.learn(read).await;
            }
            for _ in 0..options.rounds {
                let lists = read.map_or_else(
                    || population::writes(&writers, 400),
                    |read| population.reads(read, size.max(10_000), CONNECTIONS),
                );
                rates.push(wire::rate(&server.url, lists).await);
            }
            cells.push(format!("{:.0}", median(rates)));
        }
        let fresh = population.team.admin.through(&server.url);
        let started = Instant::now();
        assert!(fresh.sync().await.unwrap().users().len() > size);
        cells.extend([
            format!("{:.2} s", started.elapsed().as_secs_f64()),
            format!("{:.0} MiB", server.memory() / 1024.0),
        ]);
        row(cells);
    }
}
