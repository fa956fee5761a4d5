//! Turns the clickable form of a link into the one that opens a desktop app.

use axum::Extension;
use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

use super::State;
use super::peer::Peer;
use crate::error::Refusal;

pub(super) async fn redirect(
    app: State,
    Extension(peer): Extension<Peer>,
    uri: Uri,
    headers: axum::http::HeaderMap,
) -> Result<Response, Refusal> {
    let server = app.public_url.as_ref().ok_or(Refusal::NoPublicAddress)?;
    let path = uri.path().strip_prefix("/redirect").unwrap_or_default();
    let pairs = uri.query().unwrap_or_default().split('&');
    let pairs = pairs.filter(|pair| !pair.is_empty() && pair.split('=').next() != Some("no_ssl"));
    let query =
        pairs.chain((!server.uses_tls()).then_some("no_ssl=true")).collect::<Vec<_>>().join("&");
    let mark = if query.is_empty() { "" } else { "?" };
    let location = format!("parsec3://{}{path}{mark}{query}", server.authority());
    // A browser may have no app to hand the link to, so it gets a page that says what to do.
    let is_browser = super::headers::text(&headers, "accept")
        .is_some_and(|accepted| accepted.contains("text/html"));
    let page =
        if is_browser { super::console::invitation(&app, &peer, &location).await } else { None };
    let answer =
        page.unwrap_or_else(|| (StatusCode::FOUND, [(header::LOCATION, location)]).into_response());
    Ok(([(header::VARY, "Accept")], answer).into_response())
}
