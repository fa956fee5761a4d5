//! Encrypted shards that are kept for their operators, or mailed to them.

use kith_custody::Generation;
use kith_protocol::Email;
use serde::{Deserialize, Serialize};

use super::change::change;
use super::custodian::Custodian;
use super::record::refused;
use crate::activity::{Actor, CustodyActivity};
use crate::error::{Refusal, Result, ensure};
use crate::store::{Letter, LetterId, OrgId, Purpose, ShardCopy};
use crate::transaction::ServerTx;

const ARMORS: [&str; 2] = ["-----BEGIN PGP MESSAGE-----", "-----BEGIN AGE ENCRYPTED FILE-----"];
const MAX_COPY: usize = 16 * 1024;

#[derive(Serialize, Deserialize, Default)]
pub struct Copies {
    pub generation: String,
    pub copies: Vec<ShardCopy>,
    /// Whether they stay in the database.
    pub keep: bool,
    /// An address for each, or none at all.
    pub mail_to: Vec<String>,
}

impl Copies {
    pub(super) async fn store(
        &self,
        tx: &mut ServerTx<'_>,
        by: &Actor,
        generation: &Generation,
    ) -> Result<()> {
        for (place, copy) in self.copies.iter().enumerate() {
            let is_text = |text: &str| {
                text.len() <= MAX_COPY
                    && text.bytes().all(|c| c.is_ascii_graphic() || b" \r\n".contains(&c))
            };
            let sound = ARMORS.iter().any(|armor| copy.armor.starts_with(armor))
                && is_text(&copy.armor)
                && is_text(&copy.recipient);
            ensure(
                sound && copy.index <= generation.dealing.shards,
                Refusal::InvalidBody("A copy is one shard, encrypted and armored".into()),
            )?;
            if self.keep {
                tx.db.save_copy(generation.id(), copy).await?;
            }
            if let Some(address) = self.mail_to.get(place) {
                let address: Email =
                    address.parse().map_err(|error| Refusal::InvalidBody(format!("{error}")))?;
                let subject = format!(
                    "Your shard of a Kith server's master key: {} of {}",
                    copy.index, generation.dealing.shards
                );
                let body = format!(
                    "It is encrypted to {}.\nSave the block below, decrypt it, and check it with \
                     `kith custody verify`.\n\n{}",
                    copy.recipient, copy.armor
                );
                let letter = Letter {
                    id: LetterId::generate(),
                    org: OrgId::SERVER,
                    address,
                    name: String::new(),
                    subject,
                    body,
                    invitation: None,
                    purpose: Purpose::Notice,
                    repeats: 0,
                    tries: 0,
                    due_on: tx.now,
                };
                tx.db.insert_letter(&letter).await?;
            }
        }
        let stored = CustodyActivity::CopiesStored {
            generation_id: generation.id().to_string(),
            kept: self.keep,
            mailed_to: self.mail_to.clone(),
        };
        tx.record(by, stored).await
    }
}

pub(crate) async fn keep_copies(custodian: &Custodian, by: &Actor, copies: &Copies) -> Result<()> {
    ensure(
        copies.mail_to.is_empty() || custodian.app.mailer.is_some(),
        refused("This server has no mail server. Hand the files out yourself."),
    )?;
    change(custodian, async |tx, registry, _| {
        let named = registry
            .pending
            .iter()
            .chain(registry.people())
            .find(|one| one.id().to_string() == copies.generation);
        copies.store(tx, by, named.ok_or(Refusal::NotFound("Generation"))?).await
    })
    .await
}

/// Those of the generation in use, then those of any that waits to be shown back.
pub(crate) async fn copies(custodian: &Custodian, by: &Actor) -> Result<Vec<Copies>> {
    custodian.sync().await?;
    let registry = custodian.node.lock().registry()?.clone();
    let mut all = Vec::new();
    for generation in registry.people().into_iter().chain(&registry.pending) {
        let copies = custodian.app.store.read().await?.copies(generation.id()).await?;
        all.push(Copies {
            generation: generation.id().to_string(),
            copies,
            keep: true,
            mail_to: Vec::new(),
        });
    }
    custodian.journal.add(by, CustodyActivity::CopiesRead {});
    Ok(all)
}
