//! What has happened to one's account.

use askama::Template;
use axum::response::Response;
use kith_client_core::Error;

use crate::problem::Result;
use crate::visit::{Frame, Visit, render};

/// A page with fewer entries than this is the last.
const FULL_PAGE: usize = 200;

struct Row {
    when: String,
    summary: String,
    is_new: bool,
}

#[derive(Template)]
#[template(path = "activity.html")]
struct Activity {
    frame: Frame,
    /// `None` on a server that keeps no activity.
    rows: Option<Vec<Row>>,
    newest_unseen: Option<u64>,
    older_than: Option<u64>,
}

pub(crate) async fn show(visit: &Visit) -> Result<Response> {
    let entries = match visit.client()?.activity(visit.fields.get("before").ok()).await {
        Err(Error::Unsupported) => None,
        entries => Some(entries?),
    };
    let all = entries.as_deref().unwrap_or_default();
    let rows = all.iter().map(|entry| Row {
        when: visit.when(entry.happened_on),
        summary: visit.everyday(&entry.summary),
        is_new: entry.is_new,
    });
    render(&Activity {
        frame: visit.frame("activity"),
        rows: entries.is_some().then(|| rows.collect()),
        newest_unseen: all.iter().find(|entry| entry.is_new).map(|entry| entry.number),
        older_than: all.get(FULL_PAGE - 1).and(all.last()).map(|entry| entry.number),
    })
}

pub(crate) async fn acknowledge(visit: &Visit) -> Result<Response> {
    visit.client()?.acknowledge_activity(visit.fields.get("number")?).await?;
    crate::visit::go("home")
}
