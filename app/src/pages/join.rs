//! From a pasted link to the start of its call.

use askama::Template;
use axum::response::Response;
use kith_client_core::{Bootstrap, Claim, EarlierClaim, Error, SavedClaim};
use kith_protocol::address::{Action, Link};
use kith_protocol::commands::InvitationInfo;
use kith_protocol::{DeviceLabel, Email, HumanHandle, printable};

use super::parts::{new_password, new_protection};
use crate::call::{Joining, start_claim};
use crate::problem::{Problem, Result};
use crate::session::{self, with_password};
use crate::state::Pasted;
use crate::visit::{Frame, Visit, go, render};

#[derive(Template)]
#[template(path = "join.html")]
struct Join {
    frame: Frame,
    title: String,
    about: String,
    server: String,
    asks_email: bool,
    asks_name: bool,
    /// A recovery was begun here, under a password that was chosen then.
    is_resumed: bool,
    is_recovery: bool,
    label: String,
}

fn pasted(visit: &Visit) -> Result<Pasted> {
    visit.state.pasted.lock().clone().ok_or(Problem::Gone)
}

fn moved(visit: &Visit, mut link: Link) -> Link {
    link.server = visit.state.settings.server.clone().unwrap_or(link.server);
    link
}

pub(crate) async fn paste(visit: &Visit) -> Result<Response> {
    let text = visit.fields.text("link");
    if !text.contains("://") {
        return Err(Problem::plain(
            "That is not a link. Copy the whole link that you were sent: it starts with https:// \
             or parsec3://.",
        ));
    }
    let link = moved(visit, text.parse()?);
    visit.state.settings.home.check_writable()?;
    let claim = match link.action {
        Action::Bootstrap(_) => None,
        _ => Some(Claim::open(&link, visit.state.options()).await?),
    };
    *visit.state.pasted.lock() = Some(Pasted { link, claim });
    go("join")
}

pub(crate) fn show(visit: &Visit) -> Result<Response> {
    let Pasted { link, claim } = pasted(visit)?;
    let organization = &link.organization;
    let info = claim.as_ref().map(Claim::info);
    let (title, about) = match info {
        None => (format!("Start {organization}"), "You become its first administrator.".into()),
        Some(InvitationInfo::User { claimer_email, .. }) => (
            format!("Join {organization}"),
            format!(
                "You are invited as {claimer_email}. After this page you have a short call with \
                 an administrator."
            ),
        ),
        Some(InvitationInfo::Device { claimer_human_handle, .. }) => (
            "Add this device".into(),
            format!(
                "This adds it to the account of {claimer_human_handle}. Keep your other device at \
                 hand."
            ),
        ),
        Some(InvitationInfo::Recovery { claimer_human_handle: owner, .. }) => (
            format!("Let’s get you back in, {}", printable(owner.label())),
            format!(
                "This is for the account of {} in {organization}. You need no old password. After \
                 this page you call the colleagues whom you chose.",
                owner.email()
            ),
        ),
    };
    let recovery = claim.as_ref().and_then(|claim| claim.recovery().ok());
    let earlier =
        recovery.as_ref().map(|one| one.earlier_in(&visit.state.settings.home)).transpose()?;
    render(&Join {
        frame: visit.frame("start"),
        title,
        about,
        server: link.server.authority(),
        asks_email: info.is_none(),
        asks_name: matches!(info, None | Some(InvitationInfo::User { .. })),
        is_resumed: earlier == Some(EarlierClaim::Resumable) && !visit.fields.has("start-over"),
        is_recovery: recovery.is_some(),
        label: unused_label(visit)?,
    })
}

/// The machine's name, with a number if a device here has that name already.
fn unused_label(visit: &Visit) -> Result<String> {
    let settings = &visit.state.settings;
    let files: Vec<_> = settings.home.devices()?.into_iter().flatten().collect();
    let mut label = settings.machine_name.clone();
    let mut number = 1;
    while files.iter().any(|file| file.label.as_str() == label) {
        number += 1;
        label = format!("{} {number}", settings.machine_name);
    }
    Ok(label)
}

fn handle(visit: &Visit, email: Email) -> Result<HumanHandle> {
    Ok(HumanHandle::new(email, visit.fields.text("name").trim())?)
}

