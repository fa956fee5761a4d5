//! Helping somebody to get back in.

use askama::Template;
use axum::response::Response;
use kith_client_core::Caution;
use kith_protocol::UserId;
use kith_protocol::commands::Invitation;
use kith_protocol::data::{InvitationKind, Profile};

use super::parts::{Pager, Person};
use crate::call::start_greeting;
use crate::problem::{Problem, Result};
use crate::visit::{Account, Frame, Visit, go, render};

#[derive(Template)]
#[template(path = "helping.html")]
struct Helping {
    frame: Frame,
    people: Vec<Person>,
    pager: Pager,
}

#[derive(Template)]
#[template(path = "help.html")]
struct Help {
    frame: Frame,
    owner: Person,
    warnings: Vec<String>,
    news: Vec<String>,
    /// While nobody can be greeted yet, the link that the owner needs.
    link_meanwhile: Option<String>,
}

pub(crate) async fn list(visit: &Visit) -> Result<Response> {
    let Account { standing, ledger, .. } = visit.account().await?;
    let mut people = Vec::new();
    for held in &standing.held {
        people.push(Person::from(ledger.user(held.setup.owner)?));
    }
    people.sort_by_cached_key(|person| person.name.to_lowercase());
    let (pager, people) =
        Pager::cut(people, &visit.fields, |one| format!("{} {}", one.name, one.email));
    render(&Helping { frame: visit.frame("home"), people, pager })
}

fn is_delay(caution: &Caution) -> bool {
    matches!(caution, Caution::WaitsUntil(_) | Caution::Frozen)
}

pub(crate) async fn show(visit: &Visit) -> Result<Response> {
    let Account { client, standing, ledger } = visit.account().await?;
    let owner: UserId = visit.fields.get("user")?;
    standing.held_for(owner).ok_or(Problem::Gone)?;
    let cautions = client.cautions(&standing, owner);
    let mut link_meanwhile = None;
    if cautions.iter().any(is_delay) {
        let pending = client.pending_invitations(None).await?;
        let theirs = pending.iter().find(|one| match one {
            Invitation::Recovery { claimer_user_id, .. } => *claimer_user_id == owner,
            _ => false,
        });
        link_meanwhile =
            theirs.map(|one| client.link(InvitationKind::Recovery, one.token()).to_http_url());
    }
    let in_words = |is_warning| {
        let those = cautions.iter().filter(|caution| caution.is_warning() == is_warning);
        those.map(|caution| caution.in_words(visit.state.now())).collect()
    };
    render(&Help {
        frame: visit.frame("home"),
        owner: ledger.user(owner)?.into(),
        warnings: in_words(true),
        news: in_words(false),
        link_meanwhile,
    })
}

pub(crate) async fn start(visit: &Visit) -> Result<Response> {
    let Account { client, standing, .. } = visit.account().await?;
    let owner: UserId = visit.fields.get("user")?;
    let is_new = standing.has_safeguards && standing.recovery_of(owner).is_none();
    let sent = client.invite_recovery(owner, is_new).await?;
    let page = format!("help?user={owner}");
    if client.cautions(&client.standing().await?, owner).iter().any(is_delay) {
        return go(&page);
    }
    start_greeting(&visit.state, &client, &sent.token, Profile::Standard, page).await?;
    go("call")
}
