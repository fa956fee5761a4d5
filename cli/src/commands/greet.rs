//! `kith greet`.

use anyhow::Result;
use clap::Args;
use kith_client_core::{Error, Greeted};
use kith_protocol::data::{InvitationKind, Profile};

use super::invite;
use crate::alerts;
use crate::dialogue::AS_GREETER;
use crate::failure::{Kind, interruptible};
use crate::person::Person;
use crate::settings::parse;
use crate::terminal::{counted, note, say, warn};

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

impl Greet {
    pub(super) async fn run(self) -> Result<()> {
        let (client, standing) = self.person.connect_with_standing().await?;
        let token = invite::choose(&client, self.invitation.as_deref()).await?;
        let greeting = client.greeting(&token).await?;
        if let Some(owner) = greeting.owner() {
            note(format!(
                "Your shares help to take over the account of {owner}.\nBe sure that it is them: \
                 meet, or call a number that you already know."
            ));
            alerts::show_cautions(&client, &standing, owner.id);
        }
        if self.profile != Profile::Standard && greeting.invitation().kind() != InvitationKind::User
        {
            warn("This invitation is not for a new user, so --profile does nothing.");
        }
        let who = greeting.claimer().address;
        let run = async {
            match greeting.run(self.profile, &AS_GREETER).await {
                Err(error @ Error::CodesDiffer) => Err(Kind::Greeting.saying(format!(
                    "{error} Run `kith greet` again. If it keeps happening, somebody may be \
                     between you and {who}."
                ))),
                outcome => Ok(outcome?),
            }
        };
        let done = match interruptible(run, greeting.leave()).await? {
            Greeted::Shares(count) => format!("{who} has your {}.", counted(count, "share")),
            Greeted::Device(label) => format!("{label} is now one of your devices."),
            Greeted::User(handle) => {
                let profile = self.profile.as_str().to_lowercase();
                format!("{handle} has joined, with the {profile} profile.")
            }
            _ => String::new(),
        };
        say(format!("The codes match. {done}"));
        Ok(())
    }
}
