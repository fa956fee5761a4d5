//! Who did something.

use std::fmt;
use std::net::IpAddr;

use kith_protocol::{Count, DeviceId, HumanHandle};

use crate::store::{Device, InvitationId};

/// `Display` gives the form that the audit log stores.
#[derive(Debug, Clone)]
pub(crate) enum Actor {
    Device(HumanHandle, DeviceId),
    /// The holder of an invitation's link.
    Claimer(InvitationId),
    /// The holder of the admin token.
    AdminToken(IpAddr),
    /// Somebody with no credential, or with a wrong one.
    Anonymous(IpAddr),
    /// Whoever has shown the shard with this index.
    Operator(Count, IpAddr),
    /// Whoever has the link in an owner's notice of a recovery.
    VetoLink(IpAddr),
    /// Somebody who runs `kith` on the database itself.
    Local,
    /// The server, of its own accord.
    Server,
}

impl Device {
    pub(crate) fn actor(&self) -> Actor {
        Actor::Device(self.user.handle.clone(), self.id)
    }
}

impl Actor {
    /// The device that a stored actor names.
    pub(crate) fn device_in(stored: &str) -> Option<DeviceId> {
        stored.rsplit_once(" on device ")?.1.parse().ok()
    }

    /// The invitation whose claimer a stored actor is.
    pub(super) fn invitation_in(stored: &str) -> Option<InvitationId> {
        stored.strip_prefix("claimer of invitation ")?.parse().ok().map(InvitationId)
    }

    /// A stored actor that is neither of those, as the start of a sentence.
    pub(super) fn other_in_words(stored: &str) -> String {
        match stored.split_once(" from ") {
            Some(("admin token", address)) => format!("Whoever runs the server (from {address})"),
            Some(("anonymous", address)) => format!("Somebody at {address}"),
            Some((holder, address)) => format!("The {holder} (from {address})"),
            None => format!("The {stored}"),
        }
    }

    /// What a letter calls them.
    pub(crate) fn name(&self) -> String {
        match self {
            Self::Device(handle, _) => handle.to_string(),
            other => Self::other_in_words(&other.to_string()),
        }
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Device(handle, id) => write!(f, "{} on device {id}", handle.email()),
            Self::VetoLink(address) => write!(f, "holder of the veto link from {address}"),
            Self::Server => f.write_str("server"),
            Self::Local => f.write_str("local operator"),
            Self::Operator(index, address) => write!(f, "holder of shard {index} from {address}"),
            Self::Claimer(invitation) => write!(f, "claimer of invitation {invitation}"),
            Self::AdminToken(address) => write!(f, "admin token from {address}"),
            Self::Anonymous(address) => write!(f, "anonymous from {address}"),
        }
    }
}
