//! Users' named secrets. The server sees a keyed hash of each name, and ciphertext.

use crate::activity::Activity;
use kith_protocol::Bytes;
use kith_protocol::commands::*;
use kith_protocol::data::MAX_SECRET;

use crate::access::Caller;
use crate::app::App;
use crate::error::{Outcome, ensure};
use crate::store::Place;

const MAX_SECRETS: usize = 256;
const MAX_CIPHERTEXT: usize = MAX_SECRET + 2048;

pub(crate) async fn put(
    app: &App,
    caller: &Caller,
    SecretPut { slot, ciphertext, replace }: SecretPut,
) -> Outcome<SecretPutReply> {
    let over = |reason: &str| SecretPutReply::OverLimit { reason: reason.into() };
    ensure(ciphertext.len() <= MAX_CIPHERTEXT, over("A secret is at most 16 KiB."))?;
    app.write(caller, async |tx, author| {
        let slots = tx.db.secret_slots(tx.org.id, author.user.id).await?;
        ensure(replace || !slots.contains(&slot), SecretPutReply::Exists)?;
        ensure(
            slots.contains(&slot) || slots.len() < MAX_SECRETS,
            over("You have 256 secrets, the most allowed. Remove one first."),
        )?;
        let ciphertext = Bytes(tx.key.encrypt(Place::Secret(author.user.id, slot), &ciphertext));
        tx.db
            .save_secret(
                tx.org.id,
                author.user.id,
                &StoredSecret { slot, ciphertext, updated_on: tx.now },
            )
            .await?;
        tx.record(&author.actor(), Activity::SecretStored {}).await?;
        Ok(SecretPutReply::Ok)
    })
    .await
}

pub(crate) async fn get(app: &App, caller: &Caller, request: SecretGet) -> Outcome<SecretGetReply> {
    let owner = caller.device.user.id;
    let key = app.vault.key_of(&caller.org)?;
    let mut secrets = app.store.read().await?.secrets(caller.org.id, owner, request.slot).await?;
    for secret in &mut secrets {
        secret.ciphertext =
            key.decrypt(Place::Secret(owner, secret.slot), &secret.ciphertext)?[..].into();
    }
    Ok(SecretGetReply::Ok { secrets })
}

pub(crate) async fn delete(
    app: &App,
    caller: &Caller,
    request: SecretDelete,
) -> Outcome<SecretDeleteReply> {
    app.write(caller, async |tx, author| {
        ensure(
            tx.db.delete_secret(tx.org.id, author.user.id, request.slot).await?,
            SecretDeleteReply::NotFound,
        )?;
        tx.record_for(&author.user, &author.actor(), Activity::SecretDeleted {}).await?;
        Ok(SecretDeleteReply::Ok)
    })
    .await
}
