//! Reading the registry, which is the record of who holds shards, from its row.

use kith_custody::MasterKey;
use kith_custody::registry::Registry;

use crate::error::{Fault, Refusal, Result, ensure};
use crate::store::CustodyRow;

pub(super) const ALTERED: Fault =
    Fault::Damaged("the record of who holds shards was not written under the master key");

pub(super) fn refused(message: impl Into<String>) -> Fault {
    Refusal::Custody(message.into()).into()
}

pub(super) fn no_shards() -> Fault {
    refused("This server keeps its master key in a file. Stop it, and run `kith custody init`.")
}

/// With a key, the registry is authenticated. Without, it is only what the database says.
pub(super) fn registry_in(row: &CustodyRow, key: Option<&MasterKey>) -> Result<Registry> {
    ensure(key.is_none_or(|key| key.check_value() == row.key_check), Refusal::Sealed)?;
    Registry::from_cell(row.cell.as_ref().ok_or_else(no_shards)?, key).ok_or(ALTERED)
}
