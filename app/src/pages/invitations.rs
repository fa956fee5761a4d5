//! For administrators: inviting people, and letting them in.

use askama::Template;
use axum::response::Response;
use kith_client_core::{Client, Invitees};
use kith_protocol::commands::Invitation;
use kith_protocol::data::{InvitationKind, Profile};
use kith_protocol::{Token, counted};

use super::parts::{Choice, Pager};
use crate::call::start_greeting;
use crate::problem::{Problem, Result};
use crate::visit::{Frame, Visit, go, render};

/// How many lines that were left out are quoted.
const QUOTED: usize = 5;

struct Pending {
    id: String,
    email: String,
    link: String,
    token: Token,
}

#[derive(Template)]
#[template(path = "invite.html")]
struct Invite {
    frame: Frame,
    pending: Vec<Pending>,
    pager: Pager,
}

#[derive(Template)]
#[template(path = "let-in.html")]
struct LetIn {
    frame: Frame,
    invitation: Pending,
    profiles: Vec<Choice>,
}

async fn pending(visit: &Visit, client: &Client) -> Result<Vec<Pending>> {
    let of_user = |invitation| match invitation {
        Invitation::User { token, claimer_email, .. } => Some(Pending {
            id: visit.state.alias(token.expose()),
            email: claimer_email.to_string(),
            link: client.link(InvitationKind::User, &token).to_http_url(),
            token,
        }),
        _ => None,
    };
    Ok(client.pending_invitations(None).await?.into_iter().rev().filter_map(of_user).collect())
}

async fn named(visit: &Visit, client: &Client) -> Result<Pending> {
    let mut all = pending(visit, client).await?.into_iter();
    all.find(|one| one.id == visit.fields.text("id")).ok_or(Problem::Gone)
}

pub(crate) async fn show(visit: &Visit) -> Result<Response> {
    let all = pending(visit, &visit.client()?).await?;
    let (pager, pending) = Pager::cut(all, &visit.fields, |one| one.email.clone());
    render(&Invite { frame: visit.frame("people"), pending, pager })
}

pub(crate) async fn send(visit: &Visit) -> Result<Response> {
    let fields = &visit.fields;
    let list = match (fields.has("list"), fields.has("file")) {
        (true, true) => return Err(Problem::plain("Either type the addresses, or choose a file.")),
        (true, false) => Invitees::read(fields.bytes("list"))?,
        (false, _) => Invitees::read(fields.bytes("file"))?,
    };
    let outcomes = visit.client()?.invite_users(&list.emails, fields.has("mail")).await?;
    let invited: Vec<_> = outcomes.iter().flatten().collect();
    let mailed = invited.iter().filter(|sent| sent.is_mailed).count();
    let mut said = format!("{} made.", counted(invited.len(), "invitation"));
    said += match mailed {
        _ if invited.is_empty() => "",
        0 => " No mail has gone out, so pass each link on yourself.",
        some if some < invited.len() => {
            " Not every link could be mailed, so ask whether they have come."
        }
        _ => " The links have been mailed.",
    };
    let refused = outcomes.iter().filter_map(|outcome| Some(outcome.as_ref().err()?.to_string()));
    let unreadable =
        list.unreadable.iter().map(|line| format!("No address can be read in “{line}”."));
    let left_out: Vec<_> = refused.chain(unreadable).collect();
    if !left_out.is_empty() {
        said += &format!(
            " Left out: {}. {}",
            left_out.len(),
            left_out[..left_out.len().min(QUOTED)].join(" ")
        );
    }
    visit.done("invite", said)
}

pub(crate) async fn ask_to_let_in(visit: &Visit) -> Result<Response> {
    let invitation = named(visit, &visit.client()?).await?;
    render(&LetIn {
        frame: visit.frame("people"),
        invitation,
        profiles: super::person::profiles(Profile::Standard),
    })
}

pub(crate) async fn let_in(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    let Pending { token, id, .. } = named(visit, &client).await?;
    start_greeting(
        &visit.state,
        &client,
        &token,
        visit.fields.get("profile")?,
        format!("let-in?id={id}"),
    )
    .await?;
    go("call")
}

pub(crate) async fn withdraw(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    client.cancel_invitation(&named(visit, &client).await?.token).await?;
    visit.done("invite", "The invitation is withdrawn.")
}
