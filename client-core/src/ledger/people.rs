//! Users and devices, and finding a user by what somebody typed.

use std::fmt;

use kith_protocol::crypto::{PublicKey, VerifyKey};
use kith_protocol::data::{DevicePurpose, Profile};
use kith_protocol::{DateTime, DeviceId, DeviceLabel, Email, HumanHandle, UserId, printable};

use super::Ledger;
use crate::{Error, ErrorKind, Result};

/// A member of the organization. `Display` names them as well as the viewer can.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct User {
    /// Their id.
    pub id: UserId,
    /// Their name and email, which an outsider is not shown.
    pub handle: Option<HumanHandle>,
    /// Their current profile.
    pub profile: Profile,
    /// The key that shares are sealed to.
    pub public_key: PublicKey,
    /// When they joined.
    pub created_on: DateTime,
    /// When they were revoked.
    pub revoked_on: Option<DateTime>,
    pub(super) created_by: Option<DeviceId>,
    /// Each earlier profile, with the time at which it ended.
    pub(super) earlier_profiles: Vec<(Profile, DateTime)>,
}

impl User {
    pub(crate) fn was_active(&self, at: DateTime) -> bool {
        self.created_on <= at && self.revoked_on.is_none_or(|revoked_on| at < revoked_on)
    }

    pub(crate) fn was_admin(&self, at: DateTime) -> bool {
        let then = self.earlier_profiles.iter().find(|&&(_, ended_on)| at < ended_on);
        self.was_active(at) && then.map_or(self.profile, |&(profile, _)| profile) == Profile::Admin
    }

    /// Their name or, for an outsider, their id. It is safe to show.
    pub fn name(&self) -> String {
        self.handle
            .as_ref()
            .map_or_else(|| format!("user {:.8}", self.id), |handle| printable(handle.label()))
    }

    /// What [`Ledger::find`] knows them by: their email or, for an outsider, their id.
    pub fn address(&self) -> String {
        self.handle
            .as_ref()
            .map_or_else(|| self.id.to_string(), |handle| handle.email().to_string())
    }
}

impl fmt::Display for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.handle {
            Some(handle) => handle.fmt(f),
            None => write!(f, "user {}", self.id),
        }
    }
}

/// One device of a user.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Device {
    /// Its id.
    pub id: DeviceId,
    /// Whose it is.
    pub user: UserId,
    /// Its label, which an outsider is not shown.
    pub label: Option<DeviceLabel>,
    /// Why it was made.
    pub purpose: DevicePurpose,
    /// When it was admitted.
    pub created_on: DateTime,
    /// The device that admitted it. The organization's first has none.
    pub enrolled_by: Option<DeviceId>,
    pub(crate) verify_key: VerifyKey,
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = self.label.as_ref().map_or("device".into(), ToString::to_string);
        write!(f, "{label} ({:.8})", self.id)
    }
}

impl Device {
    /// Whether a person could mean it by `name`: its label, or four or more digits of its id.
    pub fn is_named(&self, name: &str) -> bool {
        let name = name.trim().to_lowercase();
        self.label.as_ref().is_some_and(|label| label.as_str().to_lowercase() == name)
            || (name.len() >= 4 && self.id.to_string().starts_with(&name))
    }
}

impl Ledger {
    /// Every user, revoked or not, oldest first.
    pub fn users(&self) -> Vec<&User> {
        let mut users: Vec<_> = self.users.values().collect();
        users.sort_by_key(|user| user.created_on);
        users
    }

    /// Whether the organization has only one administrator, whose stolen device nobody could lock.
    pub(crate) fn has_sole_administrator(&self) -> bool {
        let is_administrator =
            |user: &&User| user.revoked_on.is_none() && user.profile == Profile::Admin;
        self.users.values().filter(is_administrator).count() == 1
    }

    /// Two spellings of one mailbox are one person. A server refuses only the very same spelling.
    pub(crate) fn check_mailbox_is_free(&self, email: &Email) -> Result<()> {
        let mailbox = email.mailbox();
        let active = self.users.values().filter(|user| user.revoked_on.is_none());
        let mut handles = active.filter_map(|user| user.handle.as_ref());
        match handles.find(|handle| handle.email().mailbox() == mailbox) {
            Some(first) => {
                let reason = format!(
                    "A user has this email already: {first}. If they have lost their devices, \
                     invite them to a recovery."
                );
                Err(crate::refusals::from_status("claimer_email_already_enrolled", Some(&reason)))
            }
            None => Ok(()),
        }
    }

    /// The user with this id.
    pub fn user(&self, id: UserId) -> Result<&User> {
        self.users.get(&id).ok_or_else(|| {
            Error::untrusted(format!(
                "the server names a user, {id}, and shows no certificate for them"
            ))
        })
    }

    /// The user whose ledger this is.
    pub fn me(&self) -> Result<&User> {
        self.user(self.me)
    }

    /// A user's devices, oldest first.
    pub fn devices_of(&self, user: UserId) -> Vec<&Device> {
        let mut devices: Vec<_> =
            self.devices.values().filter(|device| device.user == user).collect();
        devices.sort_by_key(|device| device.created_on);
        devices
    }

    pub(crate) fn device(&self, id: DeviceId) -> Option<&Device> {
        self.devices.get(&id)
    }

    /// The device that admitted this one.
    pub(crate) fn author_of(&self, id: DeviceId) -> Option<&Device> {
        self.device(self.device(id)?.enrolled_by?)
    }

    /// The user, not revoked, with this email or id. An exact match wins; failing that, any letter
    /// case will do if only one person fits.
    pub fn find(&self, typed: &str) -> Result<&User> {
        let id = typed.trim().parse::<UserId>().ok();
        let shown = printable(typed.trim());
        let fits = |user: &&User| {
            let email = user.handle.as_ref().map(|handle| handle.email().as_str().trim());
            Some(user.id) == id
                || email.is_some_and(|email| email.eq_ignore_ascii_case(typed.trim()))
        };
        let (active, revoked): (Vec<&User>, _) =
            self.users.values().filter(fits).partition(|user| user.revoked_on.is_none());
        let exact = |text: &str| {
            active.iter().find(|user| {
                user.handle.as_ref().is_some_and(|handle| handle.email().as_str() == text)
            })
        };
        if let Some(user) = exact(typed).or(exact(typed.trim())) {
            return Ok(user);
        }
        match &active[..] {
            [only] => Ok(only),
            [] if !revoked.is_empty() => {
                Err(Error::invalid(format!("{shown} has been revoked. Choose somebody else.")))
            }
            [] if self.me()?.handle.is_none() => Err(Error::invalid(format!(
                "{shown} is not known here: an outsider sees no emails. Name people by their id, \
                 which they can tell you."
            ))),
            [] => {
                Err(ErrorKind::UnknownUser.because(format!("Nobody here has the email {shown}.")))
            }
            several => {
                let mut emails: Vec<_> = several.iter().map(|user| user.address()).collect();
                emails.sort();
                Err(ErrorKind::AmbiguousUser
                    .because(format!("{shown} could be {}.", emails.join(" or "))))
            }
        }
    }
}
