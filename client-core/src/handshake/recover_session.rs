//! The part of a claim that only a recovery has: collecting shares, and waiting for the reveal.

use std::time::Duration;

use kith_protocol::DeviceLabel;

use super::{ClaimSession, FrontEnd, Peer, Progress, TrustedGreeter};
use crate::{Caution, Claim, Error, ErrorKind, NewDevice, Recovery, Result};

/// How often a claimer who has their shares asks whether the waiting period is over.
const POLL: Duration = Duration::from_secs(2);
/// A refused reveal is audited, so the pauses between two grow up to this.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

impl<F: FrontEnd> ClaimSession<'_, F> {
    /// Collects shares until they give the account back, as a device called `label`. It outlasts a
    /// waiting period, and any outage while it waits.
    pub async fn recover(
        mut self,
        recovery: &mut Recovery,
        label: DeviceLabel,
    ) -> Result<NewDevice> {
        if let Some(new) = recovery.already_enrolled().await? {
            return Ok(new);
        }
        self.catch_up(recovery).await?;
        recovery.note_label(&label);
        save(recovery, self.front).await;
        if let Some(delay) = delay(self.claim).await? {
            self.front.show(Progress::Delayed(delay));
        }
        loop {
            self.front.show(Progress::Shares(recovery.collected(), recovery.threshold()));
            if recovery.has_quorum() {
                match self.reveal_when_ready(recovery, &label).await {
                    Err(Error::NeedMoreShares) => self.ask_for_other_shares(),
                    Err(error) if error.kind() == ErrorKind::QuorumMissing => {
                        self.catch_up(recovery).await?;
                        if recovery.has_quorum() {
                            return Err(error);
                        }
                        continue;
                    }
                    outcome => return outcome,
                }
            }
            let (greeter, (shares, acknowledgment)) =
                self.next(TrustedGreeter::receive_unacknowledged).await?;
            recovery.add_unsaved(shares);
            save(recovery, self.front).await;
            acknowledgment.send().await;
            self.front.show(Progress::GreeterDone(greeter));
        }
    }

    /// Drops the shares that the server no longer counts, and awaits whoever has yet to give
    /// theirs.
    async fn catch_up(&mut self, recovery: &mut Recovery) -> Result<()> {
        let (must_greet, absent) = recovery.recipients_now().await?;
        let forgotten = recovery.forget_shares_of(&must_greet);
        recovery.check_is_possible()?;
        if !forgotten.is_empty() {
            let greeters =
                self.claim.greeters().into_iter().filter(|(id, _)| forgotten.contains(id));
            self.front.show(Progress::GreetAgain(
                greeters.map(|(id, handle)| Peer::user(id, handle)).collect(),
            ));
        }
        if !recovery.is_possible_without(&absent) {
            self.front.show(Progress::Delayed(Caution::TooFew));
        }
        self.await_greeters(|id| recovery.awaited().any(|one| one.user_id == id));
        Ok(())
    }

    async fn reveal_when_ready(
        &mut self,
        recovery: &mut Recovery,
        label: &DeviceLabel,
    ) -> Result<NewDevice> {
        let claim = self.claim;
        let front = self.front;
        let outage = &claim.joined.outage;
        let clock = &*self.claim.connection.options.clock;
        let mut retries = outage.retries(clock);
        let mut pause = POLL;
        let revealing = async {
            loop {
                match retries.settle(recovery.reveal_unsaved(label.clone()).await).await {
                    None => {}
                    Some(Err(error)) if error.kind() == ErrorKind::RecoveryWaiting => {
                        clock.sleep(pause).await;
                        pause = (pause * 2).min(LONGEST_PAUSE);
                        wait_out_period(claim, front).await?;
                    }
                    Some(outcome) => return outcome,
                }
            }
        };
        let new = outage.shown_during(self.front, revealing).await?;
        save(recovery, self.front).await;
        Ok(new)
    }

    fn ask_for_other_shares(&mut self) {
        self.front.show(Progress::SharesDisagree);
        if self.awaited_peers().is_empty() {
            self.await_greeters(|_| true);
            self.front.show(Progress::HearAgain(self.awaited_peers()));
        }
    }
}

async fn delay(claim: &Claim) -> Result<Option<Caution>> {
    let options = &claim.connection.options;
    let timing = claim.joined.outage.outlast(&*options.clock, || claim.timing()).await?;
    Ok(timing.and_then(|timing| Caution::delay(&timing, options.now())))
}

async fn wait_out_period(claim: &Claim, front: &impl FrontEnd) -> Result<()> {
    let mut shown = None;
    while let Some(delay) = delay(claim).await? {
        if shown.as_ref() != Some(&delay) {
            front.show(Progress::Delayed(delay.clone()));
        }
        shown = Some(delay);
        claim.connection.options.clock.sleep(POLL).await;
    }
    Ok(())
}

async fn save(recovery: &Recovery, front: &impl FrontEnd) {
    if let Err(error) = recovery.save_durably().await {
        front.show(Progress::NotSaved(error.to_string()));
    }
}
