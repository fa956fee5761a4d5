//! `kith device`.

mod key_files;
mod locks;

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;
use kith_protocol::address::ServerAddress;
use locks::Enrolled;
pub(super) use locks::say_locked;
use serde_json::json;

use crate::listing::Format;
use crate::person::{Label, Person};
use crate::terminal::{confirm, say};

#[derive(Subcommand)]
pub(crate) enum Device {
    /// List the devices on this machine
    #[command(after_help = "Example:\n  kith device list --account")]
    List {
        /// List every device of your account instead, wherever it is
        #[arg(long)]
        account: bool,
        #[command(flatten)]
        format: Format,
    },
    /// Take in a Parsec key file or recovery file
    #[command(
        after_help = "Example:\n  kith device import alice.psrk --passphrase-file passphrase.txt"
    )]
    Import {
        file: PathBuf,
        /// A recovery file's passphrase. By default KITH_PASSPHRASE, or a prompt
        #[arg(long, value_name = "FILE")]
        passphrase_file: Option<PathBuf>,
        #[command(flatten)]
        label: Label,
    },
    /// Shut lost devices out of the server, at once
    #[command(after_help = "Example:\n  kith device lock old-laptop")]
    #[command(group(clap::ArgGroup::new("which").required(true)))]
    Lock {
        /// Each device's label, or the start of its id; see `kith device list --account`
        #[arg(value_name = "DEVICE", group = "which")]
        devices: Vec<String>,
        /// Every device of yours but this one
        #[arg(long, group = "which")]
        others: bool,
        /// Every device of another user: the same as `kith user lock`
        #[arg(long, value_name = "EMAIL", group = "which")]
        user: Option<String>,
        /// Also lock the devices that these have added, and theirs
        #[arg(long, conflicts_with_all = ["others", "user"])]
        with_enrolled: bool,
        /// Do not offer that
        #[arg(long, conflicts_with_all = ["others", "user", "with_enrolled"])]
        only: bool,
    },
    /// Undo a lock that a thief has put on somebody's device (administrators only)
    #[command(after_help = "Example:\n  kith device unlock phone --user alice@example.com")]
    Unlock {
        /// Its label, or the start of its id
        #[arg(value_name = "DEVICE")]
        name: String,
        /// Whose device it is
        #[arg(long, value_name = "EMAIL")]
        user: String,
    },
    /// Change this device's password
    #[command(after_help = "Example:\n  kith device password")]
    Password {
        /// The new password; `-` reads a line of input. By default, a prompt
        #[arg(long, value_name = "FILE")]
        new_password_file: Option<PathBuf>,
    },
    /// Give this device its server's new address. With --ca, that authority is remembered too
    #[command(after_help = "Example:\n  kith device set-server https://kith.example.com")]
    SetServer { url: ServerAddress },
    /// Delete a device's keys from this machine
    #[command(after_help = "Example:\n  kith device forget old-laptop")]
    Forget {
        /// Its label, or the start of its id; see `kith device list`
        #[arg(value_name = "DEVICE")]
        name: String,
    },
    /// Fetch every certificate anew, after the server was restored from a backup
    #[command(after_help = "Example:\n  kith device resync")]
    Resync,
}

impl Device {
    pub(super) async fn run(self, person: &Person) -> Result<()> {
        match self {
            Self::List { account: false, format } => list_here(person, format),
            Self::List { account: true, format } => list_account(person, format).await,
            Self::Import { file, passphrase_file, label } => {
                key_files::import(person, &file, passphrase_file, &label).await
            }
            Self::Lock { user: Some(email), .. } => super::user::lock(person, &email).await,
            Self::Lock { devices, with_enrolled: true, .. } => {
                locks::lock(person, &devices, Enrolled::Lock).await
            }
            Self::Lock { devices, only: true, .. } => {
                locks::lock(person, &devices, Enrolled::Keep).await
            }
            Self::Lock { devices, .. } => locks::lock(person, &devices, Enrolled::Ask).await,
            Self::Unlock { name, user } => locks::unlock(person, &name, &user).await,
            Self::Password { new_password_file } => {
                key_files::change_password(person, new_password_file.as_deref()).await
            }
            Self::SetServer { url } => key_files::set_server(person, url).await,
            Self::Forget { name } => key_files::forget(person, &name).await,
            Self::Resync => {
                let client = person.unlock(async |client| Ok(client)).await?;
                confirm("This accepts whatever history the server now shows. Go on?", person.yes)
                    .await?;
                client.forget_history().await?;
                client.sync().await?;
                say("This device is in step with the server. Check `kith user list` and `kith \
                     recovery status`.");
                Ok(())
            }
        }
    }
}

fn list_here(person: &Person, format: Format) -> Result<()> {
    let mut files = person.devices()?;
    files.retain(|file| person.device.as_ref().is_none_or(|name| file.is_named(name)));
    let rows = files.into_iter().map(|file| {
        json!({
            "id": file.device_id.to_string(),
            "label": file.label.as_str(),
            "email": file.handle.email().as_str(),
            "organization": file.organization.as_str(),
            "server": file.server.to_string(),
            "file": file.path.to_string_lossy(),
        })
    });
    format.print(
        &["id", "label", "email", "organization", "server"],
        rows.collect(),
        "There is no device here. Run `kith claim LINK`.",
    );
    Ok(())
}

async fn list_account(person: &Person, format: Format) -> Result<()> {
    let (client, standing) = person.connect_with_standing().await?;
    let ledger = client.sync().await?;
    let own = client.device();
    let rows = ledger.devices_of(own.user_id).into_iter().map(|device| {
        json!({
            "id": device.id.to_string(),
            "label": device.label.as_ref().map(|label| label.as_str()),
            "purpose": device.purpose.as_str().to_lowercase(),
            "created_on": device.created_on.to_string(),
            "locked": standing.locked_devices.contains(&device.id),
            "this_one": device.id == own.device_id,
            "enrolled_by": device.enrolled_by.map(|id| id.to_string()),
        })
    });
    format.print(
        &["id", "label", "purpose", "created_on", "locked", "this_one"],
        rows.collect(),
        "",
    );
    Ok(())
}
