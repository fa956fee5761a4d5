//! The greeter's way through the handshake.

use kith_protocol::Token;
use kith_protocol::commands::{
    Ending, GreeterStart, GreeterStartReply, GreeterStep, Invitation, InvitationStatus,
};
use kith_protocol::data::Side;
use kith_protocol::sas::SasCode;
use kith_protocol::shamir::Share;

use super::channel::Channel;
use super::conduit::{Attempt, Joined};
use crate::refusals::{from_status, refusal};
use crate::{Client, DeviceGreeting, Error, RecoveryGreeting, Result, User, UserGreeting};

/// An invitation, in the hands of somebody who can vouch for its claimer.
#[derive(Clone)]
pub struct Greeting {
    pub(super) client: Client,
    invitation: Invitation,
    /// For a recovery: whose it is, and the shares to hand over.
    held: Option<(User, Vec<Share>)>,
    pub(super) joined: Joined,
}

impl Client {
    /// Gets ready to greet. For a recovery this opens the shares, so that nobody compares codes
    /// for nothing.
    pub async fn greeting(&self, token: &Token) -> Result<Greeting> {
        let invitation =
            self.invitations().await?.into_iter().find(|invitation| invitation.token() == token);
        let invitation = invitation.ok_or_else(|| from_status("invitation_not_found", None))?;
        let held = match invitation {
            Invitation::Recovery { claimer_user_id, shamir_recovery_created_on, .. } => {
                Some(self.shares_to_hand_over(claimer_user_id, shamir_recovery_created_on).await?)
            }
            _ => None,
        };
        if invitation.status() != InvitationStatus::Pending {
            return Err(Error::InvitationClosed(Ending::Closed));
        }
        Ok(Greeting { client: self.clone(), invitation, held, joined: Joined::default() })
    }
}

impl Greeting {
    /// What the server says of the invitation.
    pub fn invitation(&self) -> &Invitation {
        &self.invitation
    }

    /// For a recovery, the person whose shares these are, by their certificate. The greeter must be
    /// sure of speaking to this very person.
    pub fn owner(&self) -> Option<&User> {
        self.held.as_ref().map(|(owner, _)| owner)
    }

    /// Waits, without limit, until a claimer is at the other end. Either may start first.
    pub async fn meet(&self) -> Result<GreeterCode> {
        Ok(self.code(Channel::open(&self.joined, || self.join()).await?))
    }

    pub(super) async fn join(&self) -> Result<Attempt> {
        let connection = &self.client.connection;
        match connection.call(&GreeterStart { token: self.invitation.token().clone() }).await? {
            GreeterStartReply::Ok { greeting_attempt: id } => {
                Ok(Attempt { connection: connection.clone(), side: Side::Greeter, id })
            }
            other => Err(refusal(&other)),
        }
    }

    pub(super) fn code(&self, channel: Channel) -> GreeterCode {
        GreeterCode(ClaimerCheck { channel, greeting: self.clone() })
    }

    /// After [`Error::InvitationClosed`], finds out whether that is because the setup has changed.
    pub async fn ending(&self) -> Ending {
        let Invitation::Recovery { claimer_user_id, shamir_recovery_created_on, .. } =
            self.invitation
        else {
            return Ending::Closed;
        };
        match self.client.shares_to_hand_over(claimer_user_id, shamir_recovery_created_on).await {
            Err(Error::InvitationClosed(ending)) => ending,
            _ => Ending::Closed,
        }
    }

    /// Tells the claimer that this greeter has left. The invitation stays.
    pub async fn leave(&self) {
        self.joined.cancel_all().await;
    }
}

/// The greeter reads out their code, and the claimer must type it. No share can be sent yet:
///
/// ```compile_fail,E0599
/// async fn early(shown: kith_client_core::GreeterCode) {
///     shown.hand_over().await;
/// }
/// ```
pub struct GreeterCode(ClaimerCheck);

impl GreeterCode {
    /// The code to read out.
    pub fn code(&self) -> SasCode {
        self.0.channel.code()
    }

    /// Waits until the claimer has typed it.
    pub async fn wait_for_claimer(self) -> Result<ClaimerCheck> {
        self.0.channel.attempt.exchange(&GreeterStep::WaitPeerTrust).await?;
        Ok(self.0)
    }
}

/// The claimer is reading out their code, and the greeter must type it. Shares leave only after
/// [`ClaimerCheck::confirm`]:
///
/// ```
/// # use kith_client_core::{ClaimerCheck, Confirmed, Error};
/// async fn in_order(check: ClaimerCheck, typed: &str) -> Result<(), Error> {
///     if let Confirmed::Recovery(owner) = check.confirm(typed).await? {
///         owner.hand_over().await?;
///     }
///     Ok(())
/// }
/// ```
///
/// They cannot be sent before it:
///
/// ```compile_fail,E0599
/// async fn early(check: kith_client_core::ClaimerCheck) {
///     check.hand_over().await;
/// }
/// ```
///
/// The state that sends them cannot be made in any other way:
///
/// ```compile_fail,E0624
/// let _ = kith_client_core::RecoveryGreeting::asked;
/// ```
///
/// And one attempt takes one guess at the code:
///
/// ```compile_fail,E0382
/// async fn guess(check: kith_client_core::ClaimerCheck) {
///     let _ = check.confirm("AAAA").await;
///     let _ = check.confirm("AAAB").await;
/// }
/// ```
pub struct ClaimerCheck {
    channel: Channel,
    greeting: Greeting,
}

/// Both codes have matched, and the claimer has said what they want. Nothing has been sent to them.
#[non_exhaustive]
pub enum Confirmed {
    /// A new user.
    User(UserGreeting),
    /// A further device of the greeter's own.
    Device(DeviceGreeting),
    /// An owner who needs the greeter's shares.
    Recovery(RecoveryGreeting),
}

impl ClaimerCheck {
    /// Checks the code that the greeter heard. A wrong one ends the attempt on both sides.
    pub async fn confirm(self, typed: &str) -> Result<Confirmed> {
        let Greeting { client, invitation, held, .. } = self.greeting;
        let trusted = self.channel.confirm(typed).await?;
        trusted.channel().attempt.exchange(&GreeterStep::SignifyTrust).await?;
        let payload = trusted.hear().await?;
        let token = invitation.token().clone();
        Ok(match (held, invitation) {
            (Some((_, shares)), _) => {
                Confirmed::Recovery(RecoveryGreeting::asked(trusted, &payload, shares).await?)
            }
            (None, Invitation::User { claimer_email, .. }) => Confirmed::User(UserGreeting {
                invited: claimer_email,
                request: trusted.open(&payload).await?,
                client,
                token,
                trusted,
            }),
            (None, _) => Confirmed::Device(DeviceGreeting {
                request: trusted.open(&payload).await?,
                client,
                token,
                trusted,
            }),
        })
    }

    /// Completes if the attempt ends meanwhile, so that nobody is left at a dead prompt.
    pub async fn interrupted(&self) -> Error {
        self.channel.attempt.watch(&GreeterStep::GetNonce).await
    }
}
