//! The Kith server. It stores and checks signed certificates, relays greetings, and can read none
//! of its users' secrets.
//!
//! A request takes one way. `http` decodes it and `access` authenticates it. The module of its
//! capability opens a transaction, loads facts, applies its rules and writes. `store` commits, and
//! only then publishes the events.
//!
//! ```no_run
//! # async fn run() -> Result<(), kith_server::Error> {
//! let server = kith_server::Server::start(kith_server::Config::new("data")).await?;
//! println!("listening on {}", server.url());
//! server.shutdown().await;
//! # Ok(()) }
//! ```

pub mod audit;
pub mod backup;
#[doc(hidden)]
pub mod custody;

mod access;
mod api4;
mod app;
mod certificates;
mod conduit;
mod config;
mod data_dir;
mod error;
mod http;
mod hub;
mod invitations;
mod mail;
mod memo;
mod organizations;
mod policy;
mod recovery;
mod secrets;
mod server;
mod store;
mod telemetry;
mod throttle;
mod users;
mod vault;

pub use config::{Clock, Config};
pub use error::Error;
pub use kith_custody::forbid_core_dumps;
pub use server::Server;
