//! Setups: making, deleting, revealing and watching over them.

mod delete;
mod health;
mod oversight;
mod replace;
mod requests;
mod reveal;
mod setup;

pub(crate) use delete::delete;
pub(crate) use health::review;
use kith_protocol::commands::Event;
use kith_protocol::{DateTime, UserId};
pub(crate) use oversight::{coverage, overview, put_receipt, report};
pub(crate) use replace::replace;
pub(crate) use requests::{ask_deletion, decide, set_waiting_period};
pub(crate) use reveal::reveal;
pub(crate) use setup::setup;

use crate::transaction::Tx;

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
