//! What an administrator does to other users.

use kith_protocol::commands::{UserRevoke, UserStates, UserStatesReply, UserUpdate};
use kith_protocol::data::{Profile, RevocationCertificate, UpdateCertificate};
use kith_protocol::{HumanHandle, UserId};
use std::collections::BTreeSet;

use crate::refusals::{accepted, refusal};
use crate::{Client, Error, Result};

/// Somebody whose recovery rests on a user who is about to be revoked.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Dependant {
    /// Who.
    pub owner: HumanHandle,
    /// Whether their other recipients reach the threshold.
    pub others_suffice: bool,
}

/// The users who have no access for now.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Suspended {
    /// Their account is locked.
    pub locked: BTreeSet<UserId>,
    /// Whoever runs the server has frozen them.
    pub frozen: BTreeSet<UserId>,
}

impl Suspended {
    /// Whether this user is among them.
    pub fn contains(&self, user: UserId) -> bool {
        self.locked.contains(&user) || self.frozen.contains(&user)
    }
}

impl Client {
    /// Who is locked or frozen, by the server's word. It is empty if the server does not say.
    pub async fn suspended_users(&self) -> Result<Suspended> {
        match self.connection.call(&UserStates {}).await {
            Ok(UserStatesReply::Ok { locked, frozen }) => Ok(Suspended { locked, frozen }),
            Ok(UserStatesReply::AuthorNotAllowed) | Err(Error::Unsupported) => {
                Ok(Suspended::default())
            }
            other => Err(refusal(&other?)),
        }
    }

    /// Whose recovery would suffer without this user. It is the server's word.
    pub async fn dependants_of(&self, leaving: UserId) -> Result<Vec<Dependant>> {
        let mut dependants = Vec::new();
        for user in self.report().await? {
            if let Some(setup) = user.setup
                && setup.recipients.iter().any(|one| one.user_id == leaving)
            {
                let others_suffice = setup.is_reached_by(|one| one.user_id != leaving);
                dependants.push(Dependant { owner: user.human_handle, others_suffice });
            }
        }
        Ok(dependants)
    }

    /// Removes another user, with all their devices and stored secrets, for good.
    pub async fn revoke_user(&self, user_id: UserId) -> Result<()> {
        self.check_is_other(user_id)?;
        let author = self.device().device_id;
        let request = |timestamp| {
            Ok(UserRevoke {
                revoked_user_certificate: self.sign(&RevocationCertificate {
                    author,
                    timestamp,
                    user_id,
                }),
            })
        };
        accepted(&self.call_signed(request).await?)
    }

    /// Changes another user's profile.
    pub async fn set_profile(&self, user_id: UserId, new_profile: Profile) -> Result<()> {
        self.check_is_other(user_id)?;
        let author = self.device().device_id;
        let request = |timestamp| {
            Ok(UserUpdate {
                user_update_certificate: self.sign(&UpdateCertificate {
                    author,
                    timestamp,
                    user_id,
                    new_profile,
                }),
            })
        };
        accepted(&self.call_signed(request).await?)
    }

    pub(crate) fn check_is_other(&self, user: UserId) -> Result<()> {
        if user == self.device().user_id {
            return Err(Error::invalid(
                "You cannot do that to yourself. Ask another administrator.",
            ));
        }
        Ok(())
    }
}
