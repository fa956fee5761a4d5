//! Am I protected? And whatever needs attention, each with one button.

use askama::Template;
use axum::response::Response;
use kith_client_core::{Attention, Caution, SetupStanding};
use kith_protocol::commands::Invitation;
use kith_protocol::data::Health;
use kith_protocol::{UserId, counted, span_in_words};

use super::parts::{Circle, Person};
use crate::problem::Result;
use crate::visit::{Account, Frame, Visit, go, render};

/// How many of the people whom one can help are named here.
const HELD_SHOWN: usize = 6;

struct Task {
    tone: &'static str,
    title: String,
    text: String,
    button: String,
    page: String,
}

#[derive(Template)]
#[template(path = "home.html")]
struct Home {
    frame: Frame,
    tone: &'static str,
    verdict: &'static str,
    detail: String,
    circle: Option<Circle>,
    /// There is nobody else to choose yet.
    is_alone: bool,
    tasks: Vec<Task>,
    held: Vec<Person>,
    held_count: usize,
}

pub(crate) async fn show(visit: &Visit) -> Result<Response> {
    if visit.state.client().is_none()
        && visit.state.call.lock().as_ref().is_some_and(|call| call.view.lock().purpose.is_claim())
    {
        return go("call");
    }
    let account = visit.account().await?;
    let Account { standing, ledger, .. } = &account;
    let (tone, verdict) = match standing.own.as_ref().map(|own| own.health) {
        None => ("degraded", "Your account is not protected yet"),
        Some(Health::Healthy) => ("good", "You are protected"),
        Some(Health::Unusable) => ("bad", "You are no longer protected"),
        Some(_) => ("degraded", "Your protection needs attention"),
    };
    let detail = match standing.waiting_period {
        period if period.is_zero() => {
            "A recovery can go ahead at once, before you could stop it.".into()
        }
        period => format!(
            "A recovery waits {}, so that you can stop it if it is not you.",
            span_in_words(period)
        ),
    };
    let is_alone = ledger.users().iter().filter(|user| user.revoked_on.is_none()).count() == 1;
    let mut tasks = calls_for_help(visit, &account).await?;
    for attention in account.client.attention(standing).await? {
        let is_too_early = is_alone && matches!(attention, Attention::SoleAdministrator);
        tasks.extend(task(visit, attention).filter(|_| !is_too_early));
    }
    let mut held = Vec::new();
    for one in standing.held.iter().take(HELD_SHOWN) {
        held.push(ledger.user(one.setup.owner)?.into());
    }
    let circle = standing.own.as_ref().map(|own| circle(own, &account)).transpose()?;
    render(&Home {
        frame: visit.frame("home"),
        tone,
        verdict,
        detail,
        circle,
        is_alone,
        tasks,
        held,
        held_count: standing.held.len(),
    })
}

fn circle(own: &SetupStanding, account: &Account) -> Result<Circle> {
    let mut circle = Circle::new(&own.setup.weights, own.setup.threshold, &account.ledger)?;
    for member in &mut circle.members {
        let id = member.person.id;
        if let Some(absence) = own.absences.get(&id) {
            member.is_absent = true;
            member.note = absence.as_str().into();
        } else if own.confirmed.contains_key(&id) {
            member.note = format!("{} ✓ ready", member.note);
        }
    }
    if own.health == Health::Unusable {
        circle.sentence = "Too few of the people whom you chose can still help.".into();
    }
    Ok(circle)
}

async fn calls_for_help(visit: &Visit, account: &Account) -> Result<Vec<Task>> {
    let Account { client, standing, ledger } = account;
    let mut tasks = Vec::new();
    let mut newcomers = 0usize;
    for invitation in client.pending_invitations(None).await? {
        match invitation {
            Invitation::Recovery { claimer_user_id: owner, .. }
                if standing.held_for(owner).is_some() =>
            {
                let name = ledger.user(owner)?.name();
                let cautions = client.cautions(standing, owner);
                let news = cautions.iter().find(|caution| !caution.is_warning());
                let title = match news {
                    Some(Caution::AlreadySent) => format!("You have helped {name}"),
                    _ => format!("{name} needs your help to get back in"),
                };
                let text = news.map_or("It takes a short call.".into(), |news| {
                    news.in_words(visit.state.now())
                });
                let button = if news.is_some() { "Look".into() } else { format!("Help {name}") };
                tasks.push(Task {
                    tone: "good",
                    title,
                    text,
                    button,
                    page: format!("help?user={owner}"),
                });
            }
            Invitation::User { .. } => newcomers += 1,
            _ => {}
        }
    }
    if newcomers > 0 {
        let title = format!("{} waiting to be used", counted(newcomers, "invitation"));
        tasks.push(Task {
            tone: "good",
            title,
            text: "Each newcomer needs a short call with an administrator.".into(),
            button: "Let them in".into(),
            page: "invite".into(),
        });
    }
    Ok(tasks)
}

