//! What a user should be told whenever they connect, whatever they came to do.

use std::collections::BTreeSet;
use std::time::Duration;

use kith_protocol::commands::{ActivityEntry, Request, RequestDetail, RequestKind, Timing};
use kith_protocol::data::{Health, Profile};
use kith_protocol::{UserId, series, span_in_words};

use crate::{Client, Ledger, Repair, Result, SetupStanding, Standing, User};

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
    /// A quorum has opened their account, and no device has come of it yet. A veto still works.
    Revealed,
    /// One of their devices has asked for something. They can [reject](Client::decide) it.
    #[non_exhaustive]
    OwnRequest {
        /// The request.
        request: Request,
        /// What it is for, to follow "asks to".
        asks_to: String,
    },
    /// Shares of their setup may be in the wrong hands. Dealing new ones voids them.
    #[non_exhaustive]
    SharesExposed {
        /// Whose, and how, in sentences.
        reason: String,
        /// What to replace the setup with.
        repair: Repair,
    },
    /// A recovery has made this device, and the shares that it used still work. See
    /// [`Client::aftermath`].
    SharesUsed,
    /// Their setup is not healthy.
    #[non_exhaustive]
    SetupAtRisk {
        /// How bad it is.
        health: Health,
        /// Why, in sentences.
        reason: String,
        /// What to replace the setup with.
        repair: Repair,
    },
    /// Others have done things to their account. They can
    /// [acknowledge](Client::acknowledge_activity) that.
    #[non_exhaustive]
    NewActivity {
        /// The latest, newest first.
        latest: Vec<ActivityEntry>,
        /// How many there are in all.
        count: u64,
    },
    /// As an administrator, they can [decide](Client::decide) somebody's request.
    #[non_exhaustive]
    RequestToDecide {
        /// Whose it is.
        owner: User,
        /// The request.
        request: Request,
        /// What it is for, to follow "asks to".
        asks_to: String,
    },
    /// They and this person each need the other, so one fire could lock both out.
    MutualNeed(User),
    /// They are the only administrator, so only whoever runs the server could lock their device.
    SoleAdministrator,
}

impl Attention {
    /// Whether to interrupt the user with it. The rest can wait until they look at their standing.
    pub fn is_urgent(&self) -> bool {
        !matches!(self, Self::SharesUsed | Self::MutualNeed(_) | Self::SoleAdministrator)
    }
}

impl Ledger {
    /// What a request is for, to follow "asks to".
    pub fn request_in_words(&self, detail: &RequestDetail) -> Result<String> {
        let user = detail.user.map(|id| self.user(id)).transpose()?;
        let user = user.map(User::address).unwrap_or_default();
        let period = span_in_words(Duration::from_secs(detail.request.waiting_period_seconds));
        Ok(match detail.request.kind {
            RequestKind::Deletion => "delete or replace the setup".into(),
            RequestKind::Shortening => format!("shorten the waiting period to {period}"),
            RequestKind::Erasure => "erase the earlier versions of a secret".into(),
            RequestKind::Revocation => format!("revoke {user}"),
            RequestKind::Demotion => format!("take the administrator's profile from {user}"),
            other => format!("make a change of the kind `{other}`"),
        })
    }
}

impl Client {
    /// Everything in `standing` that needs this user's attention, the most urgent first.
    pub async fn attention(&self, standing: &Standing) -> Result<Vec<Attention>> {
        let ledger = self.sync().await?;
        let me = ledger.me()?;
        let mut all = Vec::new();
        if let Some(recovery) = standing.recovery_of(me.id) {
            let by = ledger.user(recovery.created_by)?.clone();
            all.push(Attention::OwnRecovery { by, timing: recovery.timing.clone() });
        } else if standing.own.as_ref().is_some_and(|own| own.is_revealed) {
            all.push(Attention::Revealed);
        }
        let mut to_decide = Vec::new();
        for detail in &standing.all_requests {
            let request = detail.request.clone();
            let asks_to = ledger.request_in_words(detail)?;
            if request.owner == me.id {
                all.push(Attention::OwnRequest { request, asks_to });
            } else if request.allowed_on.is_none_or(|from| self.now() < from) {
                let owner = ledger.user(request.owner)?.clone();
                to_decide.push(Attention::RequestToDecide { owner, request, asks_to });
            }
        }
        if let Some(own) = &standing.own {
            all.extend(about_setup(own, standing, &ledger)?);
        }
        let author = ledger.author_of(self.device().device_id);
        if author.is_some_and(|author| standing.belongs_to_live_setup(author.id)) {
            all.push(Attention::SharesUsed);
        }
        if standing.new_activity_count > 0 {
            let latest = standing.new_activity.clone();
            all.push(Attention::NewActivity { latest, count: standing.new_activity_count });
        }
        all.extend(to_decide);
        for held in &standing.held {
            let other = held.setup.owner;
            if held.needs(me.id) && standing.own.as_ref().is_some_and(|own| own.needs(other)) {
                all.push(Attention::MutualNeed(ledger.user(other)?.clone()));
            }
        }
        if me.profile == Profile::Admin && ledger.has_sole_administrator() {
            all.push(Attention::SoleAdministrator);
        }
        Ok(all)
    }
}

fn about_setup(
    own: &SetupStanding,
    standing: &Standing,
    ledger: &Ledger,
) -> Result<Vec<Attention>> {
    let names = |ids: &BTreeSet<UserId>| -> Result<String> {
        let mut names =
            ids.iter().map(|&id| Ok(ledger.user(id)?.address())).collect::<Result<Vec<_>>>()?;
        names.sort();
        Ok(series(names, "and"))
    };
    let mut sentences = Vec::new();
    if !own.sent.is_empty() {
        sentences.push(format!(
            "The shares of {} were sent for a recovery that was then stopped.",
            names(&own.sent)?
        ));
    }
    if !own.on_lost_device.is_empty() {
        sentences.push(format!(
            "The shares of {} were on a device that has been locked.",
            names(&own.on_lost_device)?
        ));
    }
    let mut all = Vec::new();
    if !sentences.is_empty() {
        all.push(Attention::SharesExposed {
            reason: sentences.join(" "),
            repair: standing.repair(ledger),
        });
    }
    if own.health != Health::Healthy {
        all.push(Attention::SetupAtRisk {
            health: own.health,
            reason: own.reason(ledger)?,
            repair: standing.repair(ledger),
        });
    }
    Ok(all)
}
