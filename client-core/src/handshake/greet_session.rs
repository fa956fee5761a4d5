//! A greeting from start to end.

use std::time::Duration;

use kith_protocol::commands::Invitation;
use kith_protocol::data::Profile;
use kith_protocol::{DeviceLabel, HumanHandle};

use super::front_end::{FrontEnd, Peer, Progress, arrival, ask_code};
use super::{Confirmed, Greeting};
use crate::platform::timeout;
use crate::{Error, Result};

/// A claimer who has come and then says nothing for this long is busy with another greeter.
const TURN_NOTICE: Duration = Duration::from_secs(2);

/// What a greeting has done.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Greeted {
    /// It has sent so many shares.
    Shares(usize),
    /// It has added this device to the greeter's own account.
    Device(DeviceLabel),
    /// It has enrolled this user.
    User(HumanHandle),
}

impl Greeting {
    /// Whom the greeter is to meet.
    pub fn claimer(&self) -> Peer {
        match (self.owner(), self.invitation()) {
            (Some(owner), _) => match &owner.handle {
                Some(handle) => Peer::user(owner.id, handle),
                None => Peer { id: Some(owner.id), ..Peer::called(owner.address()) },
            },
            (None, Invitation::User { claimer_email, .. }) => {
                Peer::called(claimer_email.to_string())
            }
            (None, _) => Peer::called("the new device".into()),
        }
    }

    /// Waits for the claimer, compares codes, and gives them what the invitation is for. A new user
    /// gets `profile`. When it ends, or is given up, call [`Greeting::leave`].
    pub async fn run(&self, profile: Profile, front: &impl FrontEnd) -> Result<Greeted> {
        let peer = self.claimer();
        while self.joined.guesses_left() > 0 {
            front.show(Progress::Waiting(vec![peer.clone()]));
            let attempt = async { grant(self.compare_codes(&peer, front).await?, profile).await };
            match Box::pin(attempt).await {
                Err(Error::PeerLeft) => {
                    let attempts_left = self.joined.guesses_left();
                    front.show(Progress::Restarted { peer: peer.clone(), attempts_left });
                }
                Err(Error::InvitationClosed(_)) => {
                    return Err(Error::InvitationClosed(self.ending().await));
                }
                outcome => return outcome,
            }
        }
        Err(Error::TooManyAttempts)
    }

    async fn compare_codes(&self, peer: &Peer, front: &impl FrontEnd) -> Result<Confirmed> {
        let clock = &*self.client.connection.options.clock;
        let arriving = arrival(&self.joined, clock, || self.join());
        let mut agreeing =
            Box::pin(self.joined.outage.shown_during(front, arriving).await?.agree());
        let channel = match timeout(clock, TURN_NOTICE, &mut agreeing).await {
            Some(channel) => channel,
            None => {
                front.show(Progress::WaitYourTurn);
                agreeing.await
            }
        };
        let shown = self.code(channel?);
        let compared = async {
            front.show(Progress::ReadOut(peer.clone(), shown.code()));
            let check = shown.wait_for_claimer().await?;
            let typed = ask_code(front, peer, check.interrupted()).await?;
            check.confirm(&typed).await
        };
        compared.await.inspect_err(|_| self.joined.count_guess())
    }
}

async fn grant(confirmed: Confirmed, profile: Profile) -> Result<Greeted> {
    match confirmed {
        Confirmed::Recovery(owner) => owner.hand_over().await.map(Greeted::Shares),
        Confirmed::Device(device) => {
            let label = device.requested_label().clone();
            device.admit().await.map(|_| Greeted::Device(label))
        }
        Confirmed::User(user) => {
            let handle = user.invited_handle()?;
            user.admit(handle.clone(), profile).await.map(|_| Greeted::User(handle))
        }
    }
}
