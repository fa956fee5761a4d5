//! Loads any API 5 servers on loopback, side by side. `docs/performance.md` has the method.
#![allow(clippy::unwrap_used, clippy::print_stdout, clippy::print_stderr)]

mod ceremony;
mod chart;
mod compare;
mod distance;
mod growth;
mod limit;
mod overload;
mod population;
mod streams;
mod wire;

use std::path::PathBuf;
use std::str::FromStr;

use clap::{Parser, ValueEnum};
use kith_protocol::address::ServerAddress;
use kith_tests::{Team, Time};

#[derive(Clone, Copy, ValueEnum)]
enum Scenario {
    Compare,
    Ceremony,
    Growth,
    Streams,
    Overload,
    /// Starts its own server, on the PostgreSQL that KITH_TEST_POSTGRES names
    Distance,
    /// The bare route, which `compare` starts by itself
    Limit,
}

/// The servers' admin token is in KITH_ADMIN_TOKEN. Organizations are left behind on them.
#[derive(Parser)]
struct Options {
    scenario: Scenario,
    /// NAME=URL or, to measure memory too, NAME=URL@PID. The first is what the others are compared
    /// with
    servers: Vec<Server>,
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// How long a round should take
    #[arg(long, default_value_t = 2.0)]
    seconds: f64,
    /// Compare only the work whose name holds this
    #[arg(long, default_value = "")]
    only: String,
    /// The most users, or streams
    #[arg(long)]
    size: Option<usize>,
    /// Draw the comparison to this SVG file
    #[arg(long)]
    chart: Option<PathBuf>,
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone)]
struct Server {
    name: String,
    url: ServerAddress,
    pid: Option<u32>,
}

impl FromStr for Server {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, rest) = text.split_once('=').ok_or("write NAME=URL")?;
        let (url, pid) =
            rest.split_once('@').map_or((rest, None), |(url, pid)| (url, pid.parse().ok()));
        let url =
            url.parse().ok().filter(|url: &ServerAddress| url.is_loopback() && !url.uses_tls());
        Ok(Self { name: name.into(), url: url.ok_or("the URL must be http://, on loopback")?, pid })
    }
}

impl Server {
    async fn team(&self) -> Team {
        Team::with_token(
            &self.url,
            &std::env::var("KITH_ADMIN_TOKEN").expect("set KITH_ADMIN_TOKEN"),
            &Time::default(),
        )
        .await
    }

    /// Resident memory in KiB; not a number without a process id.
    fn memory(&self) -> f64 {
        let Some(pid) = self.pid else { return f64::NAN };
        let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
        status
            .lines()
            .find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok())
            .unwrap()
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn row(cells: impl IntoIterator<Item = String>) {
    println!("| {} |", cells.into_iter().collect::<Vec<_>>().join(" | "));
}

fn main() {
    let options = Options::parse();
    if matches!(options.scenario, Scenario::Limit) {
        return limit::serve();
    }
    let most = rustix::process::getrlimit(rustix::process::Resource::Nofile).maximum;
    rustix::process::setrlimit(
        rustix::process::Resource::Nofile,
        rustix::process::Rlimit { current: most, maximum: most },
    )
    .unwrap();
    // One thread, so that the load takes as little of the machine as it can.
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        if matches!(options.scenario, Scenario::Compare) {
            return compare::run(&options).await;
        }
        if matches!(options.scenario, Scenario::Distance) {
            return distance::run().await;
        }
        for server in &options.servers {
            println!("\n{}", server.name);
            match options.scenario {
                Scenario::Ceremony => ceremony::run(server, &options).await,
                Scenario::Growth => growth::run(server, &options).await,
                Scenario::Streams => streams::run(server, &options).await,
                _ => overload::run(server, &options).await,
            }
        }
    });
}
