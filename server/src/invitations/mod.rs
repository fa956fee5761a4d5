//! Invitations of the three kinds, and who has a say in each.

mod create;
mod describe;
mod end;
mod parties;
mod veto;

pub(crate) use create::{NoRecovery, invite_owner, new_device, new_recovery, new_user};
pub(crate) use describe::{encoded_info, list, recipients, timing};
pub(crate) use end::{NotEnded, cancel, cancel_recovery, complete, end, sweep};
use kith_protocol::Token;
pub(crate) use veto::{LinkState, follow_veto_link, veto};

use crate::error::{Fault, Result};
use crate::store::{Invitation, Place};
use crate::vault::OrgKey;

impl Invitation {
    pub(crate) fn token(&self, key: &OrgKey) -> Result<Token> {
        let bytes = key.decrypt(Place::Token(self.id), &self.encrypted_token)?;
        <[u8; 16]>::try_from(&bytes[..]).map(Token::from).or(Err(Fault::Damaged("a token is cut")))
    }
}