/// A recovery of the user's own account has the banner. Here it gets only its particulars.
fn task(visit: &Visit, attention: Attention) -> Option<Task> {
    let request_page = super::requests::page_of;
    Some(match attention {
        Attention::OwnRecovery { by, timing, .. } => {
            let now = visit.state.now();
            let delay = Caution::delay(&timing, now).map(|delay| delay.in_words(now));
            Task {
                tone: "bad",
                title: format!("{} has started a recovery of your account", by.name()),
                text: delay.unwrap_or("It can go ahead now.".into()),
                button: "See what happened".into(),
                page: "activity".into(),
            }
        }
        Attention::OwnRequest { request, asks_to, .. } => Task {
            tone: "degraded",
            title: format!("One of your devices has asked to {asks_to}"),
            text: "If that was not you, somebody has that device.".into(),
            button: "Look".into(),
            page: request_page(&request),
        },
        Attention::SharesExposed { reason, .. } => Task {
            tone: "degraded",
            title: "Some of your shares may be in the wrong hands".into(),
            text: reason,
            button: "Deal new shares".into(),
            page: "protect".into(),
        },
        Attention::SharesUsed => Task {
            tone: "degraded",
            title: "Your recovery has one last step".into(),
            text: "Lock your old devices out, and give your colleagues new shares.".into(),
            button: "Finish it".into(),
            page: "after-recovery".into(),
        },
        Attention::SetupAtRisk { reason, .. } => Task {
            tone: "degraded",
            title: "Your protection needs mending".into(),
            text: visit.everyday(&reason),
            button: "Mend it".into(),
            page: "protect".into(),
        },
        Attention::NewActivity { latest, count, .. } => Task {
            tone: "none",
            title: format!("{} on your account", counted(count as usize, "new event")),
            text: latest.first().map(|entry| visit.everyday(&entry.summary)).unwrap_or_default(),
            button: "Review".into(),
            page: "activity".into(),
        },
        Attention::RequestToDecide { owner, request, asks_to, .. } => Task {
            tone: "degraded",
            title: format!("{} asks to {asks_to}", owner.name()),
            text: "You can approve it or reject it.".into(),
            button: "Decide".into(),
            page: request_page(&request),
        },
        Attention::MutualNeed(other) => Task {
            tone: "none",
            title: format!("You and {} each need the other", other.name()),
            text: "If you both lose your devices, neither of you gets back in.".into(),
            button: "Add somebody".into(),
            page: "protect".into(),
        },
        Attention::SoleAdministrator => Task {
            tone: "none",
            title: "You are the only administrator".into(),
            text: "If your device is stolen, only whoever runs the server can lock it.".into(),
            button: "Appoint another".into(),
            page: "people".into(),
        },
        _ => return None,
    })
}

/// It needs no certificate, so nothing that is wrong with them can stop it.
pub(crate) async fn veto(visit: &Visit) -> Result<Response> {
    let named: Option<UserId> = visit.fields.get("user").ok();
    let Some(client) = visit.state.client() else {
        return go(&named.map_or("start?veto=1".into(), |id| format!("start?veto=1&user={id}")));
    };
    let owner = named.unwrap_or(client.device().user_id);
    let was_stopped = client.veto_recovery(owner).await?;
    if let Some(session) =
        visit.state.session.lock().as_mut().filter(|_| owner == client.device().user_id)
    {
        session.watched.is_being_recovered = false;
    }
    visit.done(
        "home",
        if was_stopped {
            "The recovery is stopped. Somebody may have tried to take the account, so tell an \
             administrator."
        } else {
            "No recovery is under way."
        },
    )
}
