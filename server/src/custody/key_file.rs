//! The master key as a 0600 file, which is how a server starts out.

use crate::config::Config;
use crate::transaction::write_server;
use kith_custody::MasterKey;

use crate::data_dir::{self, DataDir};
use crate::error::{Fault, Result, ensure};
use crate::store::{CustodyRow, NO_KEY, Store};

/// Gives a new database the key in the file, which is made if there is none.
pub(super) async fn adopt(config: &Config, store: &Store) -> Result<CustodyRow> {
    let data = DataDir(&config.data);
    write_server(store, &config.clock, async |tx| {
        let mut row = tx.db.custody().await?;
        if row.key_check == NO_KEY {
            // A key that an operator has put there beforehand has no `kith.db` of its own.
            let is_elsewhere = data.database().exists() && !store.is_in(&data.database());
            ensure(!(is_elsewhere && data.key_file().exists()), data.key_of_another_database())?;
            if data.read_key()?.is_none() {
                data_dir::write_new(&data.key_file(), MasterKey::generate().to_text().as_bytes())?;
            }
            row.key_check = data.read_key()?.map_or(NO_KEY, |key| key.check_value());
            tx.db.save_custody(&row).await?;
        }
        Ok(row)
    })
    .await
}

pub(super) fn read(data: &DataDir<'_>, row: &CustodyRow) -> Result<MasterKey> {
    let wrong = |what: &str| {
        Fault::unusable(format!(
            "{} {what}; copy the data directory of the node that made the database, or put your \
             saved key there",
            data.key_file().display()
        ))
    };
    let key = data
        .read_key()?
        .ok_or_else(|| wrong("is missing, and the database needs its master key"))?;
    ensure(key.check_value() == row.key_check, wrong("is not the master key of this database"))?;
    Ok(key)
}
