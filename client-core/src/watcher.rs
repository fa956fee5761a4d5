//! Listening for what cannot wait, with no key that decrypts.

use kith_protocol::UserId;
use kith_protocol::commands::*;

use crate::connection::Connection;
use crate::refusals::refusal;
use crate::{Client, Error, Events, Result};

/// What an app keeps while it is locked. It holds the device's signing key and no other, and can
/// only listen.
#[derive(Clone)]
pub struct Watcher {
    connection: Connection,
    user: UserId,
}

/// What a [`Watcher`] has seen. It is the server's word.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Watched {
    /// Somebody is recovering this account, and a veto would still stop them.
    pub is_being_recovered: bool,
    /// How many people wait for this user's help with a recovery.
    pub calls_for_help: usize,
}

impl Client {
    /// A watcher for this device. It outlives the client.
    pub fn watcher(&self) -> Watcher {
        Watcher { connection: self.connection.clone(), user: self.device().user_id }
    }
}

impl Watcher {
    /// As [`Client::events`].
    pub async fn events(&self) -> Result<Events> {
        self.connection.events().await
    }

    /// Asks the server.
    pub async fn look(&self) -> Result<Watched> {
        let calls_for_help = match self.connection.call(&InviteList {}).await? {
            InviteListReply::Ok { invitations } => {
                invitations.iter().filter(|one| self.is_call_for_help(one)).count()
            }
            other => return Err(refusal(&other)),
        };
        let is_pending = match self.connection.call(&RecoveryOverview {}).await {
            Ok(RecoveryOverviewReply::Ok(overview)) => {
                overview.recoveries.iter().any(|one| one.owner == self.user)
            }
            Err(Error::Unsupported) => false,
            other => return Err(refusal(&other?)),
        };
        let notes = self.connection.account_state().await?.recoveries;
        let is_revealed = notes.iter().any(|note| note.owner == self.user && note.is_revealed);
        Ok(Watched { is_being_recovered: is_pending || is_revealed, calls_for_help })
    }

    fn is_call_for_help(&self, invitation: &Invitation) -> bool {
        let Invitation::Recovery { claimer_user_id: owner, .. } = invitation else { return false };
        *owner != self.user && invitation.status() == InvitationStatus::Pending
    }
}
