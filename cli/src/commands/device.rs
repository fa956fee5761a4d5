//! `kith device`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Subcommand;
use kith_client_core::{Device as Known, DeviceFile, NewDevice, Protection};
use kith_protocol::printable;
use serde_json::json;

use crate::failure::bad_input;
use crate::listing::Format;
use crate::person::{Label, Person, secret_line};
use crate::terminal::{self, confirm, say, series};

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
    /// Shut lost devices out of the server, at once and for good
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
                import(person, &file, passphrase_file, &label).await
            }
            Self::Lock { user: Some(email), .. } => {
                super::user::lock(person, &person.connect().await?, &email).await
            }
            Self::Lock { devices, .. } => {
                let (client, standing) = person.connect_with_standing().await?;
                let chosen = choose(client.lockable_devices(&standing).await?, &devices)?;
                if chosen.is_empty() {
                    say("You have no other device to lock.");
                    return Ok(());
                }
                confirm(&format!("Lock {} for good?", names(&chosen)), person.yes).await?;
                client.lock_devices(&chosen.iter().map(|one| one.id).collect::<Vec<_>>()).await?;
                say_locked(&chosen);
                Ok(())
            }
            Self::Resync => {
                let client = person.unlocked().await?;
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
    let rows = person.devices()?.into_iter().map(|file| {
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
        })
    });
    format.print(
        &["id", "label", "purpose", "created_on", "locked", "this_one"],
        rows.collect(),
        "",
    );
    Ok(())
}

/// The devices named, or all of them if none is.
fn choose(all: Vec<Known>, typed: &[String]) -> Result<Vec<Known>> {
    let one =
        |name: &String| match all.iter().filter(|one| one.is_named(name)).collect::<Vec<_>>()[..] {
            [only] => Ok(only.clone()),
            _ => Err(bad_input(format!(
                "`{}` does not name exactly one of your other devices. Use an id from `kith \
                 device list --account`.",
                printable(name.trim())
            ))),
        };
    if typed.is_empty() { Ok(all) } else { typed.iter().map(one).collect() }
}

pub(super) fn names(devices: &[Known]) -> String {
    series(
        devices.iter().map(|one| {
            format!(
                "{} ({:.8})",
                one.label.as_ref().map_or("device".into(), ToString::to_string),
                one.id
            )
        }),
        "and",
    )
}

pub(super) fn say_locked(devices: &[Known]) {
    say(format!(
        "Locked {}. Whoever has a lost device still has your keys: change any secret that it \
         could read.",
        names(devices)
    ));
}

async fn import(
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
        person.save(&device, &Protection::new(password.trim())?)?;
        device
    };
    say(format!(
        "You are {} in {}, on {}.",
        device.human_handle, device.organization_id, device.device_label
    ));
    Ok(())
}
