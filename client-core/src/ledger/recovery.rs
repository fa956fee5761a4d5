//! The rules of the `shamir_recovery` topic.

use std::collections::BTreeMap;

use kith_protocol::crypto::VerifyKey;
use kith_protocol::data::{
    BriefCertificate, DeletionCertificate, RecoveryCertificate, ShareCertificate,
};
use kith_protocol::{Authored, Count, DateTime, DeviceId, UserId};

use super::{Ledger, Rule, User, rule};

/// One user's recovery, as its owner and its recipients see it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Setup {
    /// Whose account it recovers.
    pub owner: UserId,
    /// When it was made. With the owner, this names it.
    pub created_on: DateTime,
    /// How many shares are needed.
    pub threshold: Count,
    /// How many shares each recipient holds.
    pub weights: BTreeMap<UserId, Count>,
    author: DeviceId,
    deleted: bool,
    /// The viewer's own, if they are a recipient.
    pub(crate) share: Option<ShareCertificate>,
}

impl Setup {
    /// Whether the recipients who pass `counts` reach the threshold.
    pub(crate) fn is_reached_by(&self, counts: impl Fn(&UserId) -> bool) -> bool {
        let counted = self.weights.iter().filter(|(id, _)| counts(id));
        let weight: usize = counted.map(|(_, weight)| usize::from(weight.get())).sum();
        weight >= self.threshold.get().into()
    }
}

/// A stock server lets a revocation be dated before a setup that it accepted earlier, if their
/// authors' clocks differ. So a user counts as present for as long as clocks may differ.
fn was_present(user: &User, at: DateTime) -> bool {
    user.was_active(at)
        || user
            .revoked_on
            .is_some_and(|on| on <= at && at < on + DateTime::MAX_AHEAD + DateTime::MAX_BEHIND)
}

impl Ledger {
    /// The live setup of `owner`, if the viewer is its owner or one of its recipients.
    pub fn setup_of(&self, owner: UserId) -> Option<&Setup> {
        self.setups.get(&owner).filter(|setup| !setup.deleted)
    }

    /// The live setups of which the viewer holds shares, oldest first. Revoked owners are left out.
    pub fn held_setups(&self) -> Vec<&Setup> {
        let active = |id| self.users.get(&id).is_some_and(|user| user.revoked_on.is_none());
        let held = self
            .setups
            .values()
            .filter(|setup| !setup.deleted && setup.owner != self.me && active(setup.owner));
        let mut held: Vec<_> = held.collect();
        held.sort_by_key(|setup| setup.created_on);
        held
    }

    /// Applies a certificate, and gives the key that must have signed it.
    pub(super) fn apply_recovery(&mut self, certificate: RecoveryCertificate) -> Rule<VerifyKey> {
        let timestamp = certificate.timestamp();
        let (device, user) = self.author(certificate.author().ok_or("it has no author")?)?;
        rule(
            device.created_on <= timestamp && was_present(user, timestamp),
            "its author was not a member at that time",
        )?;
        let key = device.verify_key;
        let owner = user.id;
        self.recovery_tip
            .advance(timestamp, matches!(certificate, RecoveryCertificate::Share(_)))?;
        match certificate {
            RecoveryCertificate::Brief(brief) => self.add_setup(owner, brief),
            RecoveryCertificate::Share(share) => self.add_share(owner, share),
            RecoveryCertificate::Deletion(deletion) => self.delete_setup(owner, &deletion),
        }
        .map(|()| key)
    }

    fn add_setup(&mut self, owner: UserId, brief: BriefCertificate) -> Rule {
        let BriefCertificate {
            author,
            timestamp,
            user_id,
            threshold,
            per_recipient_shares: weights,
        } = brief;
        rule(user_id == owner, "it sets up somebody else's recovery")?;
        rule(!weights.contains_key(&owner), "its owner is among its recipients")?;
        rule(owner == self.me || weights.contains_key(&self.me), "it does not concern you")?;
        rule(self.setup_of(owner).is_none(), "its owner has a setup already")?;
        let present = |id| self.users.get(id).is_some_and(|user| was_present(user, timestamp));
        rule(weights.keys().all(present), "a recipient was not a member at that time")?;
        let setup = Setup {
            owner,
            created_on: timestamp,
            threshold,
            weights,
            author,
            deleted: false,
            share: None,
        };
        self.setups.insert(owner, setup);
        Ok(())
    }

    /// A share that names the wrong owner is kept: a stock server accepts one, and refusing it here
    /// would block every later certificate. It is refused when it comes to be opened.
    fn add_share(&mut self, owner: UserId, share: ShareCertificate) -> Rule {
        rule(share.recipient == self.me && owner != self.me, "it is somebody else's share")?;
        const ASTRAY: &str = "it does not follow its brief";
        let setup = self.setups.get_mut(&owner).ok_or(ASTRAY)?;
        rule(setup.author == share.author && setup.created_on == share.timestamp, ASTRAY)?;
        rule(setup.share.replace(share).is_none(), "it comes twice")
    }

    fn delete_setup(&mut self, owner: UserId, deletion: &DeletionCertificate) -> Rule {
        rule(deletion.setup_to_delete_user_id == owner, "it deletes somebody else's setup")?;
        const UNKNOWN: &str = "it names no live setup";
        let setup = self.setups.get_mut(&owner).ok_or(UNKNOWN)?;
        rule(!setup.deleted && setup.created_on == deletion.setup_to_delete_timestamp, UNKNOWN)?;
        setup.deleted = true;
        rule(
            setup.weights.keys().eq(&deletion.share_recipients),
            "its recipients are not the setup's",
        )
    }

    pub(super) fn has_every_share(&self) -> bool {
        self.setups.values().all(|setup| setup.owner == self.me || setup.share.is_some())
    }
}
