//! The Kith server. It stores and checks signed certificates, relays greetings, and can read none
//! of its users' secrets.
//!
//! A request takes one way. `http` decodes it and `access` authenticates it. The module of its
//! capability opens a transaction, loads facts, applies its rules and writes. `transaction`
//! commits, and only then publishes the events.
//!
//! ```no_run
//! # async fn run() -> Result<(), kith_server::Error> {
//! let server = kith_server::Server::start(kith_server::Config::new("data")).await?;
//! println!("listening on {}", server.url());
//! server.shutdown().await;
//! # Ok(()) }
//! ```

mod accounts;
pub mod audit;
pub mod backup;
#[doc(hidden)]
pub mod custody;
mod notify;
mod uptime;

mod access;
mod activity;
mod api4;
mod app;
mod cache;
mod certificates;
mod conduit;
mod config;
mod data_dir;
mod error;
mod http;
mod hub;
mod invitations;
#[cfg(test)]
mod layers;
mod mail;
mod organizations;
mod outbox;
mod policy;
mod recovery;
mod relay;
mod safeguards;
mod secrets;
mod server;
mod store;
mod telemetry;
mod throttle;
mod transaction;
mod users;
mod vault;

pub use config::{Clock, Config};
pub use error::Error;
pub use kith_custody::forbid_core_dumps;
pub use server::Server;
