//! End-to-end tests. Those that need more than Rust are ignored by default, and say what they need.

#![allow(clippy::unwrap_used)]

mod api4;
mod at_rest;
mod commands;
mod dishonest_server;
mod events;
mod greetings;
mod health;
mod library;
mod locks;
mod mail;
mod policy;
mod requests;
mod resilience;
mod secrets;
mod shapes;
mod statuses;
mod stock;
mod story;
mod veto;
