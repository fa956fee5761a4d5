//! Setups: making, deleting and revealing them.

mod delete;
mod reveal;
mod setup;

pub(crate) use delete::delete;
use kith_protocol::commands::Event;
use kith_protocol::{DateTime, UserId};
pub(crate) use reveal::reveal;
pub(crate) use setup::setup;

use crate::store::Tx;

/// Moves the topic on to a certificate that has just been stored.
fn announce(
    tx: &mut Tx<'_>,
    timestamp: DateTime,
    owner: UserId,
    recipients: impl Iterator<Item = UserId>,
) {
    tx.org.last_shamir = timestamp;
    tx.tell(
        &recipients.chain([owner]).collect::<Vec<_>>(),
        &Event::RecoveryCertificate { timestamp },
    );
}
