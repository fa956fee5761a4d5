//! A greeting at the terminal, from either side.

use kith_client_core::{Caution, Error, FrontEnd, Peer, Progress};

use crate::alerts::show_caution;
use crate::terminal::{bold, counted, insist, note, now, say, series, warn};

pub(crate) struct Dialogue {
    /// What the other side runs.
    other_command: &'static str,
}

pub(crate) const AS_CLAIMER: Dialogue = Dialogue { other_command: "kith greet" };
pub(crate) const AS_GREETER: Dialogue = Dialogue { other_command: "kith claim" };

fn any_of(peers: &[Peer]) -> String {
    series(peers.iter().map(|peer| &peer.address), "or")
}

impl FrontEnd for Dialogue {
    fn show(&self, progress: Progress) {
        let command = self.other_command;
        match progress {
            Progress::Waiting(peers) => {
                note(format!("Waiting for {} to run `{command}`…", any_of(&peers)))
            }
            Progress::Queued(peer) => note(format!(
                "{} is here too, and is next. If the one before them has gone, type `skip`.",
                peer.address
            )),
            Progress::WaitYourTurn => {
                note("They are with somebody else. Wait for your turn: your code comes then.")
            }
            Progress::ReadOut(peer, code) => {
                say(format!("Read this code to {}: {}", peer.address, bold(code)))
            }
            Progress::NotACode => note(
                "That cannot be a code. A code has 4 letters and digits, and never I, O, 0 or 1.",
            ),
            Progress::CodesDiffer(peer) => warn(format!(
                "{} Ask {} to run `{command}` again.",
                Error::CodesDiffer,
                peer.address
            )),
            Progress::Restarted { peer, attempts_left, .. } => warn(format!(
                "{} stopped or started again. The codes so far are void. If they did not, \
                 somebody may be between you. ({} left.)",
                peer.address,
                counted(attempts_left, "attempt")
            )),
            Progress::GreeterGone(peer) => {
                warn(format!("{} can no longer vouch for you.", peer.address))
            }
            Progress::GreeterDone(peer) => {
                note(format!("The codes match. {} is done.", peer.address))
            }
            Progress::Shares(collected, threshold) => {
                say(format!("You have {collected} of {}.", counted(threshold.get(), "share")))
            }
            Progress::SharesDisagree => warn(Error::NeedMoreShares),
            Progress::HearAgain(peers) => note(format!(
                "Everybody has been heard, so you can hear one of them again: ask {} to run \
                 `{command}` once more, from another device if they have one.",
                any_of(&peers)
            )),
            Progress::GreetAgain(peers) => warn(format!(
                "The shares of {} were given for an earlier recovery, and no longer count. Call \
                 them again.",
                series(peers.iter().map(|peer| &peer.address), "and")
            )),
            Progress::Delayed(caution @ Caution::TooFew) => show_caution(&caution),
            Progress::Delayed(caution) => note(format!(
                "{} You can leave this running, or stop it and run it again then.",
                caution.in_words(now())
            )),
            Progress::NotSaved(why) => warn(format!(
                "Your progress could not be saved ({why}). Leave this running, and free some \
                 space."
            )),
            Progress::ServerAway(why) => {
                note(format!("Waiting for the server to come back. {why}"))
            }
            Progress::ServerBack => note("The server is back."),
            _ => {}
        }
    }

    async fn ask_code(&self, peer: &Peer) -> Result<String, Error> {
        let question = format!("Type the code that {} reads to you:", peer.address);
        let typed = insist(&question, "Type the code, or give it on standard input.").await;
        match typed {
            Ok(typed) if typed.eq_ignore_ascii_case("skip") => Err(Error::PeerLeft),
            typed => typed.map_err(|error| Error::Invalid(error.to_string())),
        }
    }
}
