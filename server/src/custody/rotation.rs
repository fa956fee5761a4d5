//! Replacing the master key, and every data key under it, in one transaction.

use kith_custody::MasterKey;

use crate::activity::{Actor, CustodyActivity};
use crate::error::Result;
use crate::transaction::ServerTx;
use crate::vault::OrgKey;

pub(super) async fn rotate(tx: &mut ServerTx<'_>, old: &MasterKey, new: &MasterKey) -> Result<()> {
    let mut cells = 0u64;
    for listed in tx.db.organizations().await? {
        let mut org = tx.db.lock_organization(listed.id).await?;
        let old_key = OrgKey::unwrap(old, &org)?;
        let new_key = OrgKey::generate();
        for place in tx.db.places(org.id).await? {
            // One damaged cell must not keep a key that has leaked in use.
            let again = |cell: Vec<u8>| match old_key.decrypt(place, &cell) {
                Ok(plaintext) => new_key.encrypt(place, &plaintext),
                Err(fault) => {
                    tracing::error!("in {}, {fault}", org.name);
                    cell
                }
            };
            tx.db.change_cell(org.id, place, again).await?;
            cells += 1;
        }
        org.wrapped_key = new_key.wrap(new, org.id);
        org.advance(tx.now);
        tx.db.save_organization(&org).await?;
        tx.changed.push(org.into());
    }
    let rotated = CustodyActivity::KeysRotated { organizations: tx.changed.len(), cells };
    tx.record(&Actor::Server, rotated).await
}
