//! `kith keeper`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use clap::Args;
use kith_custody::keeper::{self, Identity, ShardMemory};
use kith_server::Clock;

use super::serve::{run_as_service, start_log};
use crate::failure::bad_input;
use crate::platform::stop_signal;
use crate::settings::parse;
use crate::terminal::say;

#[derive(Args)]
pub(crate) struct Keeper {
    /// The address to listen on. Servers reach it as `https://ADDR`
    #[arg(long, env = "KITH_LISTEN", value_name = "ADDR", value_parser = parse::socket)]
    listen: SocketAddr,
    /// This keeper's identity, from `kith custody certs` or SPIRE
    #[arg(long, env = "KITH_IDENTITY", value_name = "DIR")]
    identity: PathBuf,
    /// Where to answer `GET /readyz` in plain HTTP: 200 once this keeper holds a shard
    #[arg(long, env = "KITH_HEALTH_LISTEN", value_name = "ADDR", value_parser = parse::socket)]
    health_listen: Option<SocketAddr>,
    /// The form of the log, which goes to standard error
    #[arg(
        long,
        env = "KITH_LOG_FORMAT",
        default_value = "text",
        value_parser = ["text", "json"],
        ignore_case = true,
    )]
    log_format: String,
}

impl Keeper {
    pub(super) async fn run(self) -> Result<()> {
        crate::platform::expect_private_memory("`kith keeper`")?;
        start_log(tracing::Level::INFO, self.log_format.eq_ignore_ascii_case("json"));
        run_as_service()?;
        let stop = stop_signal()?;
        let identity = Identity::of_keeper(&self.identity).map_err(bad_input)?;
        let clock = Clock::default();
        let listener = bind(self.listen, "--listen").await?;
        let health = match self.health_listen {
            Some(address) => Some(bind(address, "--health-listen").await?),
            None => None,
        };
        say(format!(
            "The keeper is listening on https://{}, as {}",
            listener.local_addr()?,
            identity.id()
        ));
        say("It is empty until a server gives it a shard, and forgets that when it stops.");
        let now = Arc::new(move || clock.now());
        tokio::spawn(keeper::serve_with_health(
            listener,
            health,
            identity,
            ShardMemory::default(),
            now,
        ));
        stop.await;
        Ok(())
    }
}

async fn bind(address: SocketAddr, flag: &str) -> Result<tokio::net::TcpListener> {
    let listener = tokio::net::TcpListener::bind(address).await;
    listener.map_err(|error| {
        anyhow!("cannot listen on {address} ({error}); choose another address with {flag}")
    })
}
