//! Whether this database may write to its keepers. A copy that did would destroy the shards of the
//! server that it was copied from.

use kith_custody::GenerationId;

use super::custodian::Custodian;
use super::node::Node;
use super::record::refused;
use crate::activity::{Actor, CustodyActivity};
use crate::config::Config;
use crate::error::{Result, ensure};
use crate::store::ReadOnly;

/// One keeper's word stops nothing, since it may lie.
const WITNESSES: usize = 2;

/// Why nothing may be written to the keepers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum WhyReadOnly {
    Drill,
    Restored,
    FoundOther,
}

impl WhyReadOnly {
    pub(super) fn in_words(self) -> &'static str {
        match self {
            Self::Drill => "This is a drill, which never writes to a keeper.",
            Self::Restored => {
                "This database was restored afresh, so it only reads from the keepers: it refills \
                 none, and refreshes nothing. If it is to replace the server that dealt their \
                 shards, run `kith custody adopt`."
            }
            Self::FoundOther => {
                "The keepers hold a generation that this database did not deal, so it only reads \
                 from them: it refills none, and refreshes nothing. If no other server is to use \
                 them, run `kith custody adopt`."
            }
        }
    }
}

pub(super) fn check_may_adopt(config: &Config) -> Result<()> {
    ensure(!config.drill, refused("This is a drill, which never takes the keepers over."))
}

impl Node {
    /// The generations on the keepers that this database did not deal, with how many hold each.
    pub(super) fn other_generations(&self) -> Vec<(GenerationId, usize)> {
        let (Some(presence), Some(registry)) = (&self.presence, &self.registry) else {
            return Vec::new();
        };
        presence.held_generations().into_iter().filter(|(id, _)| !registry.knows(*id)).collect()
    }

    fn witnessed_others(&self) -> Vec<GenerationId> {
        let others = self.other_generations().into_iter();
        others.filter(|(_, holders)| *holders >= WITNESSES).map(|(id, _)| id).collect()
    }

    pub(super) fn read_only(&self, config: &Config) -> Option<WhyReadOnly> {
        self.presence.as_ref()?;
        match self.row.read_only {
            _ if config.drill => Some(WhyReadOnly::Drill),
            Some(ReadOnly::Restored) => Some(WhyReadOnly::Restored),
            Some(ReadOnly::FoundOther) => Some(WhyReadOnly::FoundOther),
            None => (!self.witnessed_others().is_empty()).then_some(WhyReadOnly::FoundOther),
        }
    }

    pub(super) fn check_may_write(&self, config: &Config) -> Result<()> {
        let why = self.read_only(config).or(config.drill.then_some(WhyReadOnly::Drill));
        why.map_or(Ok(()), |why| Err(refused(why.in_words())))
    }

    /// A rekey takes a quorum, and destroys every other generation. So it may go ahead where those
    /// are only leftovers beside this database's own, which a quorum of keepers still holds.
    pub(super) fn check_may_rekey(&self, config: &Config) -> Result<()> {
        let (Some(presence), Some(why)) = (&self.presence, self.read_only(config)) else {
            return Ok(());
        };
        let own = &presence.keepers().generation.dealing;
        let holders = presence.held_generations().get(&own.id).copied().unwrap_or(0);
        if why == WhyReadOnly::FoundOther && holders >= own.threshold.get().into() {
            Ok(())
        } else {
            Err(refused(why.in_words()))
        }
    }
}

/// Catches up with the database. A generation that was seen before that, and is still unknown after
/// it, is none that another node of this server has just dealt. The database then stays read-only,
/// even if the keepers forget that generation.
pub(super) async fn sync_and_check(custodian: &Custodian) -> Result<()> {
    let seen = custodian.node.lock().witnessed_others();
    custodian.sync().await?;
    let other = {
        let node = custodian.node.lock();
        node.witnessed_others()
            .into_iter()
            .find(|id| seen.contains(id) && node.row.read_only.is_none())
    };
    let Some(other) = other else { return Ok(()) };
    custodian
        .app
        .write_server(async |tx| {
            let registry = super::record::registry_in(&tx.db.custody().await?, None)?;
            if registry.knows(other) {
                return Ok(());
            }
            tracing::warn!("{}", WhyReadOnly::FoundOther.in_words());
            tx.db.set_read_only(Some(ReadOnly::FoundOther)).await?;
            tx.record(
                &Actor::Server,
                CustodyActivity::FoundOtherGeneration { generation_id: other.to_string() },
            )
            .await
        })
        .await?;
    custodian.sync().await
}
