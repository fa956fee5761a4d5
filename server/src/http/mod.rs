//! Everything that knows about HTTP: sockets, headers, decoding, and status codes.

mod administration;
mod body;
mod call;
mod commands;
mod console;
mod cors;
mod custody;
mod events;
mod headers;
mod listener;
mod operations;
mod peer;
mod redirect;
mod refusals;
mod report;
mod routes;
mod rpc;
mod state;
mod stats;
mod tls;

pub(crate) use listener::{accept, bind};
pub(crate) use state::Shared;
use state::{CustodyState, State};
pub(crate) use tls::Tls;