pub(crate) async fn submit(visit: &Visit) -> Result<Response> {
    let Pasted { link, claim } = pasted(visit)?;
    let fields = &visit.fields;
    let label: DeviceLabel = fields.text("label").trim().parse()?;
    let Some(claim) = claim else { return start_organization(visit, &link, label).await };
    let joining = match claim.info() {
        InvitationInfo::User { claimer_email, .. } => {
            Joining::AsUser(handle(visit, claimer_email.clone())?)
        }
        InvitationInfo::Device { .. } => Joining::AsDevice,
        InvitationInfo::Recovery { .. } if fields.has("password") => {
            return recover(visit, claim, fields.text("password"), Some(label)).await;
        }
        InvitationInfo::Recovery { .. } => {
            let password = new_password(fields)?;
            visit.state.settings.home.erase_claims_of(claim.recovery()?.setup().0)?;
            return recover(visit, claim, password, Some(label)).await;
        }
    };
    let protection = new_protection(fields).await?;
    visit.state.pasted.lock().take();
    start_claim(&visit.state, claim, joining, label, protection).await;
    go("call")
}

async fn start_organization(visit: &Visit, link: &Link, label: DeviceLabel) -> Result<Response> {
    let handle = handle(visit, visit.fields.text("email").trim().parse()?)?;
    let protection = new_protection(&visit.fields).await?;
    let home = &visit.state.settings.home;
    let device = Bootstrap::new(link, handle, label)?
        .save_and_submit(home, &protection, visit.state.options())
        .await?;
    visit.state.pasted.lock().take();
    session::open_new(&visit.state, device)?;
    visit.done("home", format!("{} has started, and you are its administrator.", link.organization))
}

/// With no `label`, the device gets the one that was chosen when the recovery began.
async fn recover(
    visit: &Visit,
    claim: Claim,
    password: &str,
    label: Option<DeviceLabel>,
) -> Result<Response> {
    let mut recovery = Box::new(claim.recovery()?);
    let home = visit.state.settings.home.clone();
    let keep = move |password: &str| Ok((recovery.keep_in(&home, password)?, recovery));
    let (protection, recovery) = with_password(password, keep).await.map_err(not_the_one_chosen)?;
    let label = match label.or(recovery.earlier_label().cloned()) {
        Some(label) => label,
        None => unused_label(visit)?.parse()?,
    };
    visit.state.stop_watching(recovery.setup().0);
    visit.state.pasted.lock().take();
    start_claim(&visit.state, claim, Joining::ByRecovery(recovery), label, protection).await;
    go("call")
}

fn not_the_one_chosen(error: Error) -> Problem {
    match error {
        Error::WrongPassword => Problem::plain(
            "That is not the password that you chose when you began. Try again. If you have \
             forgotten it, paste your link again and start over.",
        ),
        other => other.into(),
    }
}

/// Takes up a recovery after the app was restarted.
pub(crate) async fn resume(visit: &Visit) -> Result<Response> {
    let password = visit.fields.text("password");
    let home = &visit.state.settings.home;
    let saved = home.saved_claims()?;
    let find = move |password: &str| {
        let mut links = saved.iter().map(|claim| SavedClaim::link(claim, password));
        links
            .rfind(|link| !matches!(link, Err(Error::WrongPassword)))
            .unwrap_or(Err(Error::WrongPassword))
    };
    let link = with_password(password, find).await.map_err(not_the_one_chosen)?;
    let link = link.ok_or_else(|| {
        Problem::plain("Paste your link again to go on. The shares that you have are kept.")
    })?;
    let link = moved(visit, link);
    let options = visit.state.options().clone();
    let ending = match Claim::open(&link, &options).await {
        Err(Error::InvitationClosed(ending)) => ending,
        claim => return recover(visit, claim?, password, None).await,
    };
    let saved = home.claim_to_finish(&link, ending)?.ok_or(Error::InvitationClosed(ending))?;
    let (new, protection) =
        with_password(password, move |password| saved.finish(password, &options)).await?;
    session::open_new(&visit.state, new.save_and_register(home, &protection).await?)?;
    go("after-recovery")
}
