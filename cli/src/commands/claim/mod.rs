//! `kith claim`.

mod aftermath;

mod recover;

use anyhow::Result;
use clap::Args;
use kith_client_core::{ClaimSession, Error};
use kith_protocol::address::Link;
use kith_protocol::commands::InvitationInfo;

use super::org;
use crate::dialogue::AS_CLAIMER;
use crate::failure::interruptible;
use crate::person::{Label, Person};
use crate::terminal::{note, say, warn};

#[derive(Args)]
pub(crate) struct Claim {
    /// The invitation's link, in quotes
    link: String,
    /// Your name, if you are joining
    #[arg(long)]
    name: Option<String>,
    /// After a recovery, lock your other devices without asking
    #[arg(long)]
    lock_lost: bool,
    /// After a recovery, deal new shares to the same people without asking
    #[arg(long)]
    renew: bool,
    /// Erase the shares collected so far, if you have forgotten the password that you chose
    #[arg(long)]
    start_over: bool,
    #[command(flatten)]
    label: Label,
    #[command(flatten)]
    person: Person,
}

impl Claim {
    fn warn_of_idle_flags(&self, info: &InvitationInfo) {
        let is_recovery = matches!(info, InvitationInfo::Recovery { .. });
        if !is_recovery && (self.lock_lost || self.renew || self.start_over) {
            warn(
                "This link is not for a recovery, so --lock-lost, --renew and --start-over do \
                 nothing.",
            );
        }
        if self.name.is_some() && !matches!(info, InvitationInfo::User { .. }) {
            warn("This account has a name already, so --name does nothing.");
        }
    }

    pub(super) async fn run(self) -> Result<()> {
        let mut link: Link = self.link.parse()?;
        link.server = self.person.network.server.clone().unwrap_or(link.server);
        let claim = match kith_client_core::Claim::open(&link, &self.person.options()?).await {
            Err(Error::InvitationClosed(ending)) => {
                return recover::after_closing(&self, &link, ending).await;
            }
            claim => claim?,
        };
        self.warn_of_idle_flags(claim.info());
        let handle = match claim.info() {
            InvitationInfo::Recovery { .. } => return recover::run(&self, &claim).await,
            InvitationInfo::Device { claimer_human_handle, .. } => {
                note(format!("This adds a device for {claimer_human_handle}."));
                None
            }
            InvitationInfo::User { claimer_email, .. } => {
                note(format!("You are joining {} as {claimer_email}.", link.organization));
                Some(org::handle(Some(claimer_email.clone()), self.name.clone()).await?)
            }
        };
        let protection = self.person.new_protection().await?;
        let label = self.label.get()?;
        let session = ClaimSession::new(&claim, &AS_CLAIMER);
        let enrol = async {
            Ok(match handle.clone() {
                Some(handle) => session.enrol_user(handle, label).await?,
                None => session.enrol_device(label).await?,
            })
        };
        let device = interruptible(enrol, claim.leave()).await?;
        let options = self.person.options()?;
        let saving = self
            .person
            .insist_on_saving(async |home| home.keep(&device, &protection, &options).await);
        interruptible(saving, async {}).await?;
        say(format!(
            "You are {} in {}, on {}.",
            device.human_handle, device.organization_id, device.device_label
        ));
        if handle.is_some() {
            note("Next, protect this account: kith recovery setup --help");
        }
        Ok(())
    }
}
