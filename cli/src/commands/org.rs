//! `kith org`.

use anyhow::Result;
use clap::Subcommand;
use kith_client_core::{Attention, Bootstrap, Client, Error};
use kith_protocol::address::Link;
use kith_protocol::{Email, HumanHandle, OrganizationId};
use serde_json::json;

use crate::listing::Format;
use crate::operator::AdminToken;
use crate::person::{Label, Person};
use crate::terminal::{counted, insist, note, say};
use crate::{alerts, files};

#[derive(Subcommand)]
pub(crate) enum Org {
    /// Create an organization, and print the link that starts it
    #[command(after_help = "Example:\n  kith org create Acme")]
    Create {
        name: OrganizationId,
        #[command(flatten)]
        token: AdminToken,
    },
    /// Become an organization's first administrator
    #[command(
        after_help = "Example:\n  kith org bootstrap LINK --email alice@example.com --name Alice"
    )]
    Bootstrap {
        /// The link from `kith org create`
        link: String,
        /// Your email
        #[arg(long)]
        email: Option<Email>,
        /// Your name
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        label: Label,
    },
    /// List the server's organizations
    #[command(after_help = "Example:\n  kith org list --json")]
    List {
        #[command(flatten)]
        token: AdminToken,
        #[command(flatten)]
        format: Format,
    },
    /// Show who has no setup, whose is at risk, and who holds many shares
    #[command(after_help = "Example:\n  kith org report --csv > coverage.csv")]
    Report {
        /// Report on this organization with the admin token, not from an administrator's device
        name: Option<OrganizationId>,
        #[command(flatten)]
        token: AdminToken,
        #[command(flatten)]
        format: Format,
    },
    /// Mail those who have no setup, or one at risk (administrators only)
    #[command(after_help = "Example:\n  kith org remind")]
    Remind {
        /// Only these people [default: everybody]
        #[arg(value_name = "EMAIL")]
        emails: Vec<String>,
    },
}

pub(super) async fn handle(email: Option<Email>, name: Option<String>) -> Result<HumanHandle> {
    let email = match email {
        Some(email) => email,
        None => insist("Your email:", "Give --email.").await?.parse()?,
    };
    let name = match name {
        Some(name) => name,
        None => insist("Your name:", "Give --name.").await?,
    };
    Ok(HumanHandle::new(email, name.trim())?)
}

impl Org {
    pub(super) async fn run(self, person: &Person) -> Result<()> {
        match self {
            Self::Create { name, token } => {
                let link = token.connect(&person.network)?.create_organization(&name).await?;
                say(link.to_parsec_url());
                note(format!(
                    "{name} awaits its first administrator, who pastes that link into the app, or \
                     runs:\n  kith org bootstrap {}",
                    super::invite::quoted_link(&link)
                ));
            }
            Self::Bootstrap { link, email, name, label } => {
                let mut link: Link = link.parse()?;
                link.server = person.network.server.clone().unwrap_or(link.server);
                bootstrap(person, Bootstrap::new(&link, handle(email, name).await?, label.get()?)?)
                    .await?;
            }
            Self::Report { name: None, format, .. } => {
                let (client, standing) = person.connect_with_standing().await?;
                super::report::print(client.report().await?, format);
                alerts::show_those(&client, &standing, |one| {
                    matches!(one, Attention::SoleAdministrator)
                })
                .await?;
            }
            Self::Remind { emails } => remind(&person.connect().await?, &emails).await?,
            Self::Report { name: Some(name), token, format } => {
                super::report::print(token.connect(&person.network)?.report(&name).await?, format);
            }
            Self::List { token, format } => {
                let all = token.connect(&person.network)?.organizations().await?.into_iter();
                let rows = all.map(|org| {
                    json!({
                        "name": org.name,
                        "started": org.users > 0,
                        "users": org.active_users,
                    })
                });
                format.print(
                    &["name", "started", "users"],
                    rows.collect(),
                    "There is none yet. Run `kith org create NAME`.",
                );
            }
        }
        Ok(())
    }
}

async fn remind(client: &Client, emails: &[String]) -> Result<()> {
    let ledger = client.sync().await?;
    let users = match emails {
        [] => ledger.users(),
        named => named.iter().map(|email| ledger.find(email)).collect::<Result<_, _>>()?,
    };
    let reminded = client.remind(users.iter().map(|user| user.id).collect()).await?;
    for user in users.iter().filter(|user| reminded.contains(&user.id)) {
        say(user.address());
    }
    note(format!("Reminded {}.", counted(reminded.len(), "user")));
    Ok(())
}

async fn bootstrap(person: &Person, bootstrap: Bootstrap) -> Result<()> {
    let options = person.options()?;
    let home = person.home();
    match bootstrap.save_and_submit(&home, &person.new_protection().await?, &options).await {
        Ok(device) => {
            say(format!(
                "{} has started, with {} as its administrator.",
                device.organization_id, device.human_handle
            ));
            note("Next: kith invite user EMAIL");
            Ok(())
        }

        Err(error @ Error::Offline(_)) => {
            note(format!(
                "The device is kept in {}, in case the server did take it.",
                files::quoted(home.path())
            ));
            Err(error.into())
        }
        Err(error) => Err(error.into()),
    }
}
