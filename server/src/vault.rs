//! Encryption at rest. The master key wraps one data key for each organization, and that key
//! encrypts the secrets that the server must be able to give back.

use std::sync::Arc;

use kith_custody::{DataKey, MasterKey};

use parking_lot::RwLock;
use zeroize::Zeroizing;

use crate::error::{Fault, Refusal, Result};
use crate::store::{OrgId, Organization, Place};

/// Holds the master key, while the server has it.
#[derive(Default)]
pub(crate) struct Vault(RwLock<Option<Arc<MasterKey>>>);

impl Vault {
    pub(crate) fn put(&self, key: Option<Arc<MasterKey>>) {
        *self.0.write() = key;
    }

    pub(crate) fn is_open(&self) -> bool {
        self.0.read().is_some()
    }

    pub(crate) fn master(&self) -> Result<Arc<MasterKey>> {
        Ok(self.0.read().clone().ok_or(Refusal::Sealed)?)
    }

    /// The organization's key, unwrapped for this one use.
    pub(crate) fn key_of(&self, org: &Organization) -> Result<OrgKey> {
        OrgKey::unwrap(&*self.master()?, org)
    }
}

/// What binds a ciphertext to the cell that it belongs in.
fn context(place: Place) -> Vec<u8> {
    match place {
        Place::CipheredData(setup) => [&b"setup "[..], &setup.micros().to_be_bytes()].concat(),
        Place::Token(invitation) => [&b"invitation "[..], &invitation.0.to_be_bytes()].concat(),
        Place::Secret(owner, slot) => [&b"secret "[..], owner.as_bytes(), slot.as_bytes()].concat(),
        Place::Steps(attempt) => [&b"attempt "[..], attempt.as_bytes()].concat(),
    }
}

pub(crate) struct OrgKey(DataKey);

impl OrgKey {
    pub(crate) fn generate() -> Self {
        Self(DataKey::generate())
    }

    pub(crate) fn wrap(&self, master: &MasterKey, org: OrgId) -> Vec<u8> {
        master.wrap(&org.0.to_be_bytes(), &self.0)
    }

    /// This fails once the master key has been replaced, since that wraps every key anew. So a
    /// transaction that gets its key from the row it has locked never writes under a retired one.
    pub(crate) fn unwrap(master: &MasterKey, org: &Organization) -> Result<Self> {
        let key = master.unwrap(&org.id.0.to_be_bytes(), &org.wrapped_key);
        key.map(Self).ok_or(
            Refusal::Unavailable("This node's master key does not open the organization").into(),
        )
    }

    pub(crate) fn encrypt(&self, place: Place, plaintext: &[u8]) -> Vec<u8> {
        self.0.encrypt(&context(place), plaintext)
    }

    pub(crate) fn decrypt(&self, place: Place, ciphertext: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        self.0.decrypt(&context(place), ciphertext).ok_or(Fault::Damaged("a cell does not decrypt"))
    }
}
