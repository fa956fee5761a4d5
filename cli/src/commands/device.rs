//! `kith device`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Subcommand;
use kith_client_core::{DeviceFile, NewDevice, Protection};
use serde_json::json;

use crate::failure::bad_input;
use crate::listing::Format;
use crate::person::{Label, Person, secret_line, unlock};
use crate::terminal::{self, confirm, say};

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
            Self::Resync => {
                let client = person.unlocked().await?;
                confirm("This accepts whatever history the server now shows. Go on?", person.yes)
                    .await?;
                client.forget_history().await?;
                client.sync().await?;
                say(
                    "This device is in step with the server. Check `kith user list` and `kith recovery status`.",
                );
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
    let client = person.connect().await?;
    let (ledger, own) = (client.sync().await?, client.device());
    let rows = ledger.devices_of(own.user_id).into_iter().map(|device| {
        json!({
            "id": device.id.to_string(),
            "label": device.label.as_ref().map(|label| label.as_str()),
            "purpose": device.purpose.as_str().to_lowercase(),
            "created_on": device.created_on.to_string(),
            "this_one": device.id == own.device_id,
        })
    });
    format.print(&["id", "label", "purpose", "created_on", "this_one"], rows.collect(), "");
    Ok(())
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
                    "A recovery file needs its passphrase. Give --passphrase-file FILE, or set KITH_PASSPHRASE.",
                ));
            }
        };
        let new = NewDevice::from_spare(
            person.moved(file.unlock(&passphrase)?),
            label.get()?,
            &person.options()?,
        );
        person.register(&new, &person.new_protection().await?).await?
    } else {
        let password = person.password("Password of the key file", false).await?;
        let device = person.moved(unlock(&file, &password)?);
        person.save(&device, &Protection::new(password.trim())?)?;
        device
    };
    say(format!(
        "You are {} in {}, on {}.",
        device.human_handle, device.organization_id, device.device_label
    ));
    Ok(())
}
