//! The rules of the `common` topic. Certificates come in order, so "now" is their own time.

use kith_protocol::crypto::VerifyKey;
use kith_protocol::data::{CommonCertificate, DeviceCertificate, Profile, UserCertificate};
use kith_protocol::{Authored, DateTime, DeviceId, UserId};

use super::{Device, Ledger, Rule, User, rule};

impl Ledger {
    /// Applies a certificate, and gives the key that must have signed it.
    pub(super) fn apply_common(&mut self, certificate: CommonCertificate) -> Rule<VerifyKey> {
        let author = certificate.author();
        let timestamp = certificate.timestamp();
        let key = author.map_or(Ok(self.root), |author| {
            self.author(author).map(|(device, _)| device.verify_key)
        })?;
        let is_first_device = match &certificate {
            CommonCertificate::Device(device) => self.is_first_device(device),
            _ => false,
        };
        self.common_tip.advance(timestamp, is_first_device)?;
        match certificate {
            CommonCertificate::User(user) => self.add_user(user)?,
            CommonCertificate::Device(device) => self.add_device(device, is_first_device)?,
            CommonCertificate::Update(update) => {
                let user = self.managed(update.author, update.user_id, timestamp)?;
                rule(user.profile != update.new_profile, "it changes nothing")?;
                user.earlier_profiles.push((user.profile, timestamp));
                user.profile = update.new_profile;
            }
            CommonCertificate::Revocation(revocation) => {
                self.managed(revocation.author, revocation.user_id, timestamp)?.revoked_on =
                    Some(timestamp);
            }
        }
        Ok(key)
    }

    pub(crate) fn author(&self, id: DeviceId) -> Rule<(&Device, &User)> {
        let device = self.devices.get(&id);
        let user = device.and_then(|device| self.users.get(&device.user));
        device.zip(user).ok_or("its author is no device of this organization")
    }

    pub(crate) fn administrator(&self, author: DeviceId, at: DateTime) -> Rule<UserId> {
        let (_, user) = self.author(author)?;
        rule(user.was_admin(at), "its author was no administrator at that time").map(|()| user.id)
    }

    /// The user whom an administrator is changing.
    fn managed(&mut self, author: DeviceId, target: UserId, at: DateTime) -> Rule<&mut User> {
        rule(self.administrator(author, at)? != target, "its author is its own subject")?;
        const GONE: &str = "its user is unknown or revoked";
        let user = self.users.get_mut(&target).ok_or(GONE)?;
        rule(user.was_active(at), GONE)?;
        Ok(user)
    }

    fn add_user(&mut self, new: UserCertificate) -> Rule {
        match new.author {
            None => rule(self.users.is_empty(), "the root key signs only the first user")?,
            Some(author) => self.administrator(author, new.timestamp).map(drop)?,
        }
        rule(
            new.user_id != self.me || new.public_key == self.my_key,
            "it gives you a key that is not yours",
        )?;
        let user = User {
            id: new.user_id,
            handle: new.human_handle,
            profile: new.profile,
            public_key: new.public_key,
            created_on: new.timestamp,
            revoked_on: None,
            created_by: new.author,
            earlier_profiles: Vec::new(),
        };
        rule(self.users.insert(user.id, user).is_none(), "its user exists already")
    }

    /// Whether it was signed together with its user's certificate.
    fn is_first_device(&self, device: &DeviceCertificate) -> bool {
        self.users.get(&device.user_id).is_some_and(|user| {
            (user.created_by, user.created_on) == (device.author, device.timestamp)
        })
    }

    fn add_device(&mut self, new: DeviceCertificate, is_first: bool) -> Rule {
        if !is_first {
            let (_, user) =
                self.author(new.author.ok_or("the root key signs only the first device")?)?;
            rule(user.id == new.user_id, "it adds a device to somebody else")?;
            rule(user.was_active(new.timestamp), "its author was revoked")?;
        }
        let device = Device {
            id: new.device_id,
            user: new.user_id,
            label: new.device_label,
            purpose: new.purpose,
            created_on: new.timestamp,
            enrolled_by: new.author,
            verify_key: new.verify_key,
        };
        rule(self.devices.insert(device.id, device).is_none(), "its device exists already")
    }

    /// Whether the viewer has moved into or out of the outsider's view, whose certificates differ.
    pub(crate) fn changed_view_since(&self, earlier: &Self) -> bool {
        let is_outsider =
            |ledger: &Self| ledger.me().ok().map(|me| me.profile == Profile::Outsider);
        is_outsider(earlier).is_some_and(|was| Some(was) != is_outsider(self))
    }
}
