//! `kith user`.

use anyhow::Result;
use clap::{Args, Subcommand};
use kith_client_core::{Client, Dependant, Error};
use kith_protocol::data::Profile;
use kith_protocol::{OrganizationId, UserId, last_argument, printable};
use serde_json::json;

use crate::listing::Format;
use crate::operator::AdminToken;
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
    /// Lock a user's account, when a device is stolen (administrators, or whoever runs the server)
    #[command(after_help = "Example:\n  kith user lock alice@example.com")]
    Lock(Target),
    /// Undo `kith user lock`
    #[command(after_help = "Example:\n  kith user unlock alice@example.com")]
    Unlock(Target),
    /// Change a user's profile (administrators only)
    #[command(after_help = "Example:\n  kith user set-profile bob@example.com admin")]
    SetProfile {
        email: String,
        /// admin, standard or outsider
        #[arg(value_parser = parse::profile)]
        profile: Profile,
    },
}

#[derive(Args)]
pub(crate) struct Target {
    email: String,
    /// Act on this organization with the admin token, not from an administrator's device
    #[arg(long, value_name = "NAME")]
    org: Option<OrganizationId>,
    #[command(flatten)]
    token: AdminToken,
}

impl User {
    pub(super) async fn run(self, person: &Person) -> Result<()> {
        if let Self::Lock(target) | Self::Unlock(target) = &self
            && target.org.is_none()
            && target.token.is_file_named()
        {
            warn("Without --org, this acts from your device, and the admin token is not used.");
        }
        match self {
            Self::List(format) => list(&person.connect().await?, format).await?,
            Self::Lock(Target { email, org: None, .. }) => lock(person, &email).await?,
            Self::Lock(Target { email, org: Some(org), token }) => {
                let server = token.connect(&person.network)?;
                let shown = printable(&email);
                confirm(
                    &format!("Lock every device of {shown}? No administrator can undo it."),
                    person.yes,
                )
                .await?;
                server.lock_user(&org, &email, true).await?;
                say(format!("{shown} is locked, until you unlock them or they finish a recovery."));
            }
            Self::Unlock(Target { email, org: Some(org), token }) => {
                token.connect(&person.network)?.lock_user(&org, &email, false).await?;
                say(format!("{} is unlocked.", printable(&email)));
            }
            Self::Revoke { email } => {
                let client = person.connect().await?;
                let ledger = client.sync().await?;
                let user = ledger.find(&email)?;
                warn(format!(
                    "The secrets that {} has stored with Kith go with the account.",
                    user.address()
                ));
                warn_of_dependants(&client, user.id).await?;
                confirm(&format!("Revoke {user}? It cannot be undone."), person.yes).await?;
                client.revoke_user(user.id).await?;
                say(format!("{user} is revoked."));
            }
            Self::Unlock(Target { email, org: None, .. }) => {
                let client = person.connect().await?;
                let ledger = client.sync().await?;
                let user = ledger.find(&email)?;
                say(format!(
                    "Unlocked {} of {user}.",
                    counted(client.lock_user(user.id, false).await? as usize, "device")
                ));
            }
            Self::SetProfile { email, profile } => {
                let client = person.connect().await?;
                let ledger = client.sync().await?;
                let user = ledger.find(&email)?;
                client.set_profile(user.id, profile).await?;
                say(format!("{user} now has the {} profile.", profile.as_str().to_lowercase()));
            }
        }
        Ok(())
    }
}

async fn list(client: &Client, format: Format) -> Result<()> {
    let suspended = client.suspended_users().await?;
    let ledger = client.sync().await?;
    let rows = ledger.users().into_iter().map(|user| {
        json!({
            "id": user.id.to_string(),
            "email": user.handle.as_ref().map(|handle| handle.email().as_str()),
            "name": user.handle.as_ref().map(|handle| handle.label()),
            "profile": user.profile.as_str().to_lowercase(),
            "created_on": user.created_on.to_string(),
            "revoked_on": user.revoked_on.map(|on| on.to_string()),
            "locked": suspended.locked.contains(&user.id),
            "frozen": suspended.frozen.contains(&user.id),
        })
    });
    let columns = ["email", "name", "profile", "id", "revoked_on", "locked", "frozen"];
    format.print(&columns, rows.collect(), "");
    Ok(())
}

pub(super) async fn lock(person: &Person, email: &str) -> Result<()> {
    let (client, _) = person.connect_in_emergency().await?;
    let ledger = client.sync().await?;
    let user = ledger.find(email)?;
    let question = format!("Lock every device of {user}? If the server sends mail, they are told.");
    confirm(&question, person.yes).await?;
    let locked = counted(client.lock_user(user.id, true).await? as usize, "device");
    say(format!(
        "Locked {locked} of {user}. Undo it with `kith user unlock {}`.",
        last_argument(&user.address())
    ));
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
