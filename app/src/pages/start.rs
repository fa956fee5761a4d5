//! The first page: unlocking a device, or pasting a link.

use askama::Template;
use axum::response::Response;
use kith_client_core::{DeviceFile, Home};
use kith_protocol::{DeviceId, UserId, printable};

use crate::problem::{Problem, Result};
use crate::visit::{Frame, Visit, go, render};
use crate::{call, session};

struct Key {
    id: DeviceId,
    name: String,
    place: String,
    is_from_parsec: bool,
}

#[derive(Template)]
#[template(path = "start.html")]
struct Start {
    frame: Frame,
    /// The likeliest first.
    keys: Vec<Key>,
    unreadable: Vec<String>,
    has_unfinished_recovery: bool,
    /// The person has pressed Veto, and must unlock first.
    is_for_veto: bool,
    /// For an administrator's veto, whose recovery it is.
    vetoed_user: Option<UserId>,
}

#[derive(Template)]
#[template(path = "forgot.html")]
struct Forgot {
    frame: Frame,
}

#[derive(Template)]
#[template(path = "quit.html")]
struct Quit {
    frame: Frame,
}

fn readable(home: &Home) -> Vec<DeviceFile> {
    let mut files: Vec<_> = home.devices().into_iter().flatten().flatten().collect();
    files.retain(|file| !file.is_recovery_file);
    files.sort_by_key(|file| std::cmp::Reverse(file.created_on));
    files
}

/// Kith's own devices, then those that only Parsec has.
fn devices(visit: &Visit) -> Vec<(DeviceFile, bool)> {
    let settings = &visit.state.settings;
    let own = readable(&settings.home);
    let mut parsecs: Vec<_> = settings.parsec.iter().flat_map(readable).collect();
    parsecs.retain(|file| own.iter().all(|known| known.device_id != file.device_id));
    own.into_iter()
        .map(|file| (file, false))
        .chain(parsecs.into_iter().map(|file| (file, true)))
        .collect()
}

pub(crate) fn show(visit: &Visit) -> Result<Response> {
    let home = &visit.state.settings.home;
    let key = |(file, is_from_parsec): (DeviceFile, bool)| Key {
        id: file.device_id,
        name: printable(file.handle.label()),
        place: format!("{} · {} · {}", file.handle.email(), file.organization, file.label),
        is_from_parsec,
    };
    let mut keys: Vec<_> = devices(visit).into_iter().map(key).collect();
    let last_used = visit.state.session.lock().as_ref().map(|session| session.file.device_id);
    keys.sort_by_key(|key| Some(key.id) != last_used);
    let faults = home.devices()?.into_iter().filter_map(std::result::Result::err);
    render(&Start {
        frame: visit.frame("start"),
        keys,
        unreadable: faults.map(|error| error.to_string()).collect(),
        has_unfinished_recovery: home.saved_claims().is_ok_and(|claims| !claims.is_empty()),
        is_for_veto: visit.fields.has("veto"),
        vetoed_user: visit.fields.get("user").ok(),
    })
}

pub(crate) fn forgot(visit: &Visit) -> Result<Response> {
    render(&Forgot { frame: visit.frame("start") })
}

pub(crate) async fn unlock(visit: &Visit) -> Result<Response> {
    let id: DeviceId = visit.fields.get("device")?;
    let found = devices(visit).into_iter().find(|(file, _)| file.device_id == id);
    let (file, is_from_parsec) = found.ok_or(Problem::Gone)?;
    if is_from_parsec {
        return take_in(visit, file).await;
    }
    session::unlock(&visit.state, file, visit.fields.text("password")).await?;
    if visit.fields.has("veto") { super::home::veto(visit).await } else { go("home") }
}

pub(crate) async fn import(visit: &Visit) -> Result<Response> {
    take_in(visit, DeviceFile::from_bytes(visit.fields.bytes("file"), "That file")?).await
}

async fn take_in(visit: &Visit, file: DeviceFile) -> Result<Response> {
    let locked = file.clone();
    let password = visit.fields.text("password");
    let device = session::with_password(password, move |password| locked.unlock(password)).await?;
    visit.state.settings.home.copy_in(&file)?;
    session::open_new(&visit.state, device)?;
    visit.done("home", "This device is now in Kith too, with the same password.")
}

pub(crate) async fn lock(visit: &Visit) -> Result<Response> {
    let is_greeting =
        visit.state.call.lock().as_ref().is_some_and(|call| call.is_greeting_under_way());
    if is_greeting {
        call::stop(&visit.state).await;
    }
    visit.state.lock();
    go("start")
}

pub(crate) fn quit(visit: &Visit) -> Result<Response> {
    visit.state.close_session();
    let state = visit.state.clone();
    // The page needs a moment to fetch its style.
    tokio::spawn(async move {
        tokio::time::sleep(std::time::Duration::from_millis(500)).await;
        state.quitting.cancel();
    });
    render(&Quit { frame: visit.frame("quit") })
}
