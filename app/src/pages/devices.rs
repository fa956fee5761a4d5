//! One's own devices.

use askama::Template;
use axum::response::Response;
use kith_client_core::{Device, DeviceFile};
use kith_protocol::DeviceId;
use kith_protocol::data::Profile;

use super::confirm::Question;
use super::parts::{Choice, new_protection};
use crate::call::start_greeting;
use crate::problem::{Problem, Result};
use crate::session::{self, with_password};
use crate::visit::{Account, Frame, Visit, go, render};

struct Row {
    id: DeviceId,
    name: String,
    added: String,
    is_this_one: bool,
    is_locked: bool,
    /// Its key file is on this computer.
    is_here: bool,
}

#[derive(Template)]
#[template(path = "devices.html")]
struct Devices {
    frame: Frame,
    devices: Vec<Row>,
    can_lock: bool,
    has_parsec: bool,
}

pub(super) fn name_of(device: &Device) -> String {
    device.label.as_ref().map_or_else(|| device.to_string(), ToString::to_string)
}

pub(crate) async fn list(visit: &Visit) -> Result<Response> {
    let Account { client, standing, .. } = visit.account_in_emergency().await?;
    let own = client.device();
    let all = client.own_devices(&standing).await?;
    let files: Vec<_> = visit.state.settings.home.devices()?.into_iter().flatten().collect();
    let row = |device: &Device| Row {
        id: device.id,
        name: name_of(device),
        added: visit.when(device.created_on),
        is_this_one: device.id == own.device_id,
        is_locked: standing.locked_devices.contains(&device.id),
        is_here: files.iter().any(|file| file.device_id == device.id),
    };
    let mut devices: Vec<_> = all.iter().rev().map(row).collect();
    devices.sort_by_key(|row| (!row.is_this_one, row.is_locked));
    render(&Devices {
        frame: visit.frame("devices"),
        devices,
        can_lock: standing.has_safeguards,
        has_parsec: has_parsec(visit),
    })
}

pub(crate) async fn add(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    let sent = client.invite_device(false).await?;
    start_greeting(&visit.state, &client, &sent.token, Profile::Standard, "devices".into()).await?;
    go("call")
}

pub(crate) async fn ask_to_lock(visit: &Visit) -> Result<Response> {
    let Account { client, standing, .. } = visit.account_in_emergency().await?;
    let id: DeviceId = visit.fields.get("device")?;
    let lockable = client.lockable_devices(&standing).await?;
    let device = lockable.iter().find(|device| device.id == id).ok_or(Problem::Gone)?;
    let also = |added: Device| Choice {
        value: added.id.to_string(),
        label: format!(
            "Also lock {}, which it added {}. A thief could have done that.",
            name_of(&added),
            visit.when(added.created_on)
        ),
        is_chosen: true,
    };
    let question = Question {
        title: format!("Lock {}?", name_of(device)),
        paragraphs: vec![
            "The server refuses it from now on. Whoever has it may still know your secrets, so \
             change any that it could read."
                .into(),
        ],
        action: "lock-device",
        hidden: vec![("also", id.to_string())],
        boxes: client.devices_enrolled_by(&[id], &standing).await?.into_iter().map(also).collect(),
        buttons: vec![("", "Lock it")],
        is_dangerous: true,
        back: "devices".into(),
        ..Question::default()
    };
    question.ask(visit, "devices")
}

pub(crate) async fn lock(visit: &Visit) -> Result<Response> {
    visit.client()?.lock_devices(&visit.fields.all("also")).await?;
    visit.done("devices", "Locked. The people whose shares you hold are told to deal new ones.")
}

/// The key file of the device that the request names. The app deletes none that still works.
async fn locked_file(visit: &Visit) -> Result<DeviceFile> {
    let id: DeviceId = visit.fields.get("device")?;
    let standing = visit.account().await?.standing;
    if standing.locked_devices.contains(&id) { file_of(visit, id) } else { Err(Problem::Gone) }
}

pub(crate) async fn ask_to_forget(visit: &Visit) -> Result<Response> {
    let file = locked_file(visit).await?;
    let question = Question {
        title: format!("Remove {} from this computer?", file.label),
        paragraphs: vec![
            "It is locked, so it can no longer use your account. Removing it deletes its keys, \
             and Kith stops offering it when it starts."
                .into(),
        ],
        action: "forget-device",
        hidden: vec![("device", file.device_id.to_string())],
        buttons: vec![("", "Remove it")],
        is_dangerous: true,
        back: "devices".into(),
        ..Question::default()
    };
    question.ask(visit, "devices")
}

pub(crate) async fn forget(visit: &Visit) -> Result<Response> {
    let file = locked_file(visit).await?;
    visit.state.settings.home.forget(&file)?;
    visit.done("devices", format!("{} is gone from this computer.", file.label))
}

/// As it is on disk now.
fn file_of(visit: &Visit, id: DeviceId) -> Result<DeviceFile> {
    let mut files = visit.state.settings.home.devices()?.into_iter().flatten();
    files.find(|file| file.device_id == id).ok_or(Problem::Gone)
}

fn own_file(visit: &Visit) -> Result<DeviceFile> {
    file_of(visit, visit.client()?.device().device_id)
}

pub(crate) async fn change_password(visit: &Visit) -> Result<Response> {
    let file = own_file(visit)?;
    let locked = file.clone();
    let device = with_password(visit.fields.text("password"), move |old| locked.unlock(old)).await;
    let device = device.map_err(|_| Problem::plain("That is not your present password."))?;
    let protection = new_protection(&visit.fields).await?;
    visit.state.settings.home.replace(&file, &device, &protection, visit.state.now()).await?;
    visit.done("devices", "The password of this device is changed.")
}

pub(crate) async fn set_server(visit: &Visit) -> Result<Response> {
    let server = visit.fields.text("server").parse()?;
    let password = visit.fields.text("password");
    let home = &visit.state.settings.home;
    home.set_server(&own_file(visit)?, password, server, visit.state.options()).await?;
    session::unlock(&visit.state, own_file(visit)?, password).await?;
    visit.done("home", "This device now uses the server’s new address.")
}

pub(super) fn has_parsec(visit: &Visit) -> bool {
    visit.state.settings.parsec.as_ref().is_some_and(|home| home.path().is_dir())
}

pub(super) fn copy_to_parsec(visit: &Visit) -> Result<()> {
    Ok(visit.state.settings.parsec.as_ref().ok_or(Problem::Gone)?.copy_in(&own_file(visit)?)?)
}

pub(crate) fn save_for_parsec(visit: &Visit) -> Result<Response> {
    copy_to_parsec(visit)?;
    visit.done("devices", "Parsec’s app now has this device too, with the same password.")
}
