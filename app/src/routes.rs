//! Which function serves each page and each form, and what becomes of its errors.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::Request;
use axum::http::Method;
use axum::response::sse::{Event, Sse};
use axum::response::{IntoResponse, Redirect, Response};
use futures_util::StreamExt;
use kith_client_core::Error;

use crate::fields::Fields;
use crate::pages::*;
use crate::problem::{Problem, Result};
use crate::state::{Flash, State};
use crate::visit::Visit;
use crate::words::explain;

pub(crate) async fn serve(state: Arc<State>, name: &str, request: Request) -> Response {
    if let Some(asset) = asset(name) {
        return asset;
    }
    if name == "events" {
        return events(state);
    }
    state.lock_if_idle().await;
    let is_live = request.headers().contains_key("kith-live");
    if !is_live {
        *state.last_used.lock() = state.now();
    }
    if request.method() != Method::POST {
        let fields = Fields::decode(request.uri().query().unwrap_or_default().as_bytes());
        let visit = Visit { state, fields, is_live };
        return page(&visit, name).await.unwrap_or_else(|problem| failure::show(&visit, &problem));
    }
    let referrer = request.headers().get("referer").and_then(|value| value.to_str().ok());
    let back = referrer.and_then(|url| url.split_once(&format!("/{}/", *state.prefix)));
    let back = format!("./{}", back.map_or("home", |(_, page)| page));
    let mut visit = Visit { state, fields: Fields::default(), is_live };
    let name = name.to_owned();
    // In a task of its own, so that closing the tab cuts nothing short.
    let sending = tokio::spawn(async move {
        let outcome = async {
            visit.fields = Fields::read(request).await?;
            form(&visit, &name).await
        };
        outcome.await.unwrap_or_else(|problem| refuse(visit, &problem, &back))
    });
    sending.await.unwrap_or_else(|_| Redirect::to("home").into_response())
}

/// Goes back to the form, with what was typed and why it was not carried out.
fn refuse(visit: Visit, problem: &Problem, back: &str) -> Response {
    let text = explain(problem, visit.state.now());
    let (page, draft) = match problem {
        Problem::Locked => ("start", Fields::default()),
        Problem::Gone | Problem::Client(Error::Pending(_)) => ("home", Fields::default()),
        _ => (back, visit.fields.without_passwords()),
    };
    let is_error = !matches!(problem, Problem::Client(Error::Pending(_)));
    *visit.state.flash.lock() = Some(Flash { text, is_error, draft });
    Redirect::to(page).into_response()
}

async fn page(visit: &Visit, name: &str) -> Result<Response> {
    match name {
        _ if visit.state.settings.stage.is_some() => demo::show(visit),
        "" | "home" => home::show(visit).await,
        "start" => start::show(visit),
        "forgot" => start::forgot(visit),
        "join" => join::show(visit),
        "call" => call::show(visit),
        "after-recovery" => after_recovery::show(visit).await,
        "protect" => protect::show(visit).await,
        "protect-preview" => protect::preview(visit).await,
        "unprotect" => protect::ask_to_delete(visit),
        "helping" => help::list(visit).await,
        "help" => help::show(visit).await,
        "secrets" => secrets::list(visit).await,
        "secret" => secrets::show(visit).await,
        "secret-file" => secrets::download(visit).await,
        "erase-history" => secrets::ask_to_erase(visit),
        "devices" => devices::list(visit).await,
        "lock-device" => devices::ask_to_lock(visit).await,
        "forget-device" => devices::ask_to_forget(visit).await,
        "activity" => activity::show(visit).await,
        "request" => requests::show(visit).await,
        "people" => people::list(visit).await,
        "person" => person::show(visit).await,
        "lock-person" => person::ask_to_lock(visit).await,
        "revoke" => person::ask_to_revoke(visit).await,
        "invite" => invitations::show(visit).await,
        "let-in" => invitations::ask_to_let_in(visit).await,
        "policy" => policy::show(visit).await,
        _ => Err(Problem::Gone),
    }
}

