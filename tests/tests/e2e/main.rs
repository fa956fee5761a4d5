//! End-to-end tests. Those that need more than Rust are ignored by default, and say what they need.

#![allow(clippy::unwrap_used)]

mod at_rest;
mod commands;
mod dishonest_server;
mod events;
mod greetings;
mod library;
mod statuses;
mod stock;
mod story;
