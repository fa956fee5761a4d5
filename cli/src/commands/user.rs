//! `kith user`.

use anyhow::Result;
use clap::Subcommand;
use kith_protocol::data::Profile;
use serde_json::json;

use crate::listing::Format;
use crate::person::Person;
use crate::settings::parse;
use crate::terminal::{confirm, say};

#[derive(Subcommand)]
pub(crate) enum User {
    /// List the organization's users
    #[command(after_help = "Example:\n  kith user list --json")]
    List(Format),
    /// Remove a user for good (administrators only)
    #[command(after_help = "Example:\n  kith user revoke bob@example.com")]
    Revoke { email: String },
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
                confirm(&format!("Revoke {user}? It cannot be undone."), person.yes).await?;
                client.revoke_user(user.id).await?;
                say(format!("{user} is revoked."));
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
