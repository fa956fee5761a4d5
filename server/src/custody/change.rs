//! Changing the registry in the database.

use kith_custody::MasterKey;
use kith_custody::registry::Registry;

use super::custodian::Custodian;
use super::record::{refused, registry_in};
use super::rotation;
use crate::error::Result;
use crate::transaction::ServerTx;

/// Changes the registry in a transaction. `new_key` then becomes the master key, if there is one.
pub(super) async fn change_under<T>(
    custodian: &Custodian,
    new_key: Option<MasterKey>,
    work: impl AsyncFnOnce(&mut ServerTx<'_>, &mut Registry, &MasterKey) -> Result<T>,
) -> Result<T> {
    let _turn = custodian.turn.lock().await;
    let sealed = |_| refused("The server is sealed. Run `kith custody unseal` first.");
    let key = custodian.app.vault.master().map_err(sealed)?;
    let written = custodian.app.write_server(async |tx| {
        let mut row = tx.db.custody().await?;
        let mut registry = registry_in(&row, Some(&key))?;
        let outcome = work(tx, &mut registry, &key).await?;
        if let Some(new_key) = &new_key {
            rotation::rotate(tx, &key, new_key).await?;
        }
        let key = new_key.as_ref().unwrap_or(&key);
        row.key_check = key.check_value();
        row.cell = Some(registry.to_cell(key));
        tx.db.save_custody(&row).await?;
        Ok((tx.db.custody().await?, outcome))
    });
    let (row, outcome) = written.await?;
    let has_rekeyed = new_key.is_some();
    custodian.learn(row, new_key)?;
    if has_rekeyed {
        // Until then, a copy of the database's files opens with the old key.
        custodian.app.store.empty_log().await;
        kith_custody::residue::note();
    }
    Ok(outcome)
}

pub(super) async fn change<T>(
    custodian: &Custodian,
    work: impl AsyncFnOnce(&mut ServerTx<'_>, &mut Registry, &MasterKey) -> Result<T>,
) -> Result<T> {
    change_under(custodian, None, work).await
}
