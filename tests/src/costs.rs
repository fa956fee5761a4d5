//! What each request costs on PostgreSQL, in round trips and in time.

use std::time::{Duration, Instant};

use kith_protocol::commands::*;
use kith_protocol::crypto::{Digest, PrivateKey};
use kith_protocol::data::Profile;
use kith_protocol::{AttemptId, Bytes, Token};

use crate::relay::Relay;
use crate::{Member, Place, Raw, Site, Team, count};

/// One request, each time that it was made.
pub struct Cost {
    pub request: &'static str,
    pub round_trips: Vec<usize>,
    pub times: Vec<Duration>,
}

struct Meter {
    relay: Relay,
    costs: Vec<Cost>,
}

/// Makes each request `rounds` times, on a server that sends no mail. Its database is `delay` away.
pub async fn measure_costs(delay: Duration, rounds: usize) -> Vec<Cost> {
    let mut place = Place::postgres().await;
    let relay = Relay::start(place.database.as_ref().unwrap(), delay).await;
    place.database = Some(relay.url.clone());
    let site = Site::at(place, |config| {
        config.rate_limit = false;
        config.step_hold = Duration::ZERO;
    })
    .await;
    let team = site.team().await;
    team.admin.change_policy(|policy| policy.min_threshold = count(2)).await;
    let cast = team.cast().await;
    let mut meter = Meter { relay, costs: Vec::new() };
    for round in 0..rounds {
        for member in cast.iter().chain([&team.admin]) {
            sign_in(member).await;
        }
        meter.recover(&team, &cast).await;
        meter.keep_secret(&cast[0]).await;
        meter.enrol_and_revoke(&team, &format!("User{round}")).await;
    }
    meter.costs
}

/// A device's first request also reads that device, and so does its first after a change of rights.
async fn sign_in(member: &Member) {
    member.raw.expect("ok", InviteList {}).await;
}

impl Meter {
    async fn call<C: Command>(&mut self, from: &Raw, command: C) -> C::Reply {
        self.call_as(C::NAME, from, command).await
    }

    async fn call_as<C: Command>(
        &mut self,
        request: &'static str,
        from: &Raw,
        command: C,
    ) -> C::Reply {
        let started = Instant::now();
        let (reply, round_trips) = self.relay.count(from.call(&command)).await;
        let time = started.elapsed();
        assert!(["ok", "not_ready"].contains(&reply.status()), "{request}: {}", reply.status());
        match self.costs.iter_mut().find(|cost| cost.request == request) {
            Some(cost) => {
                cost.round_trips.push(round_trips);
                cost.times.push(time);
            }
            None => {
                self.costs.push(Cost { request, round_trips: vec![round_trips], times: vec![time] })
            }
        }
        reply
    }

    async fn invite(&mut self, owner: &Member, recipient: &Member) -> Token {
        let invite = InviteNewRecovery { claimer_user_id: owner.id, send_email: false };
        match self.call(&recipient.raw, invite).await {
            InviteNewRecoveryReply::Ok(invited) => invited.token,
            other => panic!("{other:?}"),
        }
    }

    async fn recover(&mut self, team: &Team, [alice, bob, carol, dave]: &[Member; 4]) {
        let recipients = [bob.id, carol.id, dave.id];
        let now = team.now();
        let poll = CertificateGet {
            common_after: Some(now),
            shamir_recovery_after: Some(now),
            sequester_after: None,
            realm_after: EmptyMap,
        };
        self.call(&alice.raw, poll).await;
        let setup = alice.blank_setup(&recipients, 2, now);
        let reveal_token = setup.reveal_token.clone();
        self.call(&alice.raw, setup).await;

        self.invite(alice, bob).await;
        self.call(&alice.raw, RecoveryVeto { owner: alice.id }).await;
        let token = self.invite(alice, bob).await;
        self.call(&alice.raw, InviteCancel { token }).await;

        let token = self.invite(alice, bob).await;
        let claimer = team.raw.invited(&token);
        self.call(&claimer, ClaimerStart { greeter: bob.id }).await;
        let joined = self.call(&bob.raw, GreeterStart { token: token.clone() }).await;
        let GreeterStartReply::Ok { greeting_attempt } = joined else { panic!("{joined:?}") };
        self.greet(&claimer, &bob.raw, greeting_attempt).await;
        self.call(&claimer, ClaimerCancel { greeting_attempt, reason: CancelReason::Manual }).await;
        self.call(&claimer, RecoveryReveal { reveal_token }).await;
        self.call(&alice.raw, InviteComplete { token }).await;
        self.call(&alice.raw, alice.deletion(now, &recipients, team.now())).await;
    }

    async fn greet(&mut self, claimer: &Raw, greeter: &Raw, greeting_attempt: AttemptId) {
        use {ClaimerStep as C, GreeterStep as G};
        let key = || PrivateKey::generate().public_key();
        let filler = || Bytes(vec![0; 64]);
        let steps = [
            (C::WaitPeer { public_key: key() }, G::WaitPeer { public_key: key() }),
            (C::SendHashedNonce { hashed_nonce: Digest::of(&filler()) }, G::GetHashedNonce),
            (C::GetNonce, G::SendNonce { greeter_nonce: filler() }),
            (C::SendNonce { claimer_nonce: filler() }, G::GetNonce),
            (C::SignifyTrust, G::WaitPeerTrust),
            (C::WaitPeerTrust, G::SignifyTrust),
            (C::SendPayload { claimer_payload: filler() }, G::GetPayload),
        ];
        for (claimer_step, greeter_step) in steps {
            self.call(claimer, ClaimerSendStep { greeting_attempt, claimer_step }).await;
            self.call(greeter, GreeterSendStep { greeting_attempt, greeter_step }).await;
        }
        let greeter_step = G::SendPayload { greeter_payload: filler() };
        let handover = GreeterSendStep { greeting_attempt, greeter_step };
        self.call_as("invite_greeter_step, with the shares", greeter, handover).await;
    }

    async fn keep_secret(&mut self, owner: &Member) {
        let slot = Digest::of(b"any");
        let put = |replace| SecretPut { slot, ciphertext: Bytes(vec![0; 552]), replace };
        self.call(&owner.raw, put(false)).await;
        self.call_as("secret_put, in place of another", &owner.raw, put(true)).await;
        self.call(&owner.raw, SecretDelete { slot }).await;
    }

    async fn enrol_and_revoke(&mut self, team: &Team, name: &str) {
        let admin = &team.admin;
        let new = team.stranger(name);
        let claimer_email = new.human_handle.email().clone();
        self.call(&admin.raw, InviteNewUser { claimer_email, send_email: false }).await;
        self.call(&admin.raw, admin.user_create(&new, team.now())).await;
        let new = Member::new(&team.raw, new);
        sign_in(&new).await;
        self.call(&new.raw, InviteNewDevice { send_email: false }).await;
        let phone = new.device().sibling("phone".parse().unwrap());
        self.call(&new.raw, new.device_create(&phone, team.now())).await;
        self.call(&admin.raw, admin.update(new.id, Profile::Outsider, team.now())).await;
        sign_in(admin).await;
        self.call(&admin.raw, UserLock { user_id: new.id, locked: true }).await;
        sign_in(admin).await;
        self.call(&admin.raw, admin.revocation(new.id, team.now())).await;
    }
}
