//! The way to one keeper.

use std::sync::Arc;

use kith_custody::keeper::{Answer, Identity, Link, Request};
use kith_custody::registry::Member;
use kith_custody::{Error, GenerationId, Shard};
use parking_lot::Mutex;

use crate::config::Config;

pub(super) struct Contact {
    pub(super) member: Member,
    link: Result<Link, Error>,
    /// Why the last call failed, if it did.
    pub(super) problem: Mutex<Option<String>>,
    /// When its identity expires, as of its last answer.
    pub(super) expires_on: Mutex<Option<kith_protocol::DateTime>>,
    /// Held during a heartbeat, so that a slow keeper gets one at a time.
    pub(super) beating: tokio::sync::Mutex<()>,
    pub(super) refilling: tokio::sync::Mutex<()>,
}

/// The server's own identity, if it has been given one.
pub(super) fn identity_of(config: &Config) -> Result<Option<Arc<Identity>>, Error> {
    Ok(config.identity.as_deref().map(Identity::of_server).transpose()?.map(Arc::new))
}

pub(super) fn link(
    config: &Config,
    identity: Option<&Arc<Identity>>,
    url: &str,
    id: Option<String>,
) -> Result<Link, Error> {
    let missing = || Error("Keepers need the server's identity. Give it --identity DIR.".into());
    let identity = identity.ok_or_else(missing)?;
    let clock = config.clock.clone();
    Link::new(url, id, identity.clone(), Arc::new(move || clock.now()), config.presence_timeout)
}

impl Contact {
    pub(super) fn new(
        config: &Config,
        identity: Option<&Arc<Identity>>,
        member: &Member,
    ) -> Arc<Self> {
        Arc::new(Self {
            member: member.clone(),
            link: link(config, identity, &member.url, Some(member.id.clone())),
            problem: Mutex::default(),
            expires_on: Mutex::default(),
            beating: Default::default(),
            refilling: Default::default(),
        })
    }

    pub(super) async fn call(
        &self,
        generation: GenerationId,
        request: Request,
    ) -> Result<Answer, Error> {
        let outcome = match &self.link {
            Ok(link) => link.call(generation, request).await,
            Err(error) => Err(error.clone()),
        };
        if let Ok(answer) = &outcome {
            *self.expires_on.lock() = answer.expires_on;
        }
        let mut problem = self.problem.lock();
        if let Err(error) = &outcome
            && problem.is_none()
        {
            tracing::warn!("{error}");
        }
        *problem = outcome.as_ref().err().map(ToString::to_string);
        outcome
    }

    pub(super) async fn store(&self, shard: &Shard) -> Result<Answer, Error> {
        self.link.as_ref().map_err(Clone::clone)?.store(shard).await
    }
}
