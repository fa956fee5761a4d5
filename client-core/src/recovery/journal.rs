//! A claim in progress, on disk under the password of the device to come.

use std::collections::BTreeSet;
use std::path::PathBuf;

use kith_protocol::address::{Action, Link};
use kith_protocol::crypto::{Digest, PasswordAlgorithm};
use kith_protocol::data::LocalDevice;
use kith_protocol::{Bytes, DateTime, Token, UserId, Wire, wire_struct};

use super::search::Heard;
use crate::{Error, Home, NewDevice, Options, Protection, Result, home};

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
        let name = format!("{}-{}.claim", self.owner, self.setup.micros());
        home::write(&self.home.path().join("claims").join(name), &file.encode())
    }

    /// Erases this claim, and any earlier one of the same account.
    pub(crate) fn erase(&self) -> Result<()> {
        self.home
            .saved_claims()?
            .into_iter()
            .filter(|saved| saved.file.owner == self.owner)
            .try_for_each(SavedClaim::erase)
    }
}

/// A claim that was begun on this machine and not finished.
#[derive(Debug)]
pub struct SavedClaim {
    home: Home,
    path: PathBuf,
    file: ClaimFile,
}

impl Home {
    /// The unfinished claims. A file that cannot be read is an error, so that it is not overwritten.
    pub fn saved_claims(&self) -> Result<Vec<SavedClaim>> {
        let read = |path: PathBuf| {
            let unreadable = |_| {
                Error::invalid(format!(
                    "{} is damaged, or from a newer Kith. Move it away to start over.",
                    path.display()
                ))
            };
            let file =
                ClaimFile::decode(&home::read(&path)?.unwrap_or_default()).map_err(unreadable)?;
            Ok(SavedClaim { home: self.clone(), path, file })
        };
        self.files("claims", "claim")?.into_iter().map(read).collect()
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
        home::remove(&self.path)
    }

    pub(super) fn open(&self, password: &str) -> Result<(Journal, Progress)> {
        let ClaimFile { owner, setup, algorithm, ciphertext, .. } = &self.file;
        let protection = Protection::with_algorithm(password, algorithm.clone())?;
        let progress =
            Progress::decode(&protection.key.decrypt(ciphertext).or(Err(Error::WrongPassword))?)?;
        Ok((
            Journal { home: self.home.clone(), protection, owner: *owner, setup: *setup },
            progress,
        ))
    }
}
