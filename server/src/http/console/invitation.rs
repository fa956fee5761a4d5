//! What a browser shows for a link. It tells no more than `invite_info` tells the link's holder.

use askama::Template;
use axum::http::StatusCode;
use axum::response::Response;
use kith_protocol::address::{Action, Link};
use kith_protocol::data::InvitationKind;

use super::page::{Frame, explain, render};
use crate::app::App;
use crate::error::{Fault, Refusal};
use crate::http::peer::Peer;
use crate::http::rpc;

#[derive(Template)]
#[template(path = "invitation.html")]
struct Invitation<'a> {
    frame: Frame,
    /// `None` for a link that is cut or misspelt.
    link: Option<Link>,
    kind: &'static str,
    /// Why the link cannot be used any more.
    ending: Option<&'static str>,
    waits_until: Option<String>,
    app_url: Option<&'a str>,
    help_contact: Option<&'a str>,
}

/// `None` for a link that only names an organization.
pub(in crate::http) async fn invitation(app: &App, peer: &Peer, url: &str) -> Option<Response> {
    let link = url.parse::<Link>().ok();
    let kind = match link.as_ref().map(|link| &link.action) {
        Some(Action::Claim(InvitationKind::User, _)) => "user",
        Some(Action::Claim(InvitationKind::Device, _)) => "device",
        Some(Action::Claim(..)) => "recovery",
        Some(Action::Bootstrap(_)) => "bootstrap",
        None if url.contains("a=claim_") || url.contains("a=bootstrap_") => "",
        _ => return None,
    };
    let mut page = Invitation {
        frame: Frame::default(),
        link,
        kind,
        ending: None,
        waits_until: None,
        app_url: app.config.app_url.as_deref(),
        help_contact: app.config.help_contact.as_deref(),
    };
    if let Some(Link { organization, action: Action::Claim(_, token), .. }) = &page.link {
        match rpc::counted(app, peer, app.admit_guest(organization, token).await) {
            Ok(guest) => {
                let schedule = guest.invitation.schedule;
                page.waits_until =
                    schedule.is_waiting(app.now()).then(|| schedule.ready_on.in_utc());
            }
            Err(Fault::Refused(Refusal::InvitationClosed(ending))) => {
                page.ending = Some(ending.message())
            }
            Err(Fault::Refused(Refusal::BadCredential | Refusal::NotFound(_))) => page.link = None,
            Err(fault) => page.frame.error = Some(explain(fault).1),
        }
    }
    let status = match (&page.link, page.ending) {
        (None, _) => StatusCode::BAD_REQUEST,
        (_, Some(_)) => StatusCode::GONE,
        _ => StatusCode::OK,
    };
    Some(render(status, &page))
}
