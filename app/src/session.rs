//! The device in use. When it locks, the client goes, and with it every key that decrypts. A
//! watcher stays, so that the banner still comes.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use kith_client_core::{Client, DeviceFile, Error, Watched, Watcher};
use kith_protocol::data::{LocalDevice, Profile};
use kith_protocol::{DateTime, UserId};
use tokio::time::{sleep, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};
use zeroize::Zeroizing;

use crate::state::State;

/// Events that come this close together cause one look.
const SETTLE: Duration = Duration::from_millis(150);
const RECONNECT: Duration = Duration::from_secs(5);
/// How long a greeting at which nobody has turned up keeps an idle app unlocked.
const UNANSWERED_CALL: Duration = Duration::from_secs(3600);

pub(crate) struct Session {
    pub(crate) file: DeviceFile,
    /// `None` while it is locked.
    pub(crate) client: Option<Client>,
    pub(crate) is_admin: bool,
    pub(crate) watched: Watched,
    _watching: DropGuard,
}

/// Stretching a password takes a while, so it is kept off the threads that serve pages.
pub(crate) async fn with_password<T: Send + 'static>(
    password: &str,
    work: impl FnOnce(&str) -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let password = Zeroizing::new(password.to_owned());
    let outcome = tokio::task::spawn_blocking(move || work(&password)).await;
    outcome.map_err(|error| Error::Invalid(error.to_string()))?
}

pub(crate) async fn unlock(
    state: &Arc<State>,
    file: DeviceFile,
    password: &str,
) -> Result<(), Error> {
    let locked = file.clone();
    let device = with_password(password, move |password| locked.unlock(password)).await?;
    open(state, file, device)
}

/// Opens a device that has just been saved.
pub(crate) fn open_new(state: &Arc<State>, device: LocalDevice) -> Result<(), Error> {
    let mut files = state.settings.home.devices()?.into_iter().flatten();
    match files.find(|file| file.device_id == device.device_id) {
        Some(file) => open(state, file, device),
        None => Ok(()),
    }
}

fn open(state: &Arc<State>, file: DeviceFile, mut device: LocalDevice) -> Result<(), Error> {
    device.server_url = state.settings.server.clone().unwrap_or(device.server_url);
    let is_admin = device.initial_profile == Profile::Admin;
    let client = Client::new(device, state.options())?;
    let watcher = client.watcher();
    let watching = CancellationToken::new();
    let mut session = state.session.lock();
    let same_device = session.as_ref().filter(|old| old.file.device_id == file.device_id);
    let watched = same_device.map(|old| old.watched).unwrap_or_default();
    *session = Some(Session {
        file,
        client: Some(client),
        is_admin,
        watched,
        _watching: watching.clone().drop_guard(),
    });
    drop(session);
    *state.last_used.lock() = state.now();
    tokio::spawn(watching.run_until_cancelled_owned(watch(state.clone(), watcher)));
    state.changed();
    Ok(())
}

impl State {
    pub(crate) fn client(&self) -> Option<Client> {
        self.session.lock().as_ref()?.client.clone()
    }

    pub(crate) fn lock(&self) {
        if let Some(session) = &mut *self.session.lock() {
            session.client = None;
        }
        self.flash.lock().take();
        self.changed();
    }

    /// Somebody who has forgotten their password is not to be alarmed by their own recovery.
    pub(crate) fn stop_watching(&self, user: UserId) {
        let is_theirs = |session: &mut Session| session.file.user_id == user;
        self.session.lock().take_if(|session| session.client.is_none() && is_theirs(session));
    }

    pub(crate) fn close_session(&self) {
        self.session.lock().take();
    }

    /// It never locks in the middle of a greeting. A claim has no need of the device's keys.
    pub(crate) async fn lock_if_idle(&self) {
        let idle = self.now().since(*self.last_used.lock());
        if idle < self.settings.lock_after || self.client().is_none() {
            return;
        }
        let call = self.call.lock().clone();
        if let Some(greeting) = call.filter(|call| call.is_greeting_under_way()) {
            if !greeting.is_unanswered() || idle < UNANSWERED_CALL {
                return;
            }
            crate::call::stop(self).await;
        }
        self.lock();
    }
}

pub(crate) async fn lock_when_idle(state: Arc<State>) {
    loop {
        sleep(Duration::from_secs(1)).await;
        state.lock_if_idle().await;
    }
}

async fn watch(state: Arc<State>, watcher: Watcher) {
    let mut checked = BTreeSet::new();
    loop {
        if let Ok(mut events) = watcher.events().await {
            while look(&state, &watcher, &mut checked).await.is_ok() && events.next().await.is_ok()
            {
                let burst = async { while let Ok(Ok(_)) = timeout(SETTLE, events.next()).await {} };
                let _ = timeout(10 * SETTLE, burst).await;
            }
            state.changed();
        }
        sleep(RECONNECT).await;
    }
}

async fn look(
    state: &State,
    watcher: &Watcher,
    checked: &mut BTreeSet<(UserId, DateTime)>,
) -> Result<(), Error> {
    let now = watcher.look().await?;
    let before =
        state.session.lock().as_mut().map(|session| std::mem::replace(&mut session.watched, now));
    let before = before.unwrap_or(now);
    if now.is_being_recovered && !before.is_being_recovered {
        (state.settings.notify)(
            "Somebody is recovering your account. If it is not you, open Kith and veto it.",
        );
    }
    if now.calls_for_help > before.calls_for_help {
        (state.settings.notify)("A colleague needs your help to get back in. Open Kith.");
    }
    state.changed();
    if let Some(client) = state.client() {
        // The banner must come even if the certificates do not check.
        let _ = check_held_shares(&client, checked).await;
    }
    Ok(())
}

async fn check_held_shares(
    client: &Client,
    checked: &mut BTreeSet<(UserId, DateTime)>,
) -> Result<(), Error> {
    for setup in client.sync().await?.held_setups() {
        let name = (setup.owner, setup.created_on);
        if !checked.contains(&name) {
            match client.confirm_shares(setup).await {
                Err(error) if error.is_temporary() => return Err(error),
                _ => checked.insert(name),
            };
        }
    }
    Ok(())
}
