//! The page behind the link in an owner's mail. Opening it changes nothing, since mail filters open
//! links too. Its token is all the authority that it has, so it needs no cookie.

use askama::Template;
use axum::Extension;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;

use super::page::{Frame, explain, render};
use crate::activity::Actor;
use crate::app::App;
use crate::error::{Fault, Refusal, Result};
use crate::http::peer::Peer;
use crate::http::{State, headers, rpc};
use crate::invitations::{LinkState, follow_veto_link};

#[derive(Template)]
#[template(path = "veto.html")]
struct VetoPage {
    frame: Frame,
    /// `None` if the frame has an error to show.
    state: Option<LinkState>,
}

pub(super) async fn show(app: State, Extension(peer): Extension<Peer>, parts: Parts) -> Response {
    page(rpc::counted(&app, &peer, follow(&app, &parts, None).await))
}

pub(super) async fn press(app: State, Extension(peer): Extension<Peer>, parts: Parts) -> Response {
    let by = Actor::VetoLink(peer.address);
    page(rpc::counted(&app, &peer, follow(&app, &parts, Some(by)).await))
}

async fn follow(app: &App, parts: &Parts, pressed_by: Option<Actor>) -> Result<LinkState> {
    let org = app.active_organization(&headers::organization(parts, 2)?).await?;
    let mut query = url::form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
    let token = query.find(|(name, _)| name == "t").unwrap_or_default().1;
    follow_veto_link(app, &org, token.trim_end_matches('.'), pressed_by).await
}

fn page(outcome: Result<LinkState>) -> Response {
    let (status, error) = match outcome {
        Ok(state) => {
            return render(
                StatusCode::OK,
                &VetoPage { frame: Frame::default(), state: Some(state) },
            );
        }
        Err(Fault::Refused(Refusal::BadCredential)) => (
            StatusCode::FORBIDDEN,
            "This link is not whole, or the server has changed its keys since. Copy all of it \
             from the mail."
                .into(),
        ),
        Err(Fault::Refused(Refusal::Sealed)) => (
            StatusCode::SERVICE_UNAVAILABLE,
            "The server is closed for now. No recovery goes on meanwhile, so try again later."
                .into(),
        ),
        Err(fault) => explain(fault),
    };
    render(
        status,
        &VetoPage { frame: Frame { error: Some(error), ..Frame::default() }, state: None },
    )
}
