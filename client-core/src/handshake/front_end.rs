//! What a greeting needs from whatever talks to the person: showing, and asking for one code.

use std::time::Duration;

use kith_protocol::sas::SasCode;
use kith_protocol::{Count, HumanHandle, UserId, printable};

use super::channel::Arrival;
use super::conduit::{Attempt, Joined};
use crate::platform::Clock;
use crate::{Caution, Error, Result};

/// The longest pause before an end joins again, after the other has left or the server was away.
const REJOIN_PAUSE: Duration = Duration::from_secs(1);

/// A terminal, a window or a script that drives a [`ClaimSession`](crate::ClaimSession) or
/// [`Greeting::run`](crate::Greeting::run). It holds no rule.
pub trait FrontEnd {
    /// Tells the person what is happening.
    fn show(&self, progress: Progress);

    /// Asks for the code that `peer` reads out. The future is dropped if the attempt ends first. An
    /// error ends the session, except [`Error::PeerLeft`], which moves on to whoever is next.
    fn ask_code(&self, peer: &Peer) -> impl Future<Output = Result<String, Error>>;
}

/// The person at the other end. Both texts are safe to show.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Peer {
    /// Their id, if they are a user already.
    pub id: Option<UserId>,
    /// Their name, or the best that there is in its place.
    pub name: String,
    /// Their email, or the best that there is in its place.
    pub address: String,
}

impl Peer {
    pub(super) fn user(id: UserId, handle: &HumanHandle) -> Self {
        Self { id: Some(id), name: printable(handle.label()), address: handle.email().to_string() }
    }

    pub(super) fn called(name: String) -> Self {
        Self { id: None, address: name.clone(), name }
    }
}

/// One thing to show during a greeting.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Progress {
    /// Nobody is at the other end yet. Any of these could come.
    Waiting(Vec<Peer>),
    /// To a claimer: this greeter has come, and waits for their turn.
    Queued(Peer),
    /// To a greeter: the claimer is there, and is busy with another greeter.
    WaitYourTurn,
    /// The person is to read this code out.
    ReadOut(Peer, SasCode),
    /// What was typed cannot be a code, so it was not tried. The question comes again.
    NotACode,
    /// To a claimer: the codes did not match, and this greeter must start again.
    CodesDiffer(Peer),
    /// The other end stopped or started again, which voids the codes so far.
    #[non_exhaustive]
    Restarted {
        /// Who.
        peer: Peer,
        /// How many more attempts may fail before the session gives up.
        attempts_left: usize,
    },
    /// To a claimer: this person can no longer vouch for them.
    GreeterGone(Peer),
    /// To a claimer: this recipient's shares have come, and are saved.
    GreeterDone(Peer),
    /// To a claimer: how many shares they have, and how many it takes.
    Shares(usize, Count),
    /// To a claimer: at least one share is wrong, so a further recipient is needed.
    SharesDisagree,
    /// To a claimer: there is no further recipient, so any of these can give their shares again.
    HearAgain(Vec<Peer>),
    /// To a claimer: these recipients' shares were given before a veto or the like, and count only
    /// once they are given again.
    GreetAgain(Vec<Peer>),
    /// To a claimer: something holds the recovery back.
    Delayed(Caution),
    /// To a claimer: what has come could not be saved, for this reason. It is kept in memory.
    NotSaved(String),
    /// The server is away, for this reason. The session waits for it.
    ServerAway(String),
    /// The server answers again.
    ServerBack,
}

/// Asks until what is typed could be a code, unless `interrupted` completes first.
pub(super) async fn ask_code(
    front: &impl FrontEnd,
    peer: &Peer,
    interrupted: impl Future<Output = Error>,
) -> Result<String> {
    let asking = async {
        loop {
            let typed = front.ask_code(peer).await?;
            if SasCode::is_well_formed(&typed) {
                return Ok(typed);
            }
            front.show(Progress::NotACode);
        }
    };
    tokio::select! {
        typed = asking => typed,
        error = interrupted => Err(error),
    }
}

/// Waits until somebody is at the other end, however often they come and go and however long the
/// server is away. No nonce has been shown yet, so starting over gives nobody a guess.
pub(super) async fn arrival<F>(
    joined: &Joined,
    clock: &dyn Clock,
    join: impl Fn() -> F,
) -> Result<Arrival>
where
    F: Future<Output = Result<Attempt>>,
{
    loop {
        let pause = clock.sleep(REJOIN_PAUSE);
        let attempt = joined.outage.outlast(clock, &join).await?;
        joined.add(&attempt);
        match Arrival::on(attempt.clone(), joined, Some(&joined.outage)).await {
            Err(Error::PeerLeft) => joined.forget(&attempt),
            // A server that was restored meanwhile has never heard of it.
            Err(Error::Refused { status, .. }) if status == "greeting_attempt_not_found" => {
                joined.forget(&attempt)
            }
            outcome => return outcome,
        }
        pause.await;
    }
}
