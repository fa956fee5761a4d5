//! Waiting for several greeters at once, and comparing codes with each as they come.

use std::collections::BTreeMap;

use anyhow::Result;
use kith_client_core::{Claim, Error, GreeterCheck, TrustedGreeter};
use kith_protocol::UserId;
use tokio::task::JoinSet;

use crate::commands::greet::{TRIES, their_code};
use crate::failure::Kind;
use crate::terminal::{bold, note, say, series, warn};

pub(super) struct Meetings<'a> {
    claim: &'a Claim,
    /// Those who have not finished, by name.
    awaited: BTreeMap<UserId, String>,
    arrivals: JoinSet<(UserId, Result<GreeterCheck, Error>)>,
    failures: usize,
}

impl<'a> Meetings<'a> {
    pub(super) fn with(claim: &'a Claim, greeters: impl Iterator<Item = UserId>) -> Self {
        let names: BTreeMap<_, _> = claim.greeters().into_iter().collect();
        let awaited =
            greeters.filter_map(|id| Some((id, names.get(&id)?.email().to_string()))).collect();
        let mut meetings = Self { claim, awaited, arrivals: JoinSet::new(), failures: 0 };
        meetings.awaited.clone().into_keys().for_each(|greeter| meetings.wait_for(greeter));
        meetings
    }

    fn wait_for(&mut self, greeter: UserId) {
        let claim = self.claim.clone();
        self.arrivals.spawn(async move { (greeter, claim.meet(greeter).await) });
    }

    /// Goes through the codes with whoever comes first, and does `finish` with them.
    pub(super) async fn next<T>(
        &mut self,
        finish: impl AsyncFn(TrustedGreeter) -> Result<T, Error>,
    ) -> Result<(String, T)> {
        while self.failures < TRIES {
            let mut names: Vec<_> = self.awaited.values().collect();
            if names.is_empty() {
                return Err(Kind::Failed
                    .saying("Nobody is left who can vouch for you. Ask an administrator."));
            }
            names.sort();
            note(format!("Waiting for {} to run `kith greet`…", series(names, "or")));
            let Some((greeter, check)) = self.arrivals.join_next().await.transpose()? else {
                break;
            };
            let who = self.awaited[&greeter].clone();
            let outcome = async { anyhow::Ok(finish(compare_codes(check?, &who).await?).await?) };
            let error = match outcome.await {
                Ok(done) => {
                    self.awaited.remove(&greeter);
                    return Ok((who, done));
                }
                Err(error) => error,
            };
            match error.downcast_ref() {
                Some(Error::CodesDiffer) => {
                    warn(format!("{error} Ask {who} to run `kith greet` again."))
                }
                Some(Error::PeerLeft) => {
                    warn(format!("{who} stopped or started again. The codes so far are void."))
                }
                Some(Error::Refused { status, .. }) if status.starts_with("greeter_") => {
                    warn(format!("{who} can no longer vouch for you."));
                    self.awaited.remove(&greeter);
                    continue;
                }
                _ => return Err(error),
            }
            self.failures += 1;
            self.wait_for(greeter);
        }
        Err(Kind::Greeting.saying("Too many attempts have failed. Somebody may be in the middle: try from another network."))
    }
}

async fn compare_codes(check: GreeterCheck, who: &str) -> Result<TrustedGreeter> {
    let typed = their_code(who, check.interrupted()).await?;
    let shown = check.confirm(&typed).await?;
    say(format!("Read this code to {who}: {}", bold(shown.code())));
    Ok(shown.wait_for_greeter().await?)
}
