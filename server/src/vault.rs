//! Encryption at rest. The master key wraps one data key for each organization, and that key
//! encrypts the secrets that the server must be able to give back.

use std::sync::Arc;

use data_encoding::BASE64URL_NOPAD;
use kith_custody::{DataKey, MasterKey};

use parking_lot::RwLock;
use zeroize::Zeroizing;

use crate::error::{Fault, Refusal, Result};
use crate::store::{InvitationId, OrgId, Organization, Place};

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

const VETO_LINK: &[u8] = b"veto link";

/// What binds a ciphertext to the cell that it belongs in.
fn context(place: Place) -> Vec<u8> {
    match place {
        Place::CipheredData(setup) => [&b"setup "[..], &setup.micros().to_be_bytes()].concat(),
        Place::Token(invitation) => [&b"invitation "[..], &invitation.0.to_be_bytes()].concat(),
        Place::Secret(owner, slot) | Place::SecretVersion(owner, slot, _) => {
            [&b"secret "[..], owner.as_bytes(), slot.as_bytes()].concat()
        }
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

    /// The token in the link that vetoes one invitation. It is stored nowhere, so a rekey ends it.
    pub(crate) fn veto_token(&self, invitation: InvitationId) -> String {
        BASE64URL_NOPAD.encode(&self.0.encrypt(VETO_LINK, &invitation.0.to_be_bytes()))
    }

    pub(crate) fn invitation_vetoed_by(&self, token: &str) -> Option<InvitationId> {
        let encrypted = BASE64URL_NOPAD.decode(token.as_bytes()).ok()?;
        let id = self.0.decrypt(VETO_LINK, &encrypted)?;
        Some(InvitationId(i64::from_be_bytes(id[..].try_into().ok()?)))
    }

    pub(crate) fn encrypt(&self, place: Place, plaintext: &[u8]) -> Vec<u8> {
        self.0.encrypt(&context(place), plaintext)
    }

    pub(crate) fn decrypt(&self, place: Place, ciphertext: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        self.0.decrypt(&context(place), ciphertext).ok_or(Fault::Damaged("a cell does not decrypt"))
    }
}
