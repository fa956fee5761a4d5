//! What a browser shows for a link. The token is not looked up, so the page tells nothing about it.

use askama::Template;
use axum::http::StatusCode;
use axum::response::Response;
use kith_protocol::address::{Action, Link};
use kith_protocol::data::InvitationKind;

use super::page::{Frame, render};

#[derive(Template)]
#[template(path = "invitation.html")]
struct Invitation {
    frame: Frame,
    /// `None` for a link that is cut or misspelt.
    link: Option<Link>,
    kind: &'static str,
}

/// `None` for a link that only names an organization.
pub(in crate::http) fn invitation(url: &str) -> Option<Response> {
    let link = url.parse::<Link>().ok();
    let kind = match link.as_ref().map(|link| &link.action) {
        Some(Action::Claim(InvitationKind::User, _)) => "user",
        Some(Action::Claim(InvitationKind::Device, _)) => "device",
        Some(Action::Claim(..)) => "recovery",
        Some(Action::Bootstrap(_)) => "bootstrap",
        None if url.contains("a=claim_") || url.contains("a=bootstrap_") => "",
        _ => return None,
    };
    Some(render(
        if link.is_some() { StatusCode::OK } else { StatusCode::BAD_REQUEST },
        &Invitation { frame: Frame::default(), link, kind },
    ))
}
