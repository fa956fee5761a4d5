//! Requests each second, for every server in turn, round after round.

use crate::limit::Limit;
use crate::population::{self, CONNECTIONS, Population, Read, Writer};
use crate::{Options, chart, median, row, streams, wire};

const WORK: [(&str, Option<Read>); 5] = [
    ("certificate_get, nothing new", Some(Read::NothingNew)),
    ("certificate_get, everything", Some(Read::Everything)),
    ("invite_info", Some(Read::Info)),
    ("invite_list", Some(Read::List)),
    ("setup and delete in turn", None),
];

/// The most that 100 users can send, each with a different token.
const MOST: usize = 40_000;

pub(crate) async fn run(options: &Options) {
    let servers = &options.servers;
    row(["work".into()].into_iter().chain(servers.iter().map(|server| server.name.clone())));
    row(std::iter::repeat_n("---".into(), servers.len() + 1));
    row(["memory when idle".into()]
        .into_iter()
        .chain(servers.iter().map(|server| format!("{:.1} MiB", server.memory() / 1024.0))));
    let mut sites = Vec::new();
    let mut per_stream = vec!["memory for each stream".into()];
    for server in servers {
        let population = Population::of(server, 100).await;
        let mut writers = Vec::new();
        per_stream.push(format!("{:.1} KiB", streams::open(server, &population, 2000).await.1));
        for _ in 0..32 {
            writers.push(Writer::join(&server.team().await).await);
        }
        sites.push((population, writers));
    }
    row(per_stream);

    let limit = Limit::start(sites[0].0.device(0)).await;
    let mut limits = Vec::new();
    let mut results = Vec::new();
    for (name, read) in WORK.into_iter().filter(|(name, _)| name.contains(&options.only)) {
        let mut rates = vec![Vec::new(); servers.len()];
        // The first round warms up, and says how many requests fill the time.
        for round in 0..=options.rounds {
            for ((population, writers), rates) in sites.iter_mut().zip(&mut rates) {
                let count = rates
                    .last()
                    .map_or(640, |rate| ((rate * options.seconds) as usize).clamp(64, MOST));
                let lists = match read {
                    Some(read) => {
                        if round == 0 {
                            population.learn(read).await;
                        }
                        population.reads(read, count, CONNECTIONS)
                    }
                    None => population::writes(writers, count),
                };
                rates.push(wire::rate(&population.team.raw.server, lists).await);
            }
            if read == Some(Read::NothingNew) && round > 0 {
                limits.push(limit.rate(MOST).await);
            }
        }
        let medians: Vec<_> = rates.into_iter().map(|rates| median(rates[1..].to_vec())).collect();
        let cell = |(place, rate): (usize, &f64)| {
            if place == 0 {
                format!("{rate:.0}/s")
            } else {
                format!("{rate:.0}/s, {:.1}×", rate / medians[0])
            }
        };
        row([name.into()].into_iter().chain(medians.iter().enumerate().map(cell)));
        results.push((name, medians));
    }
    if !limits.is_empty() {
        let limit = median(limits);
        row([format!("share of the limit, {limit:.0}/s")]
            .into_iter()
            .chain(results[0].1.iter().map(|rate| format!("{:.0}%", 100.0 * rate / limit))));
    }
    if let Some(path) = &options.chart {
        std::fs::write(path, chart::draw(servers, &results)).unwrap();
    }
}
