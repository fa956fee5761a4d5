//! A claim in progress, on disk under the password of the device to come.

use std::collections::BTreeSet;

use kith_protocol::address::{Action, Link};
use kith_protocol::crypto::{Digest, PasswordAlgorithm};
use kith_protocol::data::LocalDevice;
use kith_protocol::{Bytes, DateTime, DeviceLabel, Token, UserId, Wire, wire_struct};

use super::search::Heard;
use crate::{Error, ErrorKind, Home, NewDevice, Options, Protection, Result};
use kith_protocol::commands::Ending;

wire_struct! {
    /// What the reveal has given.
    pub(super) struct Revealed {
        spare: LocalDevice,
        device: LocalDevice,
        dissenters: BTreeSet<UserId>,
    }

    pub(super) struct Progress {
        heard: Heard,
        revealed: Option<Revealed>,
        /// The last link used, so that the claim can go on without it being pasted again.
        link: Option<String> = None,
        /// What the new device was to be called.
        label: Option<DeviceLabel> = None,
    }

    struct ClaimFile["type" = "kith_claim_1"] {
        owner: UserId,
        setup: DateTime,
        /// Of the token of the last invitation used.
        invitation: Digest,
        revealed: bool,
        algorithm: PasswordAlgorithm,
        /// A `Progress`.
        ciphertext: Bytes,
    }
}

/// Where one claim is written as it goes.
#[derive(Debug, Clone)]
pub(crate) struct Journal {
    pub(super) home: Home,
    pub(super) protection: Protection,
    pub(super) owner: UserId,
    pub(super) setup: DateTime,
}

impl Journal {
    pub(super) fn save(&self, token: &Token, progress: &Progress) -> Result<()> {
        let file = ClaimFile {
            owner: self.owner,
            setup: self.setup,
            invitation: token.digest(),
            revealed: progress.revealed.is_some(),
            algorithm: self.protection.algorithm.clone(),
            ciphertext: Bytes(self.protection.key.encrypt(&progress.encode_secret())),
        };
        let name = format!("claims/{}-{}.claim", self.owner, self.setup.micros());
        self.home.write(&name, &file.encode())
    }

    /// Erases this claim, and any earlier one of the same account.
    pub(crate) fn erase(&self) -> Result<()> {
        self.home.erase_claims_of(self.owner)
    }
}

/// A claim that was begun on this machine and not finished.
#[derive(Debug)]
pub struct SavedClaim {
    home: Home,
    name: String,
    file: ClaimFile,
}

impl Home {
    /// The unfinished claims. A file that cannot be read is an error, so that it is not
    /// overwritten.
    pub fn saved_claims(&self) -> Result<Vec<SavedClaim>> {
        let read = |name: String| {
            let Ok(file) = ClaimFile::decode(&self.read(&name)?.unwrap_or_default()) else {
                let path = self.path_of(&name);
                let what = format!("{} is damaged, or from a newer Kith.", path.display());
                return Err(ErrorKind::DamagedClaim.because(what));
            };
            Ok(SavedClaim { home: self.clone(), name, file })
        };
        self.files("claims", ".claim")?.into_iter().map(read).collect()
    }

    /// For a link whose invitation has ended: the claim that was cut short after its reveal, which
    /// can [finish](SavedClaim::finish) without it. Shares that the ending has voided are erased.
    pub fn claim_to_finish(&self, link: &Link, ending: Ending) -> Result<Option<SavedClaim>> {
        match self.saved_claims()?.into_iter().find(|saved| saved.is_from(link)) {
            Some(void) if ending == Ending::SetupChanged => void.erase().map(|()| None),
            saved => Ok(saved.filter(SavedClaim::is_revealed)),
        }
    }

    /// Erases every claim of an account, so that one can start over with a new password.
    pub fn erase_claims_of(&self, owner: UserId) -> Result<()> {
        let claims = self.saved_claims()?.into_iter();
        claims.filter(|saved| saved.file.owner == owner).try_for_each(SavedClaim::erase)
    }
}

impl SavedClaim {
    /// Whose account it is for, and when the setup was made whose shares it holds.
    pub fn setup(&self) -> (UserId, DateTime) {
        (self.file.owner, self.file.setup)
    }

    /// Whether it was last continued with this link.
    pub fn is_from(&self, link: &Link) -> bool {
        matches!(&link.action, Action::Claim(_, token) if token.digest() == self.file.invitation)
    }

    /// The link with which it was last continued, if that was saved. This blocks while the password
    /// is stretched.
    pub fn link(&self, password: &str) -> Result<Option<Link>> {
        Ok(self.open(password)?.1.link.and_then(|link| link.parse().ok()))
    }

    /// Whether it got as far as the reveal, after which it needs no invitation.
    pub fn is_revealed(&self) -> bool {
        self.file.revealed
    }

    /// The device that the reveal gave, ready to register, and the protection to save it under.
    pub fn finish(&self, password: &str, options: &Options) -> Result<(NewDevice, Protection)> {
        let (journal, progress) = self.open(password)?;
        let Revealed { spare, device, .. } = progress.revealed.ok_or(Error::NeedMoreShares)?;
        let protection = journal.protection.clone();
        Ok((
            NewDevice {
                spare,
                device,
                token: None,
                options: options.clone(),
                journal: Some(journal),
            },
            protection,
        ))
    }

    /// Erases it, shares and all.
    pub fn erase(self) -> Result<()> {
        self.home.delete(&self.name)
    }

    pub(super) fn open(&self, password: &str) -> Result<(Journal, Progress)> {
        let ClaimFile { owner, setup, algorithm, ciphertext, .. } = &self.file;
        let (protection, progress) = crate::password::try_spellings(password, |password| {
            let protection = Protection::with_algorithm(password, algorithm.clone())?;
            let plain = protection.key.decrypt(ciphertext).or(Err(Error::WrongPassword))?;
            Ok((protection, Progress::decode(&plain)?))
        })?;
        Ok((
            Journal { home: self.home.clone(), protection, owner: *owner, setup: *setup },
            progress,
        ))
    }
}
