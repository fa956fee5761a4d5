//! `kith invite`.

use anyhow::Result;
use clap::{Args, Subcommand};
use kith_client_core::{Client, Invitees, SentInvitation, Standing};
use kith_protocol::address::{Action, Link};
use kith_protocol::commands::{EmailSent, Invitation, InvitationStatus};
use kith_protocol::{Email, Token};
use serde_json::json;
use std::path::{Path, PathBuf};

use crate::failure::bad_input;
use crate::listing::{Format, say_json};
use crate::person::Person;
use crate::terminal::{note, say, warn};
use crate::{alerts, files};

#[derive(Subcommand)]
pub(crate) enum Invite {
    /// Invite a person to join (administrators only)
    #[command(after_help = "Example:\n  kith invite user bob@example.com")]
    User {
        email: Email,
        #[command(flatten)]
        delivery: Delivery,
    },
    /// Invite everybody in a list or a CSV file (administrators only)
    #[command(after_help = "Example:\n  kith invite users staff.csv --send-email")]
    Users {
        /// Addresses in any text, or a CSV file with a column called email; `-` is standard input
        file: PathBuf,
        /// Have the server mail the links too
        #[arg(long)]
        send_email: bool,
        #[command(flatten)]
        format: Format,
    },
    /// Invite a further device of your own
    #[command(after_help = "Example:\n  kith invite device")]
    Device(Delivery),
    /// Invite somebody whose shares you hold to recover their account
    #[command(after_help = "Example:\n  kith invite recovery alice@example.com")]
    Recovery {
        email: String,
        #[command(flatten)]
        delivery: Delivery,
    },
    /// List the invitations that you can greet
    #[command(after_help = "Example:\n  kith invite list --all")]
    List {
        /// Include those that have ended
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        format: Format,
    },
    /// Withdraw an invitation
    #[command(after_help = "Example:\n  kith invite cancel bob@example.com")]
    Cancel {
        /// Its token or link, or the email of the person invited
        invitation: String,
    },
}

#[derive(Args)]
pub(crate) struct Delivery {
    /// Have the server mail the link too
    #[arg(long)]
    send_email: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Delivery {
    fn show(&self, sent: &SentInvitation) {
        let link = sent.link.to_parsec_url();
        if self.json {
            let email_sent = self.send_email.then_some(sent.email_sent.as_str());
            say_json(&json!({
                "token": sent.token.expose_hex(),
                "link": link,
                "web_link": sent.link.to_http_url(),
                "email_sent": email_sent,
            }));
            return;
        }
        say(&link);
        match sent.email_sent {
            _ if sent.is_mailed => note("The link has been mailed."),
            EmailSent::Success => {}
            EmailSent::RecipientRefused => {
                warn("The mail server refused that address. Pass the link on yourself.")
            }
            EmailSent::ServerUnavailable => {
                warn("No mail has gone out. Pass the link on yourself.")
            }
        }
        note(format!(
            "On the new device, run:\n  kith claim {}\nHere, run:\n  kith greet",
            quoted_link(&sent.link)
        ));
    }
}

pub(super) fn quoted_link(link: &Link) -> String {
    kith_protocol::shell_word(&link.to_parsec_url())
}

fn kind(invitation: &Invitation) -> &'static str {
    match invitation {
        Invitation::User { .. } => "user",
        Invitation::Device { .. } => "device",
        Invitation::Recovery { .. } => "recovery",
    }
}

fn token_in(text: &str) -> Option<Token> {
    match text.parse::<Link>().map(|link| link.action) {
        Ok(Action::Claim(_, token)) => Some(token),
        _ => text.trim().parse().ok(),
    }
}

/// The invitation that a token, a link or an email names; with no name, the only pending one.
pub(super) async fn choose(client: &Client, name: Option<&str>) -> Result<Token> {
    if let Some(token) = name.and_then(token_in) {
        return Ok(token);
    }
    match &client.pending_invitations(name).await?[..] {
        [only] => Ok(only.token().clone()),
        [] => Err(bad_input(
            "No such invitation is pending for you. See `kith invite list`, or make one with \
             `kith invite`.\nTo stop a recovery as its owner or as an administrator, run `kith \
             recovery veto`.",
        )),
        several => {
            let ledger = client.sync().await?;
            let mut lines = String::new();
            for one in several {
                let email = ledger.invited_address(one)?;
                lines += &format!("\n  {}  {email} ({})", one.token().expose_hex(), kind(one));
            }
            Err(bad_input(format!(
                "Several invitations are pending. Name one by its token or email:{lines}"
            )))
        }
    }
}

impl Invite {
    pub(super) async fn run(self, person: &Person) -> Result<()> {
        let (client, standing) = person.connect_with_standing().await?;
        match self {
            Self::User { email, delivery } => {
                delivery.show(&client.invite_user(email, delivery.send_email).await?)
            }
            Self::Users { file, send_email, format } => {
                invite_all(&client, &file, send_email, format).await?
            }
            Self::Device(delivery) => {
                delivery.show(&client.invite_device(delivery.send_email).await?)
            }
            Self::Recovery { email, delivery } => {
                let owner = client.sync().await?.find(&email)?.id;
                delivery.show(&client.invite_recovery(owner, delivery.send_email).await?);
                alerts::show_cautions(&client, &client.standing().await?, owner);
            }
            Self::List { all, format } => list(&client, &standing, all, format).await?,
            Self::Cancel { invitation } => {
                client.cancel_invitation(&choose(&client, Some(&invitation)).await?).await?;
                say("The invitation is cancelled.");
            }
        }
        Ok(())
    }
}

async fn invite_all(client: &Client, file: &Path, send_email: bool, format: Format) -> Result<()> {
    let list = Invitees::read(&files::read(file)?)?;
    for line in &list.unreadable {
        warn(format!("No address can be read in this line: {line}"));
    }
    let outcomes = client.invite_users(&list.emails, send_email).await?;
    let rows = list.emails.iter().zip(outcomes).map(|(email, outcome)| {
        let sent = outcome.as_ref().ok();
        json!({
            "email": email.as_str(),
            "link": sent.map(|sent| sent.link.to_http_url()),
            "mailed": sent.is_some_and(|sent| sent.is_mailed),
            "problem": outcome.as_ref().err().map(ToString::to_string),
        })
    });
    format.print(&["email", "link", "mailed", "problem"], rows.collect(), "");
    note("When one of them has opened their link, run `kith greet EMAIL`.");
    Ok(())
}

async fn list(client: &Client, standing: &Standing, all: bool, format: Format) -> Result<()> {
    let invitations = client.invitations().await?;
    let ledger = client.sync().await?;
    let mut rows = Vec::new();
    for invitation in
        invitations.iter().filter(|one| all || one.status() == InvitationStatus::Pending)
    {
        let timing = standing
            .recoveries
            .iter()
            .find(|one| one.created_on == invitation.created_on())
            .map(|one| &one.timing);
        rows.push(json!({
            "ready_on": timing.and_then(|timing| timing.ready_on).map(|on| on.to_string()),
            "token": invitation.token().expose_hex(),
            "kind": kind(invitation),
            "for": ledger.invited_address(invitation)?,
            "status": invitation.status().as_str().to_lowercase(),
            "created_on": invitation.created_on().to_string(),
            "link": client.link(invitation.kind(), invitation.token()).to_parsec_url(),
        }));
    }
    format.print(
        &["token", "kind", "for", "status", "created_on", "ready_on"],
        rows,
        "No invitation is waiting for you.",
    );
    Ok(())
}