/// Nearly any other form could end the call, and new keys would go with it.
fn check_loses_no_keys(state: &State, form: &str) -> Result<()> {
    let call = state.call.lock().clone();
    let has_unsaved_keys = call.is_some_and(|call| call.view.lock().has_unsaved_keys);
    if has_unsaved_keys && !["answer", "unlock", "veto"].contains(&form) {
        return Err(Problem::plain("Your new keys would be lost. Let Kith save them first."));
    }
    Ok(())
}

async fn form(visit: &Visit, name: &str) -> Result<Response> {
    check_loses_no_keys(&visit.state, name)?;
    match name {
        "skip-ahead" => demo::skip_ahead(visit),
        "unlock" => start::unlock(visit).await,
        "lock" => start::lock(visit).await,
        "quit" => start::quit(visit),
        "import" => start::import(visit).await,
        "link" => join::paste(visit).await,
        "join" => join::submit(visit).await,
        "resume" => join::resume(visit).await,
        "answer" => call::answer(visit).await,
        "end-call" => call::end(visit).await,
        "after-recovery" => after_recovery::submit(visit).await,
        "veto" => home::veto(visit).await,
        "resync" => failure::resync(visit).await,
        "protect" => protect::submit(visit).await,
        "unprotect" => protect::delete(visit).await,
        "help" => help::start(visit).await,
        "add-secret" => secrets::add(visit).await,
        "remove-secret" => secrets::remove(visit).await,
        "remove-unreadable" => secrets::remove_unreadable(visit).await,
        "restore-secret" => secrets::restore(visit).await,
        "erase-history" => secrets::erase(visit).await,
        "add-device" => devices::add(visit).await,
        "lock-device" => devices::lock(visit).await,
        "forget-device" => devices::forget(visit).await,
        "password" => devices::change_password(visit).await,
        "set-server" => devices::set_server(visit).await,
        "save-for-parsec" => devices::save_for_parsec(visit),
        "acknowledge" => activity::acknowledge(visit).await,
        "request" => requests::decide(visit).await,
        "remind" => people::remind(visit).await,
        "lock-person" => person::lock(visit).await,
        "unlock-device" => person::unlock_device(visit).await,
        "profile" => person::set_profile(visit).await,
        "revoke" => person::revoke(visit).await,
        "invite" => invitations::send(visit).await,
        "let-in" => invitations::let_in(visit).await,
        "withdraw" => invitations::withdraw(visit).await,
        "policy" => policy::submit(visit).await,
        _ => Err(Problem::Gone),
    }
}

fn asset(name: &str) -> Option<Response> {
    let (kind, content) = match name {
        "style.css" => ("text/css; charset=utf-8", kith_style::STYLESHEET),
        "copy.js" => ("text/javascript; charset=utf-8", kith_style::COPY_SCRIPT),
        "app.js" => ("text/javascript; charset=utf-8", include_str!("../assets/app.js")),
        "icon.svg" => ("image/svg+xml", include_str!("../assets/icon.svg")),
        _ => return None,
    };
    Some(([("content-type", kind)], content).into_response())
}

/// Says at once, and at every change, whether the app is locked and whether the banner is due.
fn events(state: Arc<State>) -> Response {
    let mut changes = state.changes.subscribe();
    changes.mark_changed();
    let stopped = state.stopping.clone().cancelled_owned();
    let stream = futures_util::stream::unfold((state, changes), async |(state, mut changes)| {
        changes.changed().await.ok()?;
        let banner =
            state.session.lock().as_ref().is_some_and(|one| one.watched.is_being_recovered);
        let data = format!(r#"{{"locked":{},"banner":{banner}}}"#, state.client().is_none());
        Some((Ok::<_, Infallible>(Event::default().data(data)), (state, changes)))
    });
    Sse::new(stream.take_until(stopped)).into_response()
}
