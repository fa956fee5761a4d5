//! Setups: making, deleting, revealing and watching over them.

mod delete;
mod health;
mod oversight;
mod overview;
mod replace;
mod requests;
mod reveal;
mod setup;

pub(crate) use delete::delete;
pub(crate) use health::{review, review_held_by};
use kith_protocol::commands::Event;
use kith_protocol::{DateTime, UserId};
pub(crate) use oversight::{coverage, put_receipt, remind, report, report_damage};
pub(crate) use overview::{account_overview, acknowledge, list_activity, overview};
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
