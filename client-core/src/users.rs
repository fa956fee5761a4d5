//! What an administrator does to other users.

use kith_protocol::UserId;
use kith_protocol::commands::{UserRevoke, UserUpdate};
use kith_protocol::data::{Profile, RevocationCertificate, UpdateCertificate};

use crate::refusals::accepted;
use crate::{Client, Error, Result};

impl Client {
    /// Removes another user, with all their devices, for good.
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
