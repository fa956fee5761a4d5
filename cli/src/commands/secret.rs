//! `kith secret`.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Subcommand;
use kith_client_core::Client;
use kith_protocol::data::SecretValue;
use kith_protocol::{last_argument, printable};
use serde_json::json;

use crate::failure::{Kind, bad_input};
use crate::files;
use crate::listing::Format;
use crate::person::Person;
use crate::terminal::{self, confirm, counted, note, say};

#[derive(Subcommand)]
pub(crate) enum Secret {
    /// Store a secret of up to 16 KiB, byte for byte
    #[command(after_help = "Example:\n  kith secret put disk-key key.bin")]
    Put {
        name: String,
        /// Where to read it [default: a hidden prompt, or standard input]
        file: Option<PathBuf>,
        /// Overwrite a secret of the same name
        #[arg(long)]
        replace: bool,
    },
    /// Print a secret
    #[command(after_help = "Example:\n  kith secret get disk-key --out key.bin")]
    Get {
        name: String,
        /// Write it to a new file that only you can read
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// List your secrets' names
    #[command(after_help = "Example:\n  kith secret list")]
    List(Format),
    /// Remove a secret. It stays in its history for 30 days beyond your waiting period
    #[command(after_help = "Example:\n  kith secret rm disk-key")]
    Rm {
        #[arg(required_unless_present = "unreadable")]
        name: Option<String>,
        /// Remove those that do not open, such as junk that a thief has stored
        #[arg(long, conflicts_with = "name")]
        unreadable: bool,
    },
    /// List the earlier versions of a secret, or of all your secrets
    #[command(after_help = "Example:\n  kith secret history disk-key")]
    History {
        name: Option<String>,
        /// Erase them for good. This waits like the deletion of a setup
        #[arg(long, requires = "name", conflicts_with_all = ["json", "csv"])]
        erase: bool,
        #[command(flatten)]
        format: Format,
    },
    /// Bring back an earlier version of a secret
    #[command(after_help = "Example:\n  kith secret restore disk-key --version 2")]
    Restore {
        name: String,
        /// Which one, from `kith secret history` [default: the latest]
        #[arg(long, value_name = "N")]
        version: Option<u64>,
    },
}

impl Secret {
    pub(super) async fn run(self, person: &Person) -> Result<()> {
        let client = person.connect().await?;
        match self {
            Self::Put { name, file, replace } => {
                let value = match file {
                    None if terminal::is_interactive() => {
                        SecretValue::new(terminal::hidden("The secret", true)?.as_bytes())
                    }
                    file => {
                        SecretValue::new(&files::read(file.as_deref().unwrap_or(Path::new("-")))?)
                    }
                };
                if value.expose().is_empty() {
                    return Err(bad_input(
                        "The secret is empty. Give it in a file, or on standard input.",
                    ));
                }
                client.put_secret(name.trim(), value, replace).await?;
                note(format!(
                    "Stored. Read it back with: kith secret get {}",
                    last_argument(name.trim())
                ));
            }
            Self::Get { name, out } => {
                let value = client.secret(name.trim()).await?.value;
                match out {
                    Some(path) => files::write_private(&path, value.expose())?,
                    None if std::io::stdout().is_terminal() => {
                        String::from_utf8_lossy(value.expose()).lines().map(printable).for_each(say)
                    }
                    None => std::io::stdout()
                        .write_all(value.expose())
                        .and_then(|()| std::io::stdout().flush())?,
                }
            }
            Self::List(format) => list(&client, format).await?,
            Self::Rm { name: None, .. } => remove_unreadable(&client, person).await?,
            Self::Rm { name: Some(name), .. } => {
                client.secret(name.trim()).await?;
                confirm(&format!("Remove {}?", printable(&name)), person.yes).await?;
                client.delete_secret(name.trim()).await?;
                say(format!(
                    "It is removed. To undo that: kith secret restore {}",
                    last_argument(name.trim())
                ));
            }
            Self::History { name: Some(name), erase: true, .. } => {
                let question =
                    format!("Erase the earlier versions of {} for good?", printable(&name));
                confirm(&question, person.yes).await?;
                let erased = client.erase_secret_history(name.trim()).await?;
                say(format!("Erased {}.", counted(erased as usize, "version")));
            }
            Self::History { name, format, .. } => {
                history(&client, name.as_deref().map(str::trim), format).await?
            }
            Self::Restore { name, version } => {
                let version = client.restore_secret(name.trim(), version).await?;
                say(format!("Version {version} of {} is back.", printable(name.trim())));
            }
        }
        Ok(())
    }
}

async fn list(client: &Client, format: Format) -> Result<()> {
    let list = client.secret_list().await?;
    let rows = list.secrets.iter().map(|one| {
        json!({
            "name": one.name,
            "bytes": one.value.expose().len(),
            "updated_on": one.updated_on.to_string(),
        })
    });
    let if_none = "You have no secret. Store one with `kith secret put NAME`.";
    format.print(&["name", "bytes", "updated_on"], rows.collect(), if_none);
    match list.unreadable() {
        0 => Ok(()),
        unreadable => Err(Kind::Untrusted.saying(format!(
            "Kith cannot open {}, which a thief or the server has altered. Tell an administrator. \
             `kith secret history` shows what you can restore. To remove the rest:\n  kith secret \
             rm --unreadable",
            counted(unreadable, "stored secret")
        ))),
    }
}

async fn remove_unreadable(client: &Client, person: &Person) -> Result<()> {
    let list = client.secret_list().await?;
    if list.unreadable() == 0 {
        say("Every secret opens. Nothing was removed.");
        return Ok(());
    }
    let secrets = counted(list.unreadable(), "unreadable secret");
    confirm(&format!("Remove {secrets}?"), person.yes).await?;
    client.delete_unreadable_secrets(&list).await?;
    say(format!("Removed {secrets}. Earlier versions are still in `kith secret history`."));
    Ok(())
}

async fn history(client: &Client, name: Option<&str>, format: Format) -> Result<()> {
    let rows = client.secret_history(name).await?.into_iter().map(|one| {
        json!({
            "name": one.secret.name,
            "version": one.version,
            "bytes": one.secret.value.expose().len(),
            "updated_on": one.secret.updated_on.to_string(),
            "replaced_on": one.replaced_on.to_string(),
            "expires_on": one.kept_until.to_string(),
        })
    });
    let columns = ["name", "version", "bytes", "replaced_on", "expires_on"];
    format.print(&columns, rows.collect(), "There is no earlier version.");
    Ok(())
}
