//! Where a call stands, as its page shows it.

use kith_client_core::{Caution, Peer, Progress};
use kith_protocol::sas::SasCode;
use kith_protocol::{UserId, series};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    GetBackIn,
    Join,
    BecomeDevice,
    Help,
    LetIn,
    AddDevice,
}

impl Purpose {
    pub(crate) fn is_claim(self) -> bool {
        matches!(self, Self::GetBackIn | Self::Join | Self::BecomeDevice)
    }
}

#[derive(Clone)]
pub(crate) enum Step {
    Waiting,
    WaitYourTurn,
    /// To the person of this name.
    ReadOut(String, SasCode),
    TypeCode(String),
    Working,
    /// The new keys cannot be saved, for this reason.
    Unsaved(String),
    Ended(Ending),
}

#[derive(Clone)]
pub(crate) enum Ending {
    /// What was done, and the page that comes next.
    Done(String, &'static str),
    Failed(String),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Readiness {
    NotYet,
    Ready,
    Done,
    Gone,
}

/// Somebody whom a claimer can call.
#[derive(Clone)]
pub(crate) struct Helper {
    pub(crate) id: UserId,
    pub(crate) name: String,
    pub(crate) email: String,
    pub(crate) shares: u8,
    pub(crate) readiness: Readiness,
}

#[derive(Clone)]
pub(crate) struct View {
    pub(crate) purpose: Purpose,
    pub(crate) title: String,
    /// For a greeter, the name of the person at the other end, and the link that they need.
    pub(crate) other: String,
    pub(crate) link: String,
    /// The page from which to try again.
    pub(crate) retry: String,
    pub(crate) step: Step,
    pub(crate) helpers: Vec<Helper>,
    pub(crate) collected: usize,
    pub(crate) needed: usize,
    pub(crate) delays: Vec<Caution>,
    /// About the last attempt.
    pub(crate) warning: Option<String>,
    pub(crate) is_server_away: bool,
    /// New keys are in memory only, so the call must not end.
    pub(crate) has_unsaved_keys: bool,
}

impl View {
    pub(super) fn new(purpose: Purpose, title: String, retry: String) -> Self {
        Self {
            purpose,
            title,
            retry,
            other: String::new(),
            link: String::new(),
            step: Step::Waiting,
            helpers: Vec::new(),
            collected: 0,
            needed: 0,
            delays: Vec::new(),
            warning: None,
            is_server_away: false,
            has_unsaved_keys: false,
        }
    }

    pub(super) fn mark(&mut self, peer: &Peer, readiness: Readiness) {
        for helper in self.helpers.iter_mut().filter(|helper| Some(helper.id) == peer.id) {
            helper.readiness = readiness;
        }
    }

    pub(super) fn apply(&mut self, progress: Progress) {
        match progress {
            Progress::Waiting(_) => self.step = Step::Waiting,
            Progress::WaitYourTurn => self.step = Step::WaitYourTurn,
            Progress::Queued(peer) => self.mark(&peer, Readiness::Ready),
            Progress::ReadOut(peer, code) => {
                self.warning = None;
                self.step = Step::ReadOut(peer.name, code);
            }
            Progress::NotACode => {
                self.warning = Some(
                    "That cannot be a code. A code has 4 letters and digits, and never I, O, 0 or \
                     1."
                    .into(),
                )
            }
            Progress::CodesDiffer(peer) => {
                self.mark(&peer, Readiness::NotYet);
                self.warning = Some(format!(
                    "The codes did not match, so nothing was sent. Ask {} to try again. If it \
                     happens again, stop and tell an administrator: somebody may be between you.",
                    peer.name
                ));
            }
            Progress::Restarted { peer, attempts_left, .. } => {
                self.mark(&peer, Readiness::NotYet);
                self.warning = Some(format!(
                    "The call with {} stopped or started again, so there will be new codes. If \
                     neither of you did that, somebody may be between you. Tries left: \
                     {attempts_left}.",
                    peer.name
                ));
            }
            Progress::GreeterGone(peer) => self.mark(&peer, Readiness::Gone),
            Progress::GreeterDone(peer) => {
                self.mark(&peer, Readiness::Done);
                self.step = Step::Working;
            }
            Progress::Shares(collected, needed) => {
                self.collected = collected;
                self.needed = needed.get().into();
            }
            Progress::SharesDisagree => {
                self.warning = Some(
                    "The shares do not fit together, so one of them is wrong. Call one more \
                     person."
                        .into(),
                )
            }
            Progress::HearAgain(peers) | Progress::GreetAgain(peers) => {
                peers.iter().for_each(|peer| self.mark(peer, Readiness::NotYet));
                let names = series(peers.iter().map(|peer| &peer.name), "or");
                self.warning =
                    Some(format!("The shares that you had are not enough. Call {names} again."));
            }
            Progress::Delayed(caution) => {
                self.delays.retain(|earlier| *earlier == Caution::TooFew);
                self.delays.push(caution);
                self.delays.dedup();
            }
            Progress::NotSaved(why) => {
                self.warning = Some(format!(
                    "Your progress could not be saved ({why}). Leave Kith running, and free some \
                     space."
                ))
            }
            Progress::ServerAway(_) => self.is_server_away = true,
            Progress::ServerBack => self.is_server_away = false,
            _ => {}
        }
    }
}
