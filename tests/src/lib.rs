//! Real parts for tests to drive: servers, processes, a proxy that lies, and raw requests.
//!
//! Servers use SQLite or, if `KITH_TEST_POSTGRES` is a URL such as
//! `postgresql://postgres@127.0.0.1:5432`, a new database there.

#![allow(missing_docs, clippy::unwrap_used, reason = "this is test code")]

mod browser;
mod ceremony;
mod costs;
mod custody;
mod mail;
mod process;
mod proxy;
mod raw;
mod relay;
mod site;
mod team;
mod terminal;
mod tls;

use std::time::Duration;

pub use browser::Browser;
pub use ceremony::*;
pub use costs::{Cost, measure_costs};
pub use custody::{BRISK, Estate};
pub use mail::{Mail, MailServer};
pub use process::{Desk, Node, Output, Process, free_address, kith};
pub use proxy::{Exchange, Proxy};
pub use raw::{Raw, Stream, http};
pub use site::{ADMIN_TOKEN, Place, Site, Time, postgres};
pub use team::{Member, Team, count};
pub use terminal::Terminal;
pub use tls::Authority;

pub const DAY: Duration = Duration::from_secs(86_400);

/// Only a test that fails waits this long.
pub const PATIENCE: Duration = Duration::from_secs(90);

pub async fn in_time<T>(what: &str, work: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, work)
        .await
        .unwrap_or_else(|_| panic!("gave up waiting for {what}"))
}

/// Polls for something that another process or a background job brings about.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    in_time(what, async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    })
    .await;
}

#[track_caller]
pub fn assert_says(text: impl std::fmt::Display, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}

/// The message of an outcome that must be an error.
#[track_caller]
pub fn failure<T, E: std::fmt::Display>(outcome: Result<T, E>) -> String {
    outcome.err().expect("this should have failed").to_string()
}

pub fn copy_folder(from: &std::path::Path, to: &std::path::Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        let from = entry.path();
        let to = to.join(entry.file_name());
        if from.is_dir() {
            copy_folder(&from, &to);
        } else {
            std::fs::copy(from, to).unwrap();
        }
    }
}
