//! Users' named secrets, and their history. The server sees a keyed hash of each name, and
//! ciphertext.

use futures_util::future::join;
use kith_protocol::commands::*;
use kith_protocol::crypto::Digest;
use kith_protocol::data::MAX_SECRET;
use kith_protocol::{Bytes, DateTime, UserId};

use crate::access::Caller;
use crate::accounts::Permission;
use crate::activity::{Activity, IfGiven};
use crate::app::App;
use crate::error::{Outcome, Result, Stop, ensure};
use crate::safeguards::Change;
use crate::store::{Place, User};
use crate::transaction::Tx;
use crate::vault::OrgKey;

const MAX_SECRETS: usize = 256;
const MAX_VERSIONS: u64 = 1024;
const MAX_CIPHERTEXT: usize = MAX_SECRET + 2048;
const HISTORY_FULL: &str = "You have 1,024 earlier versions of secrets, the most allowed, and \
                            none is dropped to make room. Erase some with `kith secret history \
                            NAME --erase`.";

/// Until when a version is kept, if it is replaced now.
async fn kept_until(tx: &Tx<'_>, owner: &User) -> Result<DateTime> {
    let rules = tx.db.policy(&tx.org).await?.rules;
    Ok(rules.keeps_version_until(&owner.state(), tx.now))
}

/// Copies a secret to its history, before it is replaced or removed. Says whether there was room.
async fn keep_version(tx: &mut Tx<'_>, owner: &User, slot: Digest) -> Result<bool> {
    let versions = tx.db.count_versions(tx.org.id, owner.id, tx.now);
    let (versions, until) = join(versions, kept_until(tx, owner)).await;
    if versions? >= MAX_VERSIONS {
        return Ok(false);
    }
    tx.db.keep_version(tx.org.id, owner.id, slot, tx.now, until?).await?;
    Ok(true)
}

/// Takes off the server's own encryption. The user's stays.
fn decrypt(secret: &mut StoredSecret, key: &OrgKey, owner: UserId) -> Result<()> {
    let ciphertext = key.decrypt(Place::Secret(owner, secret.slot), &secret.ciphertext)?;
    secret.ciphertext = ciphertext[..].into();
    Ok(())
}

pub(crate) async fn put(app: &App, caller: &Caller, request: SecretPut) -> Outcome<SecretPutReply> {
    let SecretPut { slot, ciphertext, replace } = request;
    let over = |reason: &str| SecretPutReply::OverLimit { reason: reason.into() };
    ensure(ciphertext.len() <= MAX_CIPHERTEXT, over("A secret is at most 16 KiB."))?;
    app.write(caller, async |tx, author| {
        let owner = &author.user;
        let slots = tx.db.secret_slots(tx.org.id, owner.id).await?;
        if slots.contains(&slot) {
            ensure(replace, SecretPutReply::Exists)?;
            let is_kept = keep_version(tx, owner, slot).await?;
            ensure(is_kept, over(HISTORY_FULL))?;
            let replaced = Activity::SecretStored { replaced: IfGiven(Some(true)) };
            tx.record_for(owner, &author.actor(), replaced).await?;
        } else {
            let too_many = over("You have 256 secrets, the most allowed. Remove one first.");
            ensure(slots.len() < MAX_SECRETS, too_many)?;
            tx.record(&author.actor(), Activity::SecretStored { replaced: IfGiven(None) }).await?;
        }
        let ciphertext = Bytes(tx.key.encrypt(Place::Secret(owner.id, slot), &ciphertext));
        let secret = StoredSecret { slot, ciphertext, updated_on: tx.now };
        tx.db.save_secret(tx.org.id, owner.id, &secret).await?;
        Ok(SecretPutReply::Ok)
    })
    .await
}

pub(crate) async fn get(app: &App, caller: &Caller, request: SecretGet) -> Outcome<SecretGetReply> {
    let owner = caller.device.user.id;
    let key = app.vault.key_of(&caller.org)?;
    let mut secrets = app.store.read().await?.secrets(caller.org.id, owner, request.slot).await?;
    secrets.iter_mut().try_for_each(|secret| decrypt(secret, &key, owner))?;
    Ok(SecretGetReply::Ok { secrets })
}

