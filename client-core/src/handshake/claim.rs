//! The claimer's way through the handshake.

use std::sync::Arc;

use kith_protocol::address::{Action, Link};
use kith_protocol::commands::{
    ClaimerStart, ClaimerStartReply, ClaimerStep, InvitationInfo, InviteInfo, InviteInfoReply,
    InviteTiming, InviteTimingReply, Timing,
};
use kith_protocol::data::Side;
use kith_protocol::sas::SasCode;
use kith_protocol::{HumanHandle, Token, UserId};

use super::channel::{Channel, Trusted};
use super::conduit::{Attempt, Joined};
use crate::connection::{Connection, Credential};
use crate::refusals::refusal;
use crate::{Error, Options, Result};

/// An invitation, in the hands of the person invited. Clone it to meet several greeters at once.
#[derive(Clone)]
pub struct Claim {
    pub(crate) link: Link,
    pub(crate) token: Token,
    pub(crate) connection: Connection,
    info: Arc<InvitationInfo>,
    pub(super) joined: Joined,
}

impl Claim {
    /// Asks the server what the link is for. The link is all that a claimer needs.
    pub async fn open(link: &Link, options: &Options) -> Result<Self> {
        let Action::Claim(_, token) = &link.action else {
            return Err(Error::invalid(
                "This link is not an invitation. A bootstrap link starts an organization instead.",
            ));
        };
        let options = &options.for_server(&link.server)?;
        let connection = Connection::new(
            &link.server,
            &link.organization,
            Credential::Invitation(token.clone()),
            options,
        )?;
        match connection.call(&InviteInfo {}).await? {
            InviteInfoReply::Ok(info) => Ok(Self {
                link: link.clone(),
                token: token.clone(),
                connection,
                info: info.into(),
                joined: Joined::default(),
            }),
            other => Err(refusal(&other)),
        }
    }

    /// What the server says of the invitation. None of it is signed.
    pub fn info(&self) -> &InvitationInfo {
        &self.info
    }

    /// When the invitation can be used. A stock server has no waiting period, and does not say.
    pub async fn timing(&self) -> Result<Option<Timing>> {
        match self.connection.call(&InviteTiming {}).await {
            Ok(InviteTimingReply::Ok(timing)) => Ok(Some(timing)),
            Err(Error::Unsupported) => Ok(None),
            other => Err(refusal(&other?)),
        }
    }

    /// Everybody who can vouch for the claimer.
    pub fn greeters(&self) -> Vec<(UserId, &HumanHandle)> {
        match self.info() {
            InvitationInfo::User { administrators, .. } => {
                administrators.iter().map(|one| (one.user_id, &one.human_handle)).collect()
            }
            InvitationInfo::Device { claimer_user_id, claimer_human_handle, .. } => {
                vec![(*claimer_user_id, claimer_human_handle)]
            }
            InvitationInfo::Recovery { recipients, .. } => recipients
                .iter()
                .filter(|one| one.revoked_on.is_none())
                .map(|one| (one.user_id, &one.human_handle))
                .collect(),
        }
    }

    /// Waits, without limit, until `greeter` is at the other end. Either may start first.
    pub async fn meet(&self, greeter: UserId) -> Result<GreeterCheck> {
        let channel = Channel::open(&self.joined, || self.join(greeter)).await?;
        Ok(self.check(channel, greeter))
    }

    pub(super) async fn join(&self, greeter: UserId) -> Result<Attempt> {
        match self.connection.call(&ClaimerStart { greeter }).await? {
            ClaimerStartReply::Ok { greeting_attempt: id } => {
                Ok(Attempt { connection: self.connection.clone(), side: Side::Claimer, id })
            }
            other => Err(refusal(&other)),
        }
    }

    pub(super) fn check(&self, channel: Channel, greeter: UserId) -> GreeterCheck {
        GreeterCheck { channel, link: self.link.clone(), greeter }
    }

    /// Tells the greeters who have not finished that the claimer has left. The invitation stays.
    pub async fn leave(&self) {
        self.joined.cancel_all().await;
    }
}

/// The greeter is reading out their code, and the claimer must type it. Nothing can be asked for
/// until they have:
///
/// ```compile_fail,E0599
/// async fn early(check: kith_client_core::GreeterCheck) {
///     check.receive_shares().await;
/// }
/// ```
pub struct GreeterCheck {
    channel: Channel,
    link: Link,
    greeter: UserId,
}

impl GreeterCheck {
    /// Checks the code that the claimer heard. A wrong one ends the attempt on both sides.
    pub async fn confirm(self, typed: &str) -> Result<ClaimerCode> {
        let Self { channel, link, greeter } = self;
        let trusted = channel.confirm(typed).await?;
        trusted.channel().attempt.exchange(&ClaimerStep::SignifyTrust).await?;
        Ok(ClaimerCode(TrustedGreeter { trusted, link, greeter }))
    }

    /// Completes if the attempt ends meanwhile, so that nobody is left at a dead prompt.
    pub async fn interrupted(&self) -> Error {
        self.channel.attempt.watch(&ClaimerStep::GetNonce).await
    }
}

/// The claimer reads out their code, and the greeter must type it.
pub struct ClaimerCode(TrustedGreeter);

impl ClaimerCode {
    /// The code to read out.
    pub fn code(&self) -> SasCode {
        self.0.trusted.channel().code()
    }

    /// Waits until the greeter has typed it.
    pub async fn wait_for_greeter(self) -> Result<TrustedGreeter> {
        self.0.trusted.channel().attempt.exchange(&ClaimerStep::WaitPeerTrust).await?;
        Ok(self.0)
    }
}

/// Both codes have matched. What remains depends on the kind of invitation.
pub struct TrustedGreeter {
    pub(crate) trusted: Trusted,
    pub(crate) link: Link,
    pub(crate) greeter: UserId,
}
