//! Reading and changing the registry in the database.

use kith_custody::MasterKey;
use kith_custody::registry::Registry;

use super::{node, refused};
use crate::app::App;
use crate::error::{Fault, Refusal, Result, ensure};
use crate::store::{CustodyRow, ServerTx};

pub(super) const ALTERED: Fault =
    Fault::Damaged("the record of who holds shards was not written under the master key");

pub(super) fn no_shards() -> Fault {
    refused("This server keeps its master key in a file. Stop it, and run `kith custody init`.")
}

/// With a key, the registry is authenticated. Without, it is only what the database says.
pub(super) fn registry_in(row: &CustodyRow, key: Option<&MasterKey>) -> Result<Registry> {
    ensure(key.is_none_or(|key| key.check_value() == row.key_check), Refusal::Sealed)?;
    Registry::from_cell(row.cell.as_ref().ok_or_else(no_shards)?, key).ok_or(ALTERED)
}

/// Changes the registry in a transaction. `new_key` then becomes the master key, if there is one.
pub(super) async fn change_under<T>(
    app: &App,
    new_key: Option<MasterKey>,
    work: impl AsyncFnOnce(&mut ServerTx<'_>, &mut Registry, &MasterKey) -> Result<T>,
) -> Result<T> {
    let _turn = app.custodian.turn.lock().await;
    let key = app
        .store
        .vault
        .master()
        .map_err(|_| refused("The server is sealed. Run `kith custody unseal` first."))?;
    let (row, outcome) = app
        .store
        .write_server(async |tx| {
            let mut row = tx.db.custody().await?;
            let mut registry = registry_in(&row, Some(&key))?;
            let outcome = work(tx, &mut registry, &key).await?;
            if let Some(new_key) = &new_key {
                super::rotation::rotate(tx, &key, new_key).await?;
            }
            let key = new_key.as_ref().unwrap_or(&key);
            (row.key_check, row.cell) = (key.check_value(), Some(registry.to_cell(key)));
            tx.db.save_custody(&row).await?;
            Ok((row, outcome))
        })
        .await?;
    node::learn(app, row, new_key)?;
    Ok(outcome)
}

pub(super) async fn change<T>(
    app: &App,
    work: impl AsyncFnOnce(&mut ServerTx<'_>, &mut Registry, &MasterKey) -> Result<T>,
) -> Result<T> {
    change_under(app, None, work).await
}
