//! Making, listing and ending invitations.

use kith_protocol::address::{Action, Link};
use kith_protocol::commands::*;
use kith_protocol::data::{InvitationKind, Profile};
use kith_protocol::{Email, Token, UserId};

use crate::refusals::{accepted, refusal};
use crate::{Client, Error, ErrorKind, Ledger, Result};

/// A pending invitation. Inviting the same person again gives the same one.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SentInvitation {
    /// What greeters name it by.
    pub token: Token,
    /// What the claimer needs. It is useless without the codes.
    pub link: Link,
    /// What became of the mail, if one was asked for.
    pub email_sent: EmailSent,
    /// Whether a mail was asked for, and has gone out.
    pub is_mailed: bool,
}

impl Client {
    /// Invites a person to join. Only an administrator may.
    pub async fn invite_user(
        &self,
        claimer_email: Email,
        send_email: bool,
    ) -> Result<SentInvitation> {
        let ledger = self.sync().await?;
        self.invite_unless_known(claimer_email, send_email, &ledger, &self.invitations().await?)
            .await
    }

    /// Invites each of several people, and says what became of each. A failure that would be the
    /// same for all of them ends it: inviting the same list again then sends no second link.
    pub async fn invite_users(
        &self,
        emails: &[Email],
        send_email: bool,
    ) -> Result<Vec<Result<SentInvitation>>> {
        let ledger = self.sync().await?;
        let earlier = self.invitations().await?;
        let mut outcomes = Vec::new();
        for email in emails {
            match self.invite_unless_known(email.clone(), send_email, &ledger, &earlier).await {
                Err(error)
                    if error.kind() != ErrorKind::AlreadyEnrolled
                        && error.kind() != ErrorKind::InvalidInput =>
                {
                    return Err(error);
                }
                outcome => outcomes.push(outcome),
            }
        }
        Ok(outcomes)
    }

    async fn invite_unless_known(
        &self,
        claimer_email: Email,
        send_email: bool,
        ledger: &Ledger,
        earlier: &[Invitation],
    ) -> Result<SentInvitation> {
        if ledger.me()?.profile == Profile::Admin {
            ledger.check_mailbox_is_free(&claimer_email)?;
        }
        for invitation in earlier {
            if let Invitation::User {
                claimer_email: first, status: InvitationStatus::Pending, ..
            } = invitation
                && *first != claimer_email
                && first.mailbox() == claimer_email.mailbox()
            {
                return Err(Error::invalid(format!(
                    "This person is invited already, as {first}. Use that invitation, or cancel it."
                )));
            }
        }
        match self.connection.call(&InviteNewUser { claimer_email, send_email }).await? {
            InviteNewUserReply::Ok(invited) => {
                Ok(self.sent(InvitationKind::User, invited, send_email))
            }
            other => Err(refusal(&other)),
        }
    }

    /// Invites a further device of one's own.
    pub async fn invite_device(&self, send_email: bool) -> Result<SentInvitation> {
        match self.connection.call(&InviteNewDevice { send_email }).await? {
            InviteNewDeviceReply::Ok(invited) => {
                Ok(self.sent(InvitationKind::Device, invited, send_email))
            }
            other => Err(refusal(&other)),
        }
    }

    /// Invites `owner` to recover their account. Only a recipient of their setup may.
    pub async fn invite_recovery(&self, owner: UserId, send_email: bool) -> Result<SentInvitation> {
        let ledger = self.sync().await?;
        let Some(setup) = ledger.setup_of(owner).filter(|_| owner != self.device().user_id) else {
            let owner = ledger.user(owner)?;
            return Err(ErrorKind::NotARecipient.because(format!("You hold no share of {owner}.")));
        };
        ledger.check_enough_remain(setup)?;
        match self
            .connection
            .call(&InviteNewRecovery { claimer_user_id: owner, send_email })
            .await?
        {
            InviteNewRecoveryReply::Ok(invited) => {
                Ok(self.sent(InvitationKind::Recovery, invited, send_email))
            }
            other => Err(refusal(&other)),
        }
    }

    fn sent(&self, kind: InvitationKind, invited: Invited, send_email: bool) -> SentInvitation {
        let Invited { token, email_sent } = invited;
        let is_mailed = send_email && email_sent == EmailSent::Success;
        SentInvitation { link: self.link(kind, &token), token, email_sent, is_mailed }
    }

    /// The link of an invitation.
    pub fn link(&self, kind: InvitationKind, token: &Token) -> Link {
        let device = self.device();
        Link::new(
            device.server_url.clone(),
            device.organization_id.clone(),
            Action::Claim(kind, token.clone()),
        )
    }

    /// The invitations that this user may greet, ended ones too, oldest first.
    pub async fn invitations(&self) -> Result<Vec<Invitation>> {
        match self.connection.call(&InviteList {}).await? {
            InviteListReply::Ok { invitations } => Ok(invitations),
            other => Err(refusal(&other)),
        }
    }

    /// The pending invitations for the person with this email or, with none, all of them. An exact
    /// match wins over one in another letter case.
    pub async fn pending_invitations(&self, email: Option<&str>) -> Result<Vec<Invitation>> {
        let mut pending = self.invitations().await?;
        pending.retain(|invitation| invitation.status() == InvitationStatus::Pending);
        let Some(email) = email.map(str::trim) else { return Ok(pending) };
        let ledger = self.sync().await?;
        let mut exact = Vec::new();
        let mut similar = Vec::new();
        for invitation in pending {
            let invited = ledger.invited_address(&invitation)?;
            if invited == email {
                exact.push(invitation);
            } else if invited.eq_ignore_ascii_case(email) {
                similar.push(invitation);
            }
        }
        Ok(if exact.is_empty() { similar } else { exact })
    }

    /// Withdraws an invitation.
    pub async fn cancel_invitation(&self, token: &Token) -> Result<()> {
        accepted(&self.connection.call(&InviteCancel { token: token.clone() }).await?)
    }

    /// Marks an invitation as used. One that has ended already is as good.
    pub(crate) async fn complete_invitation(&self, token: &Token) -> Result<()> {
        match accepted(&self.connection.call(&InviteComplete { token: token.clone() }).await?) {
            Err(Error::InvitationClosed(_)) => Ok(()),
            outcome => outcome,
        }
    }
}

impl Ledger {
    /// The email of the person whom an invitation is for.
    pub fn invited_address(&self, invitation: &Invitation) -> Result<String> {
        Ok(match invitation {
            Invitation::User { claimer_email, .. } => claimer_email.to_string(),
            Invitation::Device { .. } => self.me()?.address(),
            Invitation::Recovery { claimer_user_id, .. } => self.user(*claimer_user_id)?.address(),
        })
    }
}
