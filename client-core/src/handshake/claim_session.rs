//! A claim from start to end: waiting for several greeters at once, and comparing codes with one at
//! a time.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use kith_protocol::data::LocalDevice;
use kith_protocol::{DeviceLabel, HumanHandle, UserId};

use super::channel::Arrival;
use super::front_end::{FrontEnd, Peer, Progress, arrival, ask_code};
use super::{Claim, TrustedGreeter};
use crate::platform::{BoxFuture, timeout};
use crate::{Error, ErrorKind, Result};

/// A greeter who does not answer for this long when their turn comes has gone.
const TURN_TIMEOUT: Duration = Duration::from_secs(120);

type Arrived = (UserId, Result<Arrival>);

/// Everything that a claimer does with their greeters. When it ends, or is given up, call
/// [`Claim::leave`].
pub struct ClaimSession<'a, F> {
    pub(super) claim: &'a Claim,
    pub(super) front: &'a F,
    /// Those who have not finished.
    awaited: BTreeMap<UserId, Peer>,
    coming: FuturesUnordered<BoxFuture<'a, Arrived>>,
    /// Those who have come, in the order of their turns.
    queue: VecDeque<Arrived>,
}

impl<'a, F: FrontEnd> ClaimSession<'a, F> {
    /// It sends nothing yet.
    pub fn new(claim: &'a Claim, front: &'a F) -> Self {
        Self {
            claim,
            front,
            awaited: BTreeMap::new(),
            coming: FuturesUnordered::new(),
            queue: VecDeque::new(),
        }
    }

    /// Joins the organization, through whichever administrator comes first.
    pub async fn enrol_user(
        mut self,
        handle: HumanHandle,
        label: DeviceLabel,
    ) -> Result<LocalDevice> {
        self.await_greeters(|_| true);
        let enrol = |greeter: TrustedGreeter| greeter.enrol_user(handle.clone(), label.clone());
        Ok(self.next(enrol).await?.1)
    }

    /// Becomes a further device of the person who made the invitation.
    pub async fn enrol_device(mut self, label: DeviceLabel) -> Result<LocalDevice> {
        self.await_greeters(|_| true);
        Ok(self.next(|greeter| greeter.enrol_device(label.clone())).await?.1)
    }

    pub(super) fn await_greeters(&mut self, is_wanted: impl Fn(UserId) -> bool) {
        for (id, handle) in self.claim.greeters() {
            if is_wanted(id) && self.awaited.insert(id, Peer::user(id, handle)).is_none() {
                self.listen_for(id);
            }
        }
    }

    fn listen_for(&mut self, greeter: UserId) {
        let claim = self.claim;
        self.coming.push(Box::pin(async move {
            let clock = &*claim.connection.options.clock;
            (greeter, arrival(&claim.joined, clock, || claim.join(greeter)).await)
        }));
    }

    pub(super) fn awaited_peers(&self) -> Vec<Peer> {
        let mut peers: Vec<_> = self.awaited.values().cloned().collect();
        peers.sort_by(|a, b| a.address.cmp(&b.address));
        peers
    }

    /// Goes through the codes with whoever is next, and does `finish` with them.
    pub(super) async fn next<T, R>(
        &mut self,
        finish: impl Fn(TrustedGreeter) -> R,
    ) -> Result<(Peer, T)>
    where
        R: Future<Output = Result<T>>,
    {
        while self.claim.joined.guesses_left() > 0 {
            let (id, arrival) = self.next_arrival().await?;
            let peer = self.awaited[&id].clone();
            let claim = self.claim;
            let front = self.front;
            let meeting = async {
                let agreed =
                    timeout(&*claim.connection.options.clock, TURN_TIMEOUT, arrival?.agree()).await;
                let channel =
                    agreed.ok_or(Error::PeerLeft).inspect_err(|_| claim.joined.count_guess())??;
                let check = claim.check(channel, id);
                let compared = async {
                    let typed = ask_code(front, &peer, check.interrupted()).await?;
                    let shown = check.confirm(&typed).await?;
                    front.show(Progress::ReadOut(peer.clone(), shown.code()));
                    shown.wait_for_greeter().await
                };
                finish(compared.await.inspect_err(|_| claim.joined.count_guess())?).await
            };
            match self.while_others_come(meeting).await {
                Ok(done) => {
                    self.awaited.remove(&id);
                    return Ok((peer, done));
                }
                Err(error) if error.kind() == ErrorKind::GreeterGone => {
                    self.awaited.remove(&id);
                    front.show(Progress::GreeterGone(peer));
                    continue;
                }
                Err(Error::CodesDiffer) => front.show(Progress::CodesDiffer(peer)),
                Err(Error::PeerLeft) => {
                    let attempts_left = claim.joined.guesses_left();
                    front.show(Progress::Restarted { peer, attempts_left });
                }
                Err(error) => return Err(error),
            }
            self.listen_for(id);
        }
        Err(Error::TooManyAttempts)
    }

    async fn next_arrival(&mut self) -> Result<Arrived> {
        if self.awaited.is_empty() {
            return Err(Error::NobodyLeft);
        }
        if let Some(waiting) = self.queue.pop_front() {
            return Ok(waiting);
        }
        self.front.show(Progress::Waiting(self.awaited_peers()));
        let next = self.claim.joined.outage.shown_during(self.front, self.coming.next());
        next.await.ok_or(Error::NobodyLeft)
    }

    /// Runs `meeting`, and queues whoever comes meanwhile. They see no code before their turn.
    async fn while_others_come<T>(&mut self, meeting: impl Future<Output = T>) -> T {
        let mut meeting = Box::pin(meeting);
        loop {
            tokio::select! {
                done = &mut meeting => return done,
                Some((id, arrival)) = self.coming.next() => {
                    if arrival.is_ok() {
                        self.front.show(Progress::Queued(self.awaited[&id].clone()));
                    }
                    self.queue.push_back((id, arrival));
                }
            }
        }
    }
}
