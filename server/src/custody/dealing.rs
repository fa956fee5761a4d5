//! Who the keepers are, and how shards are dealt to them.

use std::sync::Arc;

use futures_util::future::try_join_all;
use kith_custody::keeper::{Identity, Request};
use kith_custody::registry::Member;
use kith_custody::{Dealing, Generation, GenerationId, Scheme, Shard};
use kith_protocol::Count;

use super::contact;
use super::record::refused;
use crate::activity::CustodyActivity;
use crate::config::Config;
use crate::error::{Result, ensure};

const MAX_KEEPERS: usize = 64;

/// Asks who is at each address. Refuses one keeper listed twice, under whatever names.
pub(super) async fn enrol(
    config: &Config,
    identity: Option<&Arc<Identity>>,
    urls: &[String],
    known: &[Member],
) -> Result<Vec<Member>> {
    ensure(
        urls.len() + known.len() <= MAX_KEEPERS,
        refused(format!("A server can have at most {MAX_KEEPERS} keepers.")),
    )?;
    let ask = async |url: &String| {
        contact::link(config, identity, url, None)?
            .call(GenerationId([0; 16]), Request::Heartbeat)
            .await
    };
    let answers = try_join_all(urls.iter().map(ask)).await?;
    for (place, new) in answers.iter().enumerate() {
        let same_process = answers[..place]
            .iter()
            .find(|other| other.instance == new.instance)
            .map(|other| &other.member);
        let mut others = known.iter().chain(answers[..place].iter().map(|other| &other.member));
        if let Some(twin) = same_process.or_else(|| {
            others.find(|other| other.id == new.member.id || other.url == new.member.url)
        }) {
            return Err(refused(format!(
                "{} and {} are the same keeper, {}. List each once, and give each its own \
                 identity.",
                twin.url, new.member.url, twin.id
            )));
        }
    }
    Ok(answers.into_iter().map(|answer| answer.member).collect())
}

/// How to deal to so many keepers. The threshold is a majority unless one is given.
pub(super) fn dealing_for(
    keepers: usize,
    threshold: Option<Count>,
    scheme: Scheme,
) -> Result<Dealing> {
    let count = u8::try_from(keepers).ok().and_then(Count::new).filter(|count| count.get() >= 2);
    let count = count.ok_or_else(|| {
        refused("That is too few keepers: it takes at least 2, and 3 to survive the loss of one.")
    })?;
    let threshold = threshold.unwrap_or(Count::MIN.saturating_add(count.get() / 2));
    ensure(
        threshold <= count,
        refused(format!("That is too few keepers: {count}, for a threshold of {threshold}.")),
    )?;
    Ok(Dealing::new(scheme, threshold, count)?)
}

pub(super) fn shards_dealt(generation: &Generation, holders: &str) -> CustodyActivity {
    let dealing = &generation.dealing;
    CustodyActivity::ShardsDealt {
        generation_id: dealing.id.to_string(),
        k: dealing.threshold,
        n: dealing.shards,
        r#for: holders.into(),
    }
}

pub(super) fn keeper_filled(member: &Member, shard: &Shard) -> CustodyActivity {
    CustodyActivity::KeeperFilled {
        node_id: member.id.clone(),
        share_index: shard.index,
        generation_id: shard.dealing.id.to_string(),
    }
}
