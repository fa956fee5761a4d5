//! One user with their recipients, and the model of what the server must hold for them.

use std::collections::BTreeMap;
use std::time::Duration;

use kith_client_core::{Claim, Client, Error, ErrorKind};
use kith_protocol::commands::{Command, InviteList, Reply};
use kith_protocol::data::SecretValue;
use kith_protocol::{Count, DateTime, UserId};
use kith_tests::*;

use super::Dice;

type Shape = (BTreeMap<UserId, Count>, Count);

pub(super) struct Owner<'a> {
    team: &'a Team,
    dice: Dice,
    me: Member,
    recipients: Vec<Member>,
    setup: Option<Shape>,
    acknowledged: Vec<DateTime>,
    revoked: Vec<UserId>,
    secret: Option<[u8; 8]>,
}

/// Tries until it works, as a person would. A server that is caught contradicting itself is a
/// failure.
async fn insist<T>(what: &str, mut work: impl AsyncFnMut() -> Result<T, Error>) -> T {
    let deadline = tokio::time::Instant::now() + PATIENCE;
    loop {
        match work().await {
            Ok(done) => return done,
            Err(error @ (Error::Untrusted(_) | Error::HistoryLost(_) | Error::NeedMoreShares)) => {
                panic!("{what}: {error}")
            }
            Err(error) => {
                assert!(tokio::time::Instant::now() < deadline, "{what} never works: {error}")
            }
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

fn again<T>(why: impl std::fmt::Debug) -> Result<T, Error> {
    Err(Error::Offline(format!("{why:?}")))
}

/// Sends a command until one of these statuses says that it has been carried out.
async fn achieve<C: Command>(by: &Member, statuses: &[&str], command: impl Fn() -> C) {
    insist(C::NAME, async || match by.raw.try_call(&command()).await.map(|reply| reply.status()) {
        Ok(status) if statuses.contains(&status) => Ok(()),
        other => again(other),
    })
    .await;
}

async fn expect_refusal(member: &Member, code: u16) {
    let answer = insist("a refusal", async || match member.raw.try_call(&InviteList {}).await {
        Err(away @ (0 | 502 | 503)) => again(away),
        answer => Ok(answer.map(drop)),
    });
    assert_eq!(answer.await, Err(code));
}

async fn seen_by(client: &Client) -> Option<(Shape, DateTime)> {
    let ledger = insist("a sync", async || client.sync().await).await;
    ledger
        .setup_of(client.device().user_id)
        .map(|setup| ((setup.weights.clone(), setup.threshold), setup.created_on))
}

async fn add_device(by: &Member) -> Member {
    let device = by.device().sibling("phone".parse().unwrap());
    achieve(by, &["ok", "device_already_exists"], || by.device_create(&device, by.now())).await;
    Member::new(&by.raw, device)
}

async fn enrol(team: &Team, name: &str) -> Member {
    let device = team.stranger(name);
    achieve(&team.admin, &["ok", "user_already_exists"], || {
        team.admin.user_create(&device, team.now())
    })
    .await;
    Member::new(&team.raw, device)
}

impl<'a> Owner<'a> {
    pub(super) async fn new(team: &'a Team, number: u64, dice: Dice) -> Self {
        let me = enrol(team, &format!("Owner{number}")).await;
        let mut owner = Self {
            team,
            dice,
            me,
            recipients: vec![],
            setup: None,
            acknowledged: vec![],
            revoked: vec![],
            secret: None,
        };
        owner.protect().await;
        owner
    }

    pub(super) async fn act(&mut self) -> &'static str {
        let done = match (self.dice.roll(13), self.setup.is_some() && !self.recipients.is_empty()) {
            (_, false) | (0 | 1, _) => self.protect().await,
            (2, _) => self.delete().await,
            (3, _) => self.revoke().await,
            (4, _) => self.veto().await,
            (5, _) => self.lock().await,
            (6, _) => self.keep_secret().await,
            (7, _) => self.confirm().await,
            (8, _) => self.delete_after_asking().await,
            (9, _) => Box::pin(self.theft()).await,
            _ => Box::pin(self.recover()).await,
        };
        assert_eq!(seen_by(&self.me).await.map(|(shape, _)| shape), self.setup, "after {done}");
        done
    }

    async fn protect(&mut self) -> &'static str {
        while self.recipients.len() < 3 {
            self.recipients.push(enrol(self.team, &format!("R{}", UserId::generate())).await);
        }
        let weights: Vec<_> = self.recipients.iter().map(|one| (one.id, count(1))).collect();
        let new: Shape = (weights.iter().copied().collect(), count(2 + self.dice.roll(2) as u8));
        insist("a setup", async || {
            // An attempt whose outcome is unknown leaves the old setup or the new, and never none.
            let seen = seen_by(&self.me).await.map(|(shape, _)| shape);
            assert!(seen == self.setup || seen.as_ref() == Some(&new));
            let plan = self.me.plan_recovery(&weights, new.1).await?;
            if seen.is_some() { plan.replace().await } else { plan.create().await }
        })
        .await;
        self.acknowledged.push(seen_by(&self.me).await.expect("an acknowledged setup is lost").1);
        if self.setup.replace(new).is_some() { "replacements" } else { "setups" }
    }

    async fn delete(&mut self) -> &'static str {
        insist("a deletion", async || self.me.delete_recovery().await).await;
        self.setup = None;
        "deletions"
    }

    /// Under a waiting period, a deletion is only asked for, until an administrator approves.
    async fn delete_after_asking(&mut self) -> &'static str {
        // A device that has come from the present setup would not have to wait.
        self.protect().await;
        insist("a waiting period", async || self.me.set_waiting_period(DAY).await).await;
        self.delete_after_asking_under_period().await
    }

    async fn delete_after_asking_under_period(&mut self) -> &'static str {
        let me = &self.me;
        let admin = &self.team.admin;
        insist("a request", async || match me.delete_recovery().await {
            Ok(_) => panic!("a deletion has skipped its waiting period"),
            Err(Error::Pending(_)) => Ok(()),
            Err(error) => Err(error),
        })
        .await;
        let request = insist("a standing", async || me.standing().await).await.requests.remove(0);
        insist("an approval", async || admin.decide(&request, true).await).await;
        self.delete().await;
        insist("no waiting period", async || self.me.set_waiting_period(Duration::ZERO).await)
            .await;
        "approved deletions"
    }

    async fn revoke(&mut self) -> &'static str {
        let gone = self.recipients.remove(0);
        let admin = &self.team.admin;
        achieve(admin, &["ok", "user_already_revoked"], || admin.revocation(gone.id, admin.now()))
            .await;
        expect_refusal(&gone, 461).await;
        self.revoked.push(gone.id);
        "revocations"
    }

    async fn veto(&mut self) -> &'static str {
        let link = insist("an invitation", async || {
            self.recipients[0].invite_recovery(self.me.id, false).await
        })
        .await
        .link;
        insist("a veto", async || self.me.veto_recovery(self.me.id).await).await;
        insist("a vetoed link", async || {
            match Claim::open(&link, &Time::default().options()).await {
                Ok(_) => panic!("an acknowledged veto is lost"),
                Err(Error::InvitationClosed(_)) => Ok(()),
                Err(error) => Err(error),
            }
        })
        .await;
        "vetoes"
    }

    async fn lock(&mut self) -> &'static str {
        let me = &self.me;
        let phone = add_device(me).await;
        insist("a lock", async || me.lock_devices(&[phone.device().device_id]).await).await;
        expect_refusal(&phone, 403).await;
        "locks"
    }

    /// A thief with the owner's phone does all that he can under a waiting period, until he is
    /// locked out. The model stays as it was.
    async fn theft(&mut self) -> &'static str {
        self.protect().await;
        self.keep_secret().await;
        let me = &self.me;
        insist("a waiting period", async || me.set_waiting_period(DAY).await).await;
        let stolen = add_device(me).await;
        let his_own = add_device(&stolen).await;
        insist("a request", async || match his_own.delete_recovery().await {
            Ok(_) => panic!("a thief has deleted a setup"),
            Err(Error::Pending(_)) => Ok(()),
            Err(error) => Err(error),
        })
        .await;
        insist("a removal", async || match his_own.delete_secret("disk").await {
            Err(error) if error.kind() == ErrorKind::SecretNotFound => Ok(()),
            outcome => outcome,
        })
        .await;

        let mut lost = vec![stolen.device().device_id];
        let added = insist("his devices", async || {
            me.devices_enrolled_by(&lost, &me.standing().await?).await
        })
        .await;
        lost.extend(added.iter().map(|device| device.id));
        insist("a lock", async || me.lock_devices(&lost).await).await;
        expect_refusal(&his_own, 403).await;
        assert_eq!(insist("a standing", async || me.standing().await).await.requests, []);
        insist("the secret", async || match me.secret("disk").await {
            Err(error) if error.kind() == ErrorKind::SecretNotFound => {
                again(me.restore_secret("disk", None).await)
            }
            outcome => outcome,
        })
        .await;
        self.delete_after_asking_under_period().await;
        "thefts"
    }

    async fn keep_secret(&mut self) -> &'static str {
        let value = *self.secret.insert(self.dice.roll(u64::MAX).to_be_bytes());
        insist("a secret", async || {
            self.me.put_secret("disk", SecretValue::new(&value), true).await
        })
        .await;
        "secrets"
    }

    async fn confirm(&mut self) -> &'static str {
        let recipient = &self.recipients[0];
        insist("a receipt", async || {
            recipient.confirm_shares(recipient.sync().await?.setup_of(self.me.id).unwrap()).await
        })
        .await;
        assert!(
            insist("a standing", async || self.me.standing().await)
                .await
                .own
                .unwrap()
                .confirmed
                .contains_key(&recipient.id)
        );
        "receipts"
    }

    /// It must finish if those who are left reach the threshold. The owner goes on from the new
    /// device.
    async fn recover(&mut self) -> &'static str {
        let threshold = self.setup.as_ref().unwrap().1.get().into();
        let Some(quorum) = self.recipients.get(..threshold) else { return self.protect().await };
        let (invitation, claim) =
            insist("an invitation", async || invite(&quorum[0], &self.me).await).await;
        let mut recovery = claim.recovery().unwrap();
        for recipient in quorum {
            recovery
                .add(
                    insist("a greeting", async || {
                        shares_of(&claim, recipient, &invitation.token).await
                    })
                    .await,
                )
                .unwrap();
        }
        let new =
            insist("the reveal", async || recovery.reveal("new".parse().unwrap()).await).await;
        let device = insist("a new device", async || new.register().await).await;
        assert_eq!(device.private_key, self.me.device().private_key);
        self.me = Member::new(&self.team.raw, device);
        "recoveries"
    }

    pub(super) async fn check(&self, place: &Place) -> Result<(), &'static str> {
        let stored = place.sql("SELECT id FROM setups").await;
        if !self.acknowledged.iter().all(|setup| stored.contains(&setup.micros())) {
            return Err("an acknowledged setup is lost");
        }
        let fresh = self.me.through(&self.team.raw.server);
        let ledger = insist("a sync", async || fresh.sync().await).await;
        let secrets = insist("the secrets", async || fresh.secrets().await).await;
        let checks = [
            (
                seen_by(&fresh).await.map(|(shape, _)| shape) == self.setup,
                "the setup is not the model's",
            ),
            (
                self.revoked.iter().all(|&id| ledger.user(id).unwrap().revoked_on.is_some()),
                "a revocation is lost",
            ),
            (
                secrets.first().map(|secret| secret.value.expose())
                    == self.secret.as_ref().map(|value| &value[..]),
                "a secret is lost",
            ),
        ];
        checks.iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, violation)| Err(violation))
    }
}
