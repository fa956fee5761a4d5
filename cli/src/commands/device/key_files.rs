//! The commands that change the key files on this machine.

use std::path::{Path, PathBuf};

use anyhow::Result;
use kith_client_core::{DeviceFile, NewDevice, Protection};
use kith_protocol::address::ServerAddress;
use kith_protocol::printable;

use crate::failure::bad_input;
use crate::person::{Label, Person, newly_chosen, secret_line, with_advice};
use crate::terminal::{self, confirm, note, now, say, warn};

pub(super) async fn change_password(person: &Person, new_file: Option<&Path>) -> Result<()> {
    let file = person.chosen()?;
    let old = person.password_of(&file).await?;
    let device = file.unlock(&old).map_err(|error| with_advice(error, &file))?;
    let new = match new_file {
        Some(path) => secret_line(path).await?,
        None if terminal::is_interactive() => terminal::hidden("Choose a new password", true)?,
        None => {
            return Err(bad_input(
                "There is no terminal to ask for the new password. Give --new-password-file FILE.",
            ));
        }
    };
    let protection = Protection::new(&newly_chosen(&new))?;
    person.home().replace(&file, &device, &protection, now()).await?;
    say(format!("The password of {} is changed.", file.label));
    note("A copy of the key file from before now still opens with the old password.");
    Ok(())
}

pub(super) async fn set_server(person: &Person, server: ServerAddress) -> Result<()> {
    let file = person.chosen()?;
    let password = person.password_of(&file).await?;
    person.home().set_server(&file, &password, server.clone(), &person.options()?).await?;
    say(format!("{} now uses {server}", file.label));
    Ok(())
}

pub(super) async fn forget(person: &Person, name: &str) -> Result<()> {
    let mut files = person.devices()?;
    files.retain(|file| !name.trim().is_empty() && file.is_named(name));
    let [file] = &files[..] else {
        return Err(bad_input(format!(
            "`{}` does not name exactly one device on this machine. Use an id from `kith device \
             list`.",
            printable(name)
        )));
    };
    let question = format!(
        "Delete the keys of {} on {}? If it is their only device, it takes a recovery to get back \
         in.",
        file.handle.email(),
        file.label
    );
    confirm(&question, person.yes).await?;
    person.home().forget(file)?;
    say(format!("{} is gone from this machine.", file.label));
    note(format!(
        "The server still accepts it. To end that, run this on another device of the account:\n  \
         kith device lock {:.8}",
        file.device_id
    ));
    Ok(())
}

pub(super) async fn import(
    person: &Person,
    path: &Path,
    passphrase_file: Option<PathBuf>,
    label: &Label,
) -> Result<()> {
    let file = DeviceFile::read(path)?;
    let device = if file.is_recovery_file {
        let passphrase = match (passphrase_file, std::env::var("KITH_PASSPHRASE")) {
            (Some(path), _) if path == Path::new("-") => secret_line(&path).await?,
            (Some(path), _) => crate::files::text(&path)?,
            (None, Ok(passphrase)) => passphrase.into(),
            _ if terminal::is_interactive() => {
                terminal::hidden("Passphrase of the recovery file", false)?
            }
            _ => {
                return Err(bad_input(
                    "A recovery file needs its passphrase. Give --passphrase-file FILE, or set \
                     KITH_PASSPHRASE.",
                ));
            }
        };
        let new = NewDevice::from_spare(
            person.moved(file.unlock(&passphrase)?),
            label.get()?,
            &person.options()?,
        );
        new.save_and_register(&person.home(), &person.new_protection().await?).await?
    } else {
        let password = person.password("Password of the key file", false).await?;
        let device = person.moved(file.unlock(&password)?);
        if label.label.is_some() {
            warn("A key file keeps its label, so --label does nothing.");
        }
        person.home().keep(&device, &Protection::new(password.trim())?, &person.options()?).await?;
        device
    };
    say(format!(
        "You are {} in {}, on {}.",
        device.human_handle, device.organization_id, device.device_label
    ));
    Ok(())
}
