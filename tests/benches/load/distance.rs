//! What each request costs when PostgreSQL is a millisecond away. It starts a server of its own.

use std::time::{Duration, Instant};

use kith_protocol::commands::*;
use kith_tests::{Place, Raw, Relay, Site};

use crate::{median, row};

const DELAY: Duration = Duration::from_millis(1);
const ROUNDS: usize = 50;

struct Meter {
    relay: Relay,
    /// Each request's name, with the round trips and the milliseconds of each round.
    samples: Vec<(&'static str, Vec<f64>, Vec<f64>)>,
}

impl Meter {
    async fn call<C: Command>(&mut self, from: &Raw, command: C) -> C::Reply {
        let started = Instant::now();
        let mut reply = None;
        let round_trips = self.relay.count(async { reply = Some(from.call(&command).await) }).await;
        let took = started.elapsed();
        let reply = reply.unwrap();
        assert_eq!(reply.status(), "ok", "{}", C::NAME);
        if self.samples.iter().all(|(name, ..)| *name != C::NAME) {
            self.samples.push((C::NAME, Vec::new(), Vec::new()));
        }
        let (_, trips, times) = self.samples.iter_mut().find(|one| one.0 == C::NAME).unwrap();
        trips.push(round_trips as f64);
        times.push(took.as_secs_f64() * 1e3);
        reply
    }
}

pub(crate) async fn run() {
    let mut place = Place::postgres().await;
    let relay = Relay::start(place.database.as_ref().unwrap(), DELAY).await;
    place.database = Some(relay.url.clone());
    let site = Site::at(place, |config| config.rate_limit = false).await;
    let team = site.team().await;
    let [alice, bob, carol, dave] = team.cast().await;
    let recipients = [bob.id, carol.id, dave.id];
    let mut meter = Meter { relay, samples: Vec::new() };
    for round in 0..ROUNDS {
        let now = team.now();
        meter.call(&alice.raw, crate::population::certificates(Some(now), Some(now))).await;
        meter.call(&alice.raw, alice.blank_setup(&recipients, 2, now)).await;
        let invite = InviteNewRecovery { claimer_user_id: alice.id, send_email: false };
        let InviteNewRecoveryReply::Ok(Invited { token, .. }) = meter.call(&bob.raw, invite).await
        else {
            unreachable!("the status was checked")
        };
        meter.call(&team.raw.invited(&token), ClaimerStart { greeter: bob.id }).await;
        meter.call(&alice.raw, InviteCancel { token }).await;
        meter.call(&alice.raw, alice.deletion(now, &recipients, team.now())).await;
        let new = team.stranger(&format!("User{round}"));
        meter.call(&team.admin.raw, team.admin.user_create(&new, team.now())).await;
    }
    row(["request", "round trips", "time"].map(String::from));
    row(["---"; 3].map(String::from));
    for (name, trips, times) in meter.samples {
        row([name.into(), median(trips).to_string(), format!("{:.1} ms", median(times))]);
    }
}
