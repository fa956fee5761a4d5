//! End-to-end tests. Those that need more than Rust are ignored by default, and say what they need.

#![allow(clippy::unwrap_used)]

mod api4;
mod at_rest;
mod audit;
mod backups;
mod commands;
mod custody;
mod dishonest_server;
mod events;
mod greetings;
mod health;
mod library;
mod limits;
mod locks;
mod mail;
mod nodes;
mod operations;
mod policy;
mod requests;
mod resilience;
mod secrets;
mod shapes;
mod simulation;
mod statuses;
mod stock;
mod story;
mod veto;
