//! The five promises of the threat model, a file for each.

mod not_early;
mod nothing_final;
mod nothing_silent;
mod recovery_device;
mod true_health;

use kith_client_core::{Claim, Recovery, SentInvitation};
use kith_tests::*;
use std::time::Duration;

/// Alice's account under a period of a day, with Bob (2), Carol and Dave, of which it takes 3.
struct Scene {
    period: Duration,
    site: Site,
    team: Team,
    alice: Member,
    bob: Member,
    carol: Member,
    dave: Member,
}

impl Scene {
    async fn new() -> Self {
        Self::on(Site::start().await, DAY).await
    }

    /// With a period so short that skipping it leaves the clock of a real `kith` close enough.
    async fn briefly() -> Self {
        Self::on(Site::start().await, Duration::from_secs(60)).await
    }

    async fn on(site: Site, period: Duration) -> Self {
        let team = site.team().await;
        let [alice, bob, carol, dave] = team.protected_cast().await;
        alice.set_waiting_period(period).await.unwrap();
        Self { period, site, team, alice, bob, carol, dave }
    }

    /// An invitation whose wait has been served.
    async fn served_invitation(&self) -> (SentInvitation, Claim) {
        let invited = invite(&self.bob, &self.alice).await.unwrap();
        self.site.time.skip(self.period);
        invited
    }

    /// A claim that holds a quorum's shares.
    async fn quorum(&self) -> (SentInvitation, Recovery) {
        let (sent, claim) = self.served_invitation().await;
        let mut recovery = claim.recovery().unwrap();
        for recipient in [&self.bob, &self.carol] {
            recovery.add(shares_of(&claim, recipient, &sent.token).await.unwrap()).unwrap();
        }
        (sent, recovery)
    }

    async fn recovered(&self) -> Member {
        let new = self.quorum().await.1.reveal("new".parse().unwrap()).await.unwrap();
        Member::new(&self.team.raw, new.register().await.unwrap())
    }
}
