//! `kith serve`.

use std::io;

use anyhow::Result;
use clap::Args;
use kith_protocol::address::ServerAddress;
use kith_server::Server;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::operator::LOCAL_SERVER;
use crate::settings::{self, Resolved, Settings};
use crate::{files, platform, terminal};

#[derive(Args)]
pub(crate) struct Serve {
    #[command(flatten)]
    settings: Settings<true>,
}

/// Only Kith's own lines are kept: a library's may quote what it was given.
pub(super) fn start_log(level: Level, json: bool) {
    let own = Targets::new().with_target("kith", level);
    let layer = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    let layer = if json {
        layer.json().flatten_event(true).with_span_list(false).boxed()
    } else {
        layer.boxed()
    };
    tracing_subscriber::registry().with(layer.with_filter(own)).init();
}

/// What a server and a keeper both do in the background.
pub(super) fn run_as_service() -> Result<()> {
    platform::on_reload_signals(kith_custody::reloading::request)?;
    tokio::spawn(kith_custody::residue::wipe_when_noted());
    Ok(())
}

impl Serve {
    pub(super) async fn run(self) -> Result<()> {
        let Resolved { server: mut config, log_level, log_json } = self.settings.resolve()?;
        config.machine_name = platform::machine_name();
        start_log(log_level, log_json);
        run_as_service()?;
        platform::raise_open_files_limit();
        let mut stop = std::pin::pin!(platform::stop_signal()?);
        let data = config.data.clone();
        // A certificate is for the server's public name, and not for the address it listens on.
        let certified_url = config.public_url.clone().filter(|_| config.tls_cert.is_some());
        let server = tokio::select! {
            started = Server::start(config) => started?,
            () = &mut stop => return Ok(()),
        };
        terminal::say(format!(
            "Kith is listening on {}, with its data in {}",
            server.url(),
            files::quoted(&data)
        ));
        let url = certified_url.as_ref().unwrap_or(server.url());
        if server.is_sealed() {
            terminal::say("It is sealed until its keepers or its operators open it.");
            suggest("kith custody status", url, &server);
        } else if let Ok(false) = server.has_organizations().await {
            suggest("kith org create MyTeam", url, &server);
        }
        stop.await;
        tracing::info!("stopping");
        server.shutdown().await;
        Ok(())
    }
}

/// Prints a command, with the flags that it needs to reach this server.
fn suggest(command: &str, url: &ServerAddress, server: &Server) {
    let mut command = command.to_owned();
    let url = url.to_string();
    if url.trim_end_matches('/') != LOCAL_SERVER {
        command += &format!(" --server {url}");
    }
    if let Some(file) =
        server.admin_token_file().filter(|file| !file.starts_with(settings::default_data()))
    {
        command += &format!(" --admin-token-file {}", files::quoted(&file));
    }
    terminal::say(format!("Next: {command}"));
}
