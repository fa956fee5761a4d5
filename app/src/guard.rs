//! What every request must show, and what every answer carries.
//!
//! The credential is a secret first segment of the path. A cookie would not do, since a browser
//! sends it to every port of the host.

use std::sync::Arc;

use axum::extract::Request;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{Html, IntoResponse, Redirect, Response};
use subtle::ConstantTimeEq;

use crate::routes;
use crate::state::State;

const HEADERS: [(&str, &str); 7] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src \
         'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    ),
    ("cache-control", "no-store"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
];

const REFUSAL: &str = "<!doctype html><html lang=\"en\"><meta charset=\"utf-8\"><meta \
                       name=\"color-scheme\" content=\"light \
                       dark\"><title>Kith</title><main><h1>This address no longer \
                       works</h1><p>Start Kith again, from its icon or with <code>kith \
                       app</code>. It opens a new page, and nothing is lost.</p></main>";

pub(crate) async fn admit(state: axum::extract::State<Arc<State>>, request: Request) -> Response {
    let mut response = match check(&state, &request) {
        Verdict::Page(name) => routes::serve(state.0, &name, request).await,
        Verdict::Ticket => Redirect::to(&format!("/{}/home", *state.prefix)).into_response(),
        Verdict::Refuse => (StatusCode::FORBIDDEN, Html(REFUSAL)).into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

enum Verdict {
    Page(String),
    Ticket,
    Refuse,
}

fn check(state: &State, request: &Request) -> Verdict {
    let header = |name| request.headers().get(name).and_then(|value| value.to_str().ok());
    // A name that somebody has pointed at loopback is another host.
    let host = state.address.to_string();
    if header("host") != Some(&host) {
        return Verdict::Refuse;
    }
    let is_reading = request.method() == Method::GET;
    if !is_reading && header("origin") != Some(&format!("http://{host}")) {
        return Verdict::Refuse;
    }
    let uri = request.uri();
    if let Some(ticket) = uri.query().and_then(|query| query.strip_prefix("ticket=")) {
        let is_good =
            is_reading && ticket.parse().is_ok_and(|ticket| state.tickets.redeem(&ticket));
        return if is_good { Verdict::Ticket } else { Verdict::Refuse };
    }
    match uri.path().trim_start_matches('/').split_once('/') {
        Some((prefix, name)) if prefix.as_bytes().ct_eq(state.prefix.as_bytes()).into() => {
            Verdict::Page(name.into())
        }
        _ => Verdict::Refuse,
    }
}
