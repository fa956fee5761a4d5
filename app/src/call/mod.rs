//! A greeting or a claim. It runs by itself, so that it outlives a reload and a closed tab, and its
//! page only shows where it stands.

mod claim;
mod greet;
mod view;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use claim::{Joining, start_claim};
pub(crate) use greet::start_greeting;
use kith_client_core::{Error, FrontEnd, Peer, Progress};
use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;
pub(crate) use view::{Ending, Helper, Purpose, Readiness, Step, View};

use crate::state::State;
use crate::words::explain_error;

/// How long the other side may take to be told that this one has left.
const LEAVE_TIMEOUT: Duration = Duration::from_secs(3);

pub(crate) struct Call {
    pub(crate) view: Mutex<View>,
    /// Where the answer to the question on the page goes. `None` in it means "skip".
    answer: Mutex<Option<oneshot::Sender<Option<String>>>>,
    stopping: CancellationToken,
    stopped: CancellationToken,
}

impl Call {
    pub(crate) fn is_under_way(&self) -> bool {
        !matches!(self.view.lock().step, Step::Ended(_))
    }

    pub(crate) fn is_greeting_under_way(&self) -> bool {
        self.is_under_way() && !self.view.lock().purpose.is_claim()
    }

    pub(crate) fn is_unanswered(&self) -> bool {
        matches!(self.view.lock().step, Step::Waiting)
    }

    pub(crate) fn answer(&self, answer: Option<String>) {
        if let Some(question) = self.answer.lock().take() {
            let mut view = self.view.lock();
            view.step = Step::Working;
            view.warning = None;
            let _ = question.send(answer);
        }
    }
}

/// Ends the call, if there is one, and forgets it.
pub(crate) async fn stop(state: &State) {
    let call = state.call.lock().take();
    if let Some(call) = call {
        call.stopping.cancel();
        call.stopped.cancelled().await;
    }
    state.changed();
}

/// What the library talks to.
#[derive(Clone)]
struct Screen {
    state: Arc<State>,
    call: Arc<Call>,
}

impl Screen {
    /// Takes the place of any earlier call.
    async fn open(state: &Arc<State>, view: View) -> Self {
        stop(state).await;
        let call = Arc::new(Call {
            view: view.into(),
            answer: Mutex::default(),
            stopping: CancellationToken::new(),
            stopped: CancellationToken::new(),
        });
        *state.call.lock() = Some(call.clone());
        Self { state: state.clone(), call }
    }

    fn change(&self, change: impl FnOnce(&mut View)) {
        change(&mut self.call.view.lock());
        self.state.changed();
    }

    async fn ask(&self, step: Step) -> Option<String> {
        let (sender, answer) = oneshot::channel();
        *self.call.answer.lock() = Some(sender);
        self.change(|view| view.step = step);
        answer.await.ok().flatten()
    }

    /// Runs `work` until it ends or is stopped, and then `leave`.
    fn run(
        self,
        work: impl Future<Output = Result<Ending, Error>> + Send + 'static,
        leave: impl Future<Output = ()> + Send + 'static,
    ) {
        let stopped = self.call.stopped.clone().drop_guard();
        self.state.clone().spawn(async move {
            if let Some(outcome) = self.call.stopping.run_until_cancelled(work).await {
                let now = self.state.now();
                let ending =
                    outcome.unwrap_or_else(|error| Ending::Failed(explain_error(&error, now)));
                *self.state.last_used.lock() = now;
                self.change(|view| view.step = Step::Ended(ending));
            }
            let _ = tokio::time::timeout(LEAVE_TIMEOUT, leave).await;
            drop(stopped);
        });
    }
}

impl FrontEnd for Screen {
    fn show(&self, progress: Progress) {
        self.change(|view| view.apply(progress));
    }

    async fn ask_code(&self, peer: &Peer) -> Result<String, Error> {
        self.change(|view| view.mark(peer, Readiness::Ready));
        self.ask(Step::TypeCode(peer.name.clone())).await.ok_or(Error::PeerLeft)
    }
}
