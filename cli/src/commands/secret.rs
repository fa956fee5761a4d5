//! `kith secret`.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Subcommand;
use kith_protocol::data::SecretValue;
use kith_protocol::printable;
use serde_json::json;

use crate::failure::bad_input;
use crate::files;
use crate::listing::Format;
use crate::person::Person;
use crate::terminal::{self, confirm, note, say};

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
    /// Erase a secret
    #[command(after_help = "Example:\n  kith secret rm disk-key")]
    Rm { name: String },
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
                    files::quoted(name.trim().as_ref())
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
            Self::List(format) => {
                let all = client.secrets().await?.into_iter();
                let rows = all.map(|one| {
                    json!({
                        "name": one.name,
                        "bytes": one.value.expose().len(),
                        "updated_on": one.updated_on.to_string(),
                    })
                });
                format.print(
                    &["name", "bytes", "updated_on"],
                    rows.collect(),
                    "You have no secret. Store one with `kith secret put NAME`.",
                );
            }
            Self::Rm { name } => {
                client.secret(name.trim()).await?;
                confirm(&format!("Erase {} for good?", printable(&name)), person.yes).await?;
                client.delete_secret(name.trim()).await?;
                say("It is erased.");
            }
        }
        Ok(())
    }
}
