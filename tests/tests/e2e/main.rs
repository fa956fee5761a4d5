//! End-to-end tests. Those that need more than Rust are ignored by default, and say what they need.

#![allow(clippy::unwrap_used)]

mod api4;
mod app;
mod at_rest;
mod audit;
mod backups;
mod bad_day;
mod browser;
mod commands;
mod console;
mod custody;
mod dialogues;
mod dishonest_server;
mod events;
mod formats;
mod greetings;
mod health;
mod library;
mod limits;
mod load;
mod locks;
mod mail;
mod neighbours;
mod nodes;
mod openapi;
mod operations;
mod platform;
mod policy;
mod recipes;
mod released;
mod requests;
mod resilience;
mod round_trips;
mod secrets;
mod shapes;
mod simulation;
mod statuses;
mod stock;
mod store;
mod story;
mod thief;
mod typescript;
mod veto;
mod windows;
