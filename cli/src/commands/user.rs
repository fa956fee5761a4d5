//! `kith user`.

use anyhow::Result;
use clap::Subcommand;
use kith_client_core::{Client, Dependant, Error};
use kith_protocol::UserId;
use kith_protocol::data::Profile;
use serde_json::json;

use crate::listing::Format;
use crate::person::Person;
use crate::settings::parse;
use crate::terminal::{confirm, counted, say, warn};

#[derive(Subcommand)]
pub(crate) enum User {
    /// List the organization's users
    #[command(after_help = "Example:\n  kith user list --json")]
    List(Format),
    /// Remove a user for good (administrators only)
    #[command(after_help = "Example:\n  kith user revoke bob@example.com")]
    Revoke { email: String },
    /// Lock a user's devices, when one is stolen (administrators only)
    #[command(after_help = "Example:\n  kith user lock alice@example.com")]
    Lock { email: String },
    /// Undo `kith user lock` (administrators only)
    #[command(after_help = "Example:\n  kith user unlock alice@example.com")]
    Unlock { email: String },
    /// Change a user's profile (administrators only)
    #[command(after_help = "Example:\n  kith user set-profile bob@example.com admin")]
    SetProfile {
        email: String,
        /// admin, standard or outsider
        #[arg(value_parser = parse::profile)]
        profile: Profile,
    },
}

impl User {
    pub(super) async fn run(self, person: &Person) -> Result<()> {
        let client = person.connect().await?;
        let ledger = client.sync().await?;
        match self {
            Self::List(format) => {
                let rows = ledger.users().into_iter().map(|user| {
                    json!({
                        "id": user.id.to_string(),
                        "email": user.handle.as_ref().map(|handle| handle.email().as_str()),
                        "name": user.handle.as_ref().map(|handle| handle.label()),
                        "profile": user.profile.as_str().to_lowercase(),
                        "created_on": user.created_on.to_string(),
                        "revoked_on": user.revoked_on.map(|on| on.to_string()),
                    })
                });
                format.print(&["email", "name", "profile", "id", "revoked_on"], rows.collect(), "");
            }
            Self::Revoke { email } => {
                let user = ledger.find(&email)?;
                warn_of_dependants(&client, user.id).await?;
                confirm(&format!("Revoke {user}? It cannot be undone."), person.yes).await?;
                client.revoke_user(user.id).await?;
                say(format!("{user} is revoked."));
            }
            Self::Lock { email } => lock(person, &client, &email).await?,
            Self::Unlock { email } => {
                let user = ledger.find(&email)?;
                say(format!(
                    "Unlocked {} of {user}.",
                    counted(client.lock_user(user.id, false).await? as usize, "device")
                ));
            }
            Self::SetProfile { email, profile } => {
                let user = ledger.find(&email)?;
                client.set_profile(user.id, profile).await?;
                say(format!("{user} now has the {} profile.", profile.as_str().to_lowercase()));
            }
        }
        Ok(())
    }
}

pub(super) async fn lock(person: &Person, client: &Client, email: &str) -> Result<()> {
    let ledger = client.sync().await?;
    let user = ledger.find(email)?;
    confirm(&format!("Lock every device of {user}? They will be told by mail."), person.yes)
        .await?;
    let locked = counted(client.lock_user(user.id, true).await? as usize, "device");
    say(format!("Locked {locked} of {user}. Undo it with `kith user unlock`."));
    Ok(())
}

/// Says whose recovery would suffer without this user.
async fn warn_of_dependants(client: &Client, leaving: UserId) -> Result<()> {
    let dependants = match client.dependants_of(leaving).await {
        Err(Error::Unsupported) => {
            warn("This server cannot say whose recovery depends on them.");
            return Ok(());
        }
        dependants => dependants?,
    };
    for Dependant { owner, others_suffice, .. } in dependants {
        warn(if others_suffice {
            format!("This weakens the recovery of {owner}; the other recipients still suffice.")
        } else {
            format!(
                "This breaks the recovery of {owner}: the other recipients cannot reach the \
                 threshold."
            )
        });
    }
    Ok(())
}
