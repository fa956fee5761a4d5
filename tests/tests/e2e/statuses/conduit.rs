use std::time::Duration;

use kith_protocol::commands::*;
use kith_protocol::crypto::PrivateKey;
use kith_protocol::data::Profile;
use kith_protocol::{AttemptId, Token, UserId};
use kith_tests::*;

struct Ends<'a> {
    claimer: Raw,
    greeter: &'a Member,
    token: Token,
}

impl<'a> Ends<'a> {
    async fn new(team: &Team, greeter: &'a Member, email: &str) -> Self {
        let token = greeter.invite_user(email.parse().unwrap(), false).await.unwrap().token;
        Self { claimer: team.raw.invited(&token), greeter, token }
    }

    async fn greeter_joins(&self) -> AttemptId {
        let reply = self.greeter.raw.call(&GreeterStart { token: self.token.clone() }).await;
        let GreeterStartReply::Ok { greeting_attempt } = reply else { panic!("{reply:?}") };
        greeting_attempt
    }

    async fn claimer_joins(&self) -> AttemptId {
        let reply = self.claimer.call(&ClaimerStart { greeter: self.greeter.id }).await;
        let ClaimerStartReply::Ok { greeting_attempt } = reply else { panic!("{reply:?}") };
        greeting_attempt
    }

    /// Both a step and a cancellation get this status.
    async fn greeter_gets(&self, status: &str, greeting_attempt: AttemptId) {
        self.greeter
            .raw
            .expect(
                status,
                GreeterSendStep { greeting_attempt, greeter_step: GreeterStep::GetNonce },
            )
            .await;
        let status = status.replace("attempt_cancelled", "attempt_already_cancelled");
        self.greeter
            .raw
            .expect(&status, GreeterCancel { greeting_attempt, reason: CancelReason::Manual })
            .await;
    }

    async fn claimer_gets(&self, status: &str, greeting_attempt: AttemptId) {
        self.claimer
            .expect(
                status,
                ClaimerSendStep { greeting_attempt, claimer_step: ClaimerStep::GetNonce },
            )
            .await;
        let status = status.replace("attempt_cancelled", "attempt_already_cancelled");
        self.claimer
            .expect(&status, ClaimerCancel { greeting_attempt, reason: CancelReason::Manual })
            .await;
    }
}

async fn steps(ends: &Ends<'_>) {
    let claimer = &ends.claimer;
    let greeter = &ends.greeter.raw;
    let key = PrivateKey::generate().public_key();
    let other = PrivateKey::generate().public_key();
    for claimer_first in [true, false] {
        let greeting_attempt =
            if claimer_first { ends.claimer_joins().await } else { ends.greeter_joins().await };
        let of_claimer = |public_key| ClaimerSendStep {
            greeting_attempt,
            claimer_step: ClaimerStep::WaitPeer { public_key },
        };
        let of_greeter = |public_key| GreeterSendStep {
            greeting_attempt,
            greeter_step: GreeterStep::WaitPeer { public_key },
        };
        if claimer_first {
            ends.greeter_gets("greeting_attempt_not_joined", greeting_attempt).await;
            claimer.expect("not_ready", of_claimer(key)).await;
            ends.greeter_joins().await;
            greeter.expect("ok", of_greeter(key)).await;
            greeter.expect("step_mismatch", of_greeter(other)).await;
            greeter
                .expect(
                    "step_too_advanced",
                    GreeterSendStep { greeting_attempt, greeter_step: GreeterStep::GetNonce },
                )
                .await;
            greeter
                .expect("ok", GreeterCancel { greeting_attempt, reason: CancelReason::Manual })
                .await;
            ends.claimer_gets("greeting_attempt_cancelled", greeting_attempt).await;
        } else {
            ends.claimer_gets("greeting_attempt_not_joined", greeting_attempt).await;
            greeter.expect("not_ready", of_greeter(key)).await;
            ends.claimer_joins().await;
            claimer.expect("ok", of_claimer(key)).await;
            claimer.expect("step_mismatch", of_claimer(other)).await;
            claimer
                .expect(
                    "step_too_advanced",
                    ClaimerSendStep { greeting_attempt, claimer_step: ClaimerStep::GetNonce },
                )
                .await;
            claimer
                .expect("ok", ClaimerCancel { greeting_attempt, reason: CancelReason::Manual })
                .await;
            ends.greeter_gets("greeting_attempt_cancelled", greeting_attempt).await;
        }
    }
}

#[tokio::test]
async fn of_conduits() {
    let site = Site::with(|config| config.step_hold = Duration::ZERO).await;
    let team = site.team().await;
    let zoe = &team.admin;
    let adam = team.add_as("Adam", Profile::Admin).await;
    let ends = Ends::new(&team, &adam, "one@example.com").await;
    steps(&ends).await;
    adam.raw.expect("invitation_not_found", GreeterStart { token: Token::generate() }).await;
    ends.claimer.expect("greeter_not_found", ClaimerStart { greeter: UserId::generate() }).await;
    ends.greeter_gets("greeting_attempt_not_found", AttemptId::generate()).await;
    ends.claimer_gets("greeting_attempt_not_found", AttemptId::generate()).await;

    for status in ["invitation_completed", "invitation_cancelled"] {
        let ended = Ends::new(&team, &adam, "two@example.com").await;
        let attempt = ended.greeter_joins().await;
        let token = ended.token.clone();
        if status == "invitation_completed" {
            zoe.raw.expect("ok", InviteComplete { token }).await;
        } else {
            zoe.cancel_invitation(&token).await.unwrap();
        }
        ended.greeter_gets(status, attempt).await;
        adam.raw.expect(status, GreeterStart { token: ended.token }).await;
    }

    let attempt = ends.greeter_joins().await;
    zoe.set_profile(adam.id, Profile::Standard).await.unwrap();
    adam.raw.expect("author_not_allowed", GreeterStart { token: ends.token.clone() }).await;
    ends.greeter_gets("author_not_allowed", attempt).await;
    ends.claimer.expect("greeter_not_allowed", ClaimerStart { greeter: adam.id }).await;
    ends.claimer_gets("greeter_not_allowed", attempt).await;
    zoe.revoke_user(adam.id).await.unwrap();
    ends.claimer.expect("greeter_revoked", ClaimerStart { greeter: adam.id }).await;
    ends.claimer_gets("greeter_revoked", attempt).await;
    team.raw.assert_reached(CONDUIT);
}
