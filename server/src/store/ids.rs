//! The numbers by which rows name each other.

use std::fmt;

/// An organization's number. It also names the organization's audit chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct OrgId(pub(crate) i64);

impl OrgId {
    /// Stands for the server itself, as the owner of an audit chain or the sender of a letter.
    pub(crate) const SERVER: Self = Self(0);
}

/// An invitation's number: the revision of its organization that made it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct InvitationId(pub(crate) i64);

impl fmt::Display for InvitationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
