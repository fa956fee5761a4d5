//! The keeper, and how a server talks to one: signed messages in HTTP, over mutual TLS.

mod authority;
mod client;
mod identity;
mod memory;
mod message;
mod service;
mod tls;

pub use authority::{issue, new_authority};
pub use client::{Answer, Link};
pub use identity::Identity;
pub use memory::{CAPACITY, ShardMemory};
pub use message::{Channel, Reply, Request};
pub use service::{serve, serve_with_health};

/// Where the time comes from.
pub type Clock = std::sync::Arc<dyn Fn() -> kith_protocol::DateTime + Send + Sync>;
