//! The organization as its certificates describe it.

mod common;
mod people;
mod policy;
mod recovery;
mod sync;
#[cfg(test)]
#[cfg(feature = "native")]
mod tests;

use std::collections::HashMap;

use kith_protocol::crypto::{PublicKey, VerifyKey};
use kith_protocol::data::LocalDevice;
use kith_protocol::{DeviceId, UserId};
pub use people::{Device, User};
pub use policy::PolicyInForce;
pub use recovery::Setup;
pub(crate) use sync::{Batch, History};

/// Why a certificate cannot be right.
type Rule<T = ()> = Result<T, &'static str>;

fn rule(holds: bool, otherwise: &'static str) -> Rule {
    if holds { Ok(()) } else { Err(otherwise) }
}

/// What one user can see of their organization. Everything in it was signed by somebody who had
/// the right to, at that time, by a chain that starts at the root key.
#[derive(Clone)]
pub struct Ledger {
    root: VerifyKey,
    me: UserId,
    my_key: PublicKey,
    users: HashMap<UserId, User>,
    devices: HashMap<DeviceId, Device>,
    /// The latest setup of each owner, live or deleted.
    setups: HashMap<UserId, Setup>,
    history: History,
    common_tip: sync::Tip,
    recovery_tip: sync::Tip,
}

impl Ledger {
    pub(crate) fn new(device: &LocalDevice) -> Self {
        Self {
            root: device.root_verify_key,
            me: device.user_id,
            my_key: device.private_key.public_key(),
            users: HashMap::new(),
            devices: HashMap::new(),
            setups: HashMap::new(),
            history: History::empty(),
            common_tip: Default::default(),
            recovery_tip: Default::default(),
        }
    }
}

impl std::fmt::Debug for Ledger {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ledger").field("users", &self.users.len()).finish_non_exhaustive()
    }
}