pub(crate) async fn delete(
    app: &App,
    caller: &Caller,
    SecretDelete { slot }: SecretDelete,
) -> Outcome<SecretDeleteReply> {
    app.write(caller, async |tx, author| {
        let owner = &author.user;
        let slots = tx.db.secret_slots(tx.org.id, owner.id).await?;
        ensure(slots.contains(&slot), SecretDeleteReply::NotFound)?;
        let full = Stop::Further(FurtherStatus::OverLimit { reason: HISTORY_FULL.into() });
        let is_kept = keep_version(tx, owner, slot).await?;
        ensure(is_kept, full)?;
        tx.db.delete_secret(tx.org.id, owner.id, slot).await?;
        tx.record_for(owner, &author.actor(), Activity::SecretDeleted {}).await?;
        Ok(SecretDeleteReply::Ok)
    })
    .await
}

pub(crate) async fn history(
    app: &App,
    caller: &Caller,
    request: SecretHistory,
) -> Outcome<SecretHistoryReply> {
    let owner = caller.device.user.id;
    let key = app.vault.key_of(&caller.org)?;
    let db = app.store.read().await?;
    let mut versions = db.versions(caller.org.id, owner, request.slot, app.now()).await?;
    versions.iter_mut().try_for_each(|version| decrypt(&mut version.secret, &key, owner))?;
    Ok(SecretHistoryReply::Ok { versions })
}

/// The version changes places with the present secret, so no limit can stand in its way.
pub(crate) async fn restore(
    app: &App,
    caller: &Caller,
    request: SecretRestore,
) -> Outcome<SecretRestoreReply> {
    app.write(caller, async |tx, author| {
        let owner = &author.user;
        let versions = tx.db.versions(tx.org.id, owner.id, Some(request.slot), tx.now).await?;
        let wanted = versions.into_iter().find(|one| one.version == request.version);
        let wanted = wanted.ok_or(SecretRestoreReply::NotFound)?;
        let until = kept_until(tx, owner).await?;
        tx.db.keep_version(tx.org.id, owner.id, request.slot, tx.now, until).await?;
        tx.db.delete_version(tx.org.id, owner.id, &wanted).await?;
        let secret = StoredSecret { updated_on: tx.now, ..wanted.secret };
        tx.db.save_secret(tx.org.id, owner.id, &secret).await?;
        tx.record_for(owner, &author.actor(), Activity::SecretRestored {}).await?;
        Ok(SecretRestoreReply::Ok)
    })
    .await
}

pub(crate) async fn erase(
    app: &App,
    caller: &Caller,
    SecretErase { slot }: SecretErase,
) -> Outcome<SecretEraseReply> {
    app.write(caller, async |tx, author| {
        let owner = &author.user;
        let versions = tx.db.versions(tx.org.id, owner.id, Some(slot), tx.now);
        let (versions, account) = join(versions, tx.account(owner.clone())).await;
        let mut versions = versions?;
        let mut account = account?;
        ensure(!versions.is_empty(), SecretEraseReply::NotFound)?;
        match account.ask(tx, author, Change::Erasure(slot)).await? {
            Permission::Pending(reason) => return Ok(SecretEraseReply::Pending { reason }),
            // What was replaced since then has not had its wait.
            Permission::Granted(as_of) => versions.retain(|one| one.replaced_on <= as_of),
        }
        for version in &versions {
            tx.db.delete_version(tx.org.id, owner.id, version).await?;
        }
        account.state.spend(Change::Erasure(slot));
        account.save(tx).await?;
        let erased = Activity::HistoryErased { versions: versions.len() };
        tx.record_for(owner, &author.actor(), erased).await?;
        Ok(SecretEraseReply::Ok { versions: versions.len() as u64 })
    })
    .await
}

/// Deletes the versions whose time is up. They are left out of every answer already.
pub(crate) async fn sweep(app: &App) -> Result<()> {
    let overdue = app.store.read().await?.organizations_with_expired_versions(app.now()).await?;
    for org in overdue {
        app.write_organization(org, async |tx| tx.db.delete_expired_versions(org, tx.now).await)
            .await?;
    }
    Ok(())
}
