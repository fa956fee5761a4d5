//! Users and devices: the certificates of the `common` topic.

mod admission;
mod bootstrap;
mod enrol;
mod locks;
mod manage;

pub(crate) use bootstrap::bootstrap;
pub(crate) use enrol::{asleep, create_device, create_user};
use kith_protocol::DateTime;
use kith_protocol::commands::{Event, TooEarly};
use kith_protocol::data::Profile;
pub(crate) use locks::{lock_account, lock_devices, lock_user, states, unlock_device};
pub(crate) use manage::{freeze, list_frozen, revoke, update};

use crate::error::ensure;
use crate::store::Organization;
use crate::transaction::Tx;

impl Organization {
    /// Policies are ordered with the common topic, so that clients can tell who could sign one.
    pub(crate) fn check_next_common(&self, timestamp: DateTime) -> Result<(), TooEarly> {
        TooEarly::check(timestamp, self.last_common.max(self.last_policy))
    }

    /// For a certificate that clients read against both topics.
    pub(crate) fn check_newest(&self, timestamp: DateTime) -> Result<(), TooEarly> {
        TooEarly::check(timestamp, self.last_common.max(self.last_policy).max(self.last_shamir))
    }

    fn check_profile(&self, profile: Profile) -> Result<(), String> {
        let reason = "This organization allows no outsiders. Choose another profile.";
        ensure(profile != Profile::Outsider || self.settings.outsiders_allowed, reason)
            .map_err(Into::into)
    }
}

/// Moves the topic on to a certificate that has just been stored.
fn announce(tx: &mut Tx<'_>, timestamp: DateTime) {
    tx.org.last_common = timestamp;
    tx.tell_everyone(Event::CommonCertificate { timestamp });
}
