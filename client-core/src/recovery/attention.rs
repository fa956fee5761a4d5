//! What a user should be told whenever they connect, whatever they came to do.

use kith_protocol::commands::{Request, Timing};
use kith_protocol::data::Health;

use crate::{Client, Result, Standing, User};

/// One thing that needs a user's attention.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Attention {
    /// Somebody is recovering their account. They can [veto](Client::veto_recovery) it.
    #[non_exhaustive]
    OwnRecovery {
        /// The recipient who started it.
        by: User,
        /// When it can go ahead.
        timing: Timing,
    },
    /// One of their devices has asked for something. They can [reject](Client::decide) it.
    OwnRequest(Request),
    /// Their setup is not healthy.
    #[non_exhaustive]
    SetupAtRisk {
        /// How bad it is.
        health: Health,
        /// Why, in sentences.
        reason: String,
    },
    /// As an administrator, they can [decide](Client::decide) somebody's request.
    #[non_exhaustive]
    RequestToDecide {
        /// Whose it is.
        owner: User,
        /// What they ask for.
        request: Request,
    },
}

impl Client {
    /// Everything in `standing` that needs this user's attention, the most urgent first.
    pub async fn attention(&self, standing: &Standing) -> Result<Vec<Attention>> {
        let ledger = self.sync().await?;
        let me = self.device().user_id;
        let now = self.connection.options.now();
        let mut all = Vec::new();
        if let Some(recovery) = standing.recovery_of(me) {
            let by = ledger.user(recovery.created_by)?.clone();
            all.push(Attention::OwnRecovery { by, timing: recovery.timing.clone() });
        }
        let (own, others): (Vec<_>, Vec<_>) =
            standing.requests.iter().cloned().partition(|request| request.owner == me);
        all.extend(own.into_iter().map(Attention::OwnRequest));
        if let Some(own) = standing.own.as_ref().filter(|own| own.health != Health::Healthy) {
            all.push(Attention::SetupAtRisk { health: own.health, reason: own.reason(&ledger)? });
        }
        for request in others {
            if request.allowed_on.is_none_or(|from| now < from) {
                let owner = ledger.user(request.owner)?.clone();
                all.push(Attention::RequestToDecide { owner, request });
            }
        }
        Ok(all)
    }
}
