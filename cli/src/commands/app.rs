//! `kith app`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use kith_app::{Settings, Ticket};
use kith_client_core::Home;

use crate::failure::bad_input;
use crate::operator::{Network, trusting};
use crate::settings::parse;
use crate::terminal::{note, say, warn};
use crate::{files, platform};

#[derive(Args)]
pub(crate) struct App {
    /// The folder of your devices [default: ~/.config/kith]
    #[arg(long, env = "KITH_HOME", value_name = "DIR")]
    home: Option<PathBuf>,
    /// A loopback address to listen on [default: any free port of 127.0.0.1]
    #[arg(long, value_name = "ADDR", value_parser = parse::socket)]
    listen: Option<SocketAddr>,
    /// Only print the address to open
    #[arg(long)]
    no_browser: bool,
    /// How long the app stays unlocked while nobody uses it
    #[arg(long, value_name = "TIME", default_value = "15m", value_parser = parse::duration)]
    lock_after: Duration,
    #[command(flatten)]
    network: Network,
}

impl App {
    pub(super) async fn run(self) -> Result<()> {
        let home = Home::new(self.home.unwrap_or_else(files::default_home));
        let running =
            kith_app::App::running_on(&home).map_err(|error| files::wrong(home.path(), error))?;
        if let Some(ticket) = running {
            note("Kith is running already, with the settings that it was started with.");
            open(&ticket, self.no_browser);
            return Ok(());
        }
        let mut settings = Settings::new(home, trusting(self.network.ca.as_ref())?);
        settings.listen = self.listen.unwrap_or(settings.listen);
        settings.server = self.network.server;
        settings.machine_name = platform::machine_name();
        settings.parsec = Some(parsec_home());
        settings.lock_after = self.lock_after;
        settings.notify =
            Arc::new(|sentence| drop(start_quietly(platform::notification(sentence))));
        let listen = settings.listen;
        let app = kith_app::App::start(settings).await;
        serve(
            app.map_err(|error| bad_input(format!("Cannot listen on {listen}: {error}.")))?,
            self.no_browser,
        )
        .await
    }
}

fn parsec_home() -> Home {
    let base = std::env::var_os("PARSEC_BASE_CONFIG_DIR").map(PathBuf::from);
    Home::new(base.unwrap_or_else(platform::config_folder).join("parsec3").join("libparsec"))
}

/// Opens an app, and keeps it running until it is quit.
pub(super) async fn serve(app: kith_app::App, no_browser: bool) -> Result<()> {
    let stop = platform::stop_signal()?;
    open(&app.ticket(), no_browser);
    note("Leave this running while you use Kith. Ctrl-C quits it.");
    tokio::select! {
        () = stop => {}
        () = app.quit_by_user() => {}
    }
    app.shutdown().await;
    Ok(())
}

/// The browser is given a private file, since other users can read a program's arguments.
fn open(ticket: &Ticket, no_browser: bool) {
    say(&*ticket.url);
    let has_started = |page: &PathBuf| start_quietly(platform::browser(page)).is_ok();
    if no_browser || ticket.page.as_ref().is_some_and(has_started) {
        note("If Kith does not show in your browser, open that address. It works once.");
    } else {
        warn("No browser could be started. Open that address in one. It works once.");
    }
}

fn start_quietly(mut command: Command) -> std::io::Result<()> {
    let mut child =
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    std::thread::spawn(move || child.wait());
    Ok(())
}
