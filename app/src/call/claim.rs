//! The side of somebody who joins, adds a device, or gets back in.

use std::sync::Arc;

use kith_client_core::Caution;
use kith_client_core::{Claim, ClaimSession, Error, Home, Protection, Recovery};
use kith_protocol::commands::InvitationInfo;
use kith_protocol::data::LocalDevice;
use kith_protocol::{DeviceLabel, HumanHandle, printable, series};

use super::{Ending, Helper, Purpose, Readiness, Screen, Step, View};
use crate::session;
use crate::state::State;

pub(crate) enum Joining {
    AsUser(HumanHandle),
    AsDevice,
    ByRecovery(Box<Recovery>),
}

pub(crate) async fn start_claim(
    state: &Arc<State>,
    claim: Claim,
    joining: Joining,
    label: DeviceLabel,
    protection: Protection,
) {
    let (purpose, title) = match joining {
        Joining::AsUser(_) => (Purpose::Join, "Joining"),
        Joining::AsDevice => (Purpose::BecomeDevice, "Adding this device"),
        Joining::ByRecovery(_) => (Purpose::GetBackIn, "Getting back in"),
    };
    let mut view = View::new(purpose, title.into(), "start".into());
    view.helpers = helpers(&claim, &joining);
    // Asked beforehand, so that the first page does not say to call somebody during a wait.
    let timing = claim.timing().await.ok().flatten();
    view.delays.extend(timing.and_then(|timing| Caution::delay(&timing, state.now())));
    let screen = Screen::open(state, view).await;
    let leaving = claim.clone();
    let work = run(screen.clone(), claim, joining, label, protection);
    screen.run(work, async move { leaving.leave().await });
}

fn helpers(claim: &Claim, joining: &Joining) -> Vec<Helper> {
    let helper = |(id, handle): (_, &HumanHandle)| Helper {
        id,
        name: printable(handle.label()),
        email: handle.email().to_string(),
        shares: 0,
        readiness: Readiness::NotYet,
    };
    let mut all: Vec<_> = claim.greeters().into_iter().map(helper).collect();
    if let (InvitationInfo::Recovery { recipients, .. }, Joining::ByRecovery(recovery)) =
        (claim.info(), joining)
    {
        for helper in &mut all {
            let recipient = recipients.iter().find(|one| one.user_id == helper.id);
            helper.shares = recipient.map_or(0, |one| one.shares.get());
            if !recovery.awaited().any(|one| one.user_id == helper.id) {
                helper.readiness = Readiness::Done;
            }
        }
    }
    all
}

async fn run(
    screen: Screen,
    claim: Claim,
    joining: Joining,
    label: DeviceLabel,
    protection: Protection,
) -> Result<Ending, Error> {
    let session = ClaimSession::new(&claim, &screen);
    let protection = &protection;
    let (device, said) = match joining {
        Joining::AsUser(handle) => (
            session.enrol_user(handle, label).await?,
            "You have joined. Next, protect your account: it takes a minute.",
        ),
        Joining::AsDevice => {
            (session.enrol_device(label).await?, "This device can now use your account.")
        }
        Joining::ByRecovery(mut recovery) => {
            let new = &session.recover(&mut recovery, label).await?;
            let register =
                move |home: Home| async move { new.save_and_register(&home, protection).await };
            let mut said = String::from("Your account is yours again, with all its secrets.");
            let wrong: Vec<_> =
                recovery.dissenters().map(|one| printable(one.human_handle.label())).collect();
            if !wrong.is_empty() {
                said += &format!(
                    " The shares of {} did not fit, and were left out.",
                    series(wrong, "and")
                );
            }
            return insist_on_saving(&screen, register, said, "after-recovery").await;
        }
    };
    let device = &device;
    let options = screen.state.options();
    let keep = move |home: Home| async move {
        home.keep(device, protection, options).await.map(|()| device.clone())
    };
    insist_on_saving(&screen, keep, said.into(), "home").await
}

/// The keys are in memory only, and their link is spent, so a full disk must not end the call.
async fn insist_on_saving<F>(
    screen: &Screen,
    save: impl Fn(Home) -> F,
    mut said: String,
    next: &'static str,
) -> Result<Ending, Error>
where
    F: Future<Output = Result<LocalDevice, Error>>,
{
    let usual = &screen.state.settings.home;
    let mut home = usual.clone();
    let device = loop {
        let outcome = save(home.clone()).await;
        let is_unsaved = matches!(outcome, Err(Error::File { .. }));
        screen.change(|view| view.has_unsaved_keys = is_unsaved);
        match outcome {
            Err(error) if is_unsaved || error.is_temporary() => {
                let folder = screen.ask(Step::Unsaved(error.to_string())).await;
                home = folder
                    .filter(|folder| !folder.is_empty())
                    .map_or_else(|| usual.clone(), |folder| Home::typed(&folder));
            }
            outcome => break outcome?,
        }
    };
    if home.path() != usual.path() {
        let folder = printable(&home.path().join("devices").to_string_lossy());
        said += &format!(
            " Your key file is in {folder}. Once there is room, bring it in from the first page."
        );
    }
    session::open_new(&screen.state, device)?;
    Ok(Ending::Done(said, next))
}
