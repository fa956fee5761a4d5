//! `kith greet`.

use anyhow::Result;
use clap::Args;
use kith_client_core::{Confirmed, Error, Greeting, Options};
use kith_protocol::HumanHandle;
use kith_protocol::commands::Invitation;
use kith_protocol::data::Profile;

use super::invite;
use crate::alerts;
use crate::failure::{Kind, interruptible};
use crate::person::Person;
use crate::settings::parse;
use crate::terminal::{bold, counted, insist, note, say, warn};

#[derive(Args)]
pub(crate) struct Greet {
    /// The invitation's token or link, or the claimer's email [default: the only one pending]
    #[arg(value_name = "TOKEN")]
    invitation: Option<String>,
    /// A new user's profile: admin, standard or outsider
    #[arg(long, default_value = "standard", value_parser = parse::profile)]
    profile: Profile,
    #[command(flatten)]
    person: Person,
}

/// How often either side waits anew for the other, who has left or mistyped. Each time gives
/// somebody in the middle one more guess in a million.
pub(super) const TRIES: usize = 8;

/// Asks for the other person's code, unless the attempt ends first.
pub(super) async fn their_code(
    who: &str,
    interrupted: impl Future<Output = Error>,
) -> Result<String> {
    let question = format!("Type the code that {who} reads to you:");
    tokio::select! {
        typed = insist(&question, "Type the code, or give it on standard input.") => typed,
        error = interrupted => Err(error.into()),
    }
}

impl Greet {
    pub(super) async fn run(self) -> Result<()> {
        let (client, standing) = self.person.connect_with_standing().await?;
        let greeting =
            client.greeting(&invite::choose(&client, self.invitation.as_deref()).await?).await?;
        let who = match (greeting.owner(), greeting.invitation()) {
            (Some(owner), _) => {
                note(format!(
                    "Your shares help to take over the account of {owner}.\n\
                     Be sure that it is them: meet, or call a number that you already know."
                ));
                let recovery =
                    standing.recoveries.iter().find(|recovery| recovery.owner == owner.id);
                recovery
                    .and_then(|one| alerts::delay(&one.timing, Options::default().now()))
                    .into_iter()
                    .for_each(note);
                owner.address()
            }
            (None, Invitation::User { claimer_email, .. }) => claimer_email.to_string(),
            (None, _) => "the new device".into(),
        };
        interruptible(self.converse(&greeting, &who), greeting.leave()).await
    }

    async fn converse(&self, greeting: &Greeting, who: &str) -> Result<()> {
        for _ in 0..TRIES {
            note(format!("Waiting for {who} to run `kith claim`…"));
            let Err(error) = self.attempt(greeting, who).await else { return Ok(()) };
            match error.downcast_ref() {
                Some(Error::PeerLeft) => {
                    warn("The other side stopped or started again. The codes so far are void.")
                }
                Some(Error::CodesDiffer) => {
                    return Err(Kind::Greeting.saying(format!(
                        "{error} Run `kith greet` again. If it keeps happening, somebody may be between you and {who}."
                    )));
                }
                Some(Error::InvitationClosed(_)) => {
                    return Err(Error::InvitationClosed(greeting.ending().await).into());
                }
                _ => return Err(error),
            }
        }
        Err(Kind::Greeting.saying("The other side keeps starting again. Check who has the link, then run `kith greet` again."))
    }

    async fn attempt(&self, greeting: &Greeting, who: &str) -> Result<()> {
        let shown = greeting.meet().await?;
        say(format!("Read this code to {who}: {}", bold(shown.code())));
        let check = shown.wait_for_claimer().await?;
        let typed = their_code(who, check.interrupted()).await?;
        match (check.confirm(&typed).await?, greeting.invitation()) {
            (Confirmed::Recovery(owner), _) => {
                say(format!(
                    "The codes match. {who} has your {}.",
                    counted(owner.hand_over().await?, "share")
                ));
            }
            (Confirmed::Device(device), _) => {
                let label = device.requested_label().clone();
                device.admit().await?;
                say(format!("The codes match. {label} is now one of your devices."));
            }
            (Confirmed::User(user), Invitation::User { claimer_email, .. }) => {
                // They join under the address that was invited, whichever they ask for.
                let handle =
                    HumanHandle::new(claimer_email.clone(), user.requested_handle().label())?;
                user.admit(handle.clone(), self.profile).await?;
                say(format!(
                    "The codes match. {handle} has joined, with the {} profile.",
                    self.profile.as_str().to_lowercase()
                ));
            }
            _ => return Err(Error::Unsupported.into()),
        }
        Ok(())
    }
}
