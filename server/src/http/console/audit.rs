//! The audit log: filtered, exported, and verified on every view.

use crate::activity::Activity;
use askama::Template;
use axum::extract::Query;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use kith_protocol::{DateTime, csv_cell};
use serde::Deserialize;

use super::page::{Frame, Page, Pager, ROWS, render};
use super::session::Session;
use crate::app::App;
use crate::audit::{Entry, Filter, Log, Verdict};
use crate::error::{Refusal, Result, ensure};
use crate::http::State;
use crate::http::administration::Admin;

/// The most entries that the console pages through or exports. `kith audit list` has no limit.
const MOST: usize = 100_000;

#[derive(Deserialize, Default)]
#[serde(default)]
pub(super) struct Search {
    chain: String,
    actor: String,
    action: String,
    from: String,
    to: String,
    page: Option<usize>,
}

impl Search {
    fn query(&self) -> String {
        let pairs = [
            ("chain", &self.chain),
            ("actor", &self.actor),
            ("action", &self.action),
            ("from", &self.from),
            ("to", &self.to),
        ];
        url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish() + "&"
    }

    async fn run(
        &self,
        app: &App,
        admin: &Admin,
        limit: usize,
    ) -> Result<(Vec<(String, Entry)>, usize)> {
        let given = |text: &str| Some(text.trim().to_owned()).filter(|text| !text.is_empty());
        let day = |text: &str| {
            given(text)
                .map(|day| {
                    format!("{day}T00:00:00Z")
                        .parse::<DateTime>()
                        .or(Err(Refusal::BadRequest("Write a date as 2026-01-31".into())))
                })
                .transpose()
        };
        let until = day(&self.to)?.map(|last| last + std::time::Duration::from_secs(86_400));
        let filter = Filter {
            chain: given(&self.chain),
            actor: given(&self.actor),
            action: given(&self.action),
            since: day(&self.from)?,
            until,
        };
        app.record(&admin.actor(), Activity::AdministrationRead { what: "audit".into() }).await?;
        Log(app.store.clone()).newest(&filter, limit).await
    }
}

#[derive(Template)]
#[template(path = "audit.html")]
struct Audit {
    frame: Frame,
    search: Search,
    chains: Vec<String>,
    verdict: Verdict,
    total: usize,
    rows: Vec<(String, Entry)>,
    pager: Pager,
}

pub(super) async fn show(
    app: State,
    Session(visitor, admin): Session,
    Query(search): Query<Search>,
) -> Page {
    let (newest, total) =
        search.run(&app, &admin, search.page.unwrap_or(1).clamp(1, MOST / ROWS) * ROWS).await?;
    let verdict = Log(app.store.clone()).verify(&[]).await.map_err(|error| error.0)?;
    let chains = app
        .store
        .read()
        .await?
        .chains()
        .await?
        .iter()
        .map(|chain| chain.name().to_owned())
        .collect();
    let pager = Pager::new(search.page, total.min(MOST), &search.query());
    Ok(render(
        StatusCode::OK,
        &Audit {
            frame: visitor.frame(Some("audit")),
            search,
            chains,
            verdict,
            total,
            rows: pager.cut(newest),
            pager,
        },
    ))
}

pub(super) async fn export(
    app: State,
    Session(_, admin): Session,
    Query(search): Query<Search>,
) -> Page {
    let (newest, total) = search.run(&app, &admin, MOST).await?;
    ensure(
        total <= MOST,
        Refusal::BadRequest(
            "That is over 100,000 entries. Narrow the filter, or run `kith audit list --csv`"
                .into(),
        ),
    )?;
    let mut csv = String::from("chain,number,time,actor,action,detail,repeats,summary\r\n");
    for (chain, Entry { number, recorded_on, actor, action, detail, repeats, summary, .. }) in
        newest.into_iter().rev()
    {
        let cells = [
            chain,
            number.to_string(),
            recorded_on.to_string(),
            actor,
            action,
            detail,
            repeats.to_string(),
            summary,
        ];
        csv += &(cells.map(|cell| csv_cell(&cell)).join(",") + "\r\n");
    }
    let headers = [
        ("content-type", "text/csv; charset=utf-8"),
        ("content-disposition", "attachment; filename=\"kith-audit.csv\""),
        ("cache-control", "no-store"),
    ];
    Ok((headers, csv).into_response())
}
