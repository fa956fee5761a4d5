//! What an unlocked device can do.

use std::time::Duration;

use js_sys::Promise;
use kith_client_core::protocol::Count;
use kith_client_core::protocol::commands::Event;
use kith_client_core::protocol::data::InvitationKind;
use kith_client_core::protocol::data::SecretValue;
use kith_client_core::{Client, Error, SentInvitation, SetupStanding, Update};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;
use zeroize::Zeroizing;

use crate::greeting::Greeting;
use crate::values::{Answer, data, date, invalid, parse, run, user};

#[wasm_bindgen]
pub struct Account(pub(crate) Client);

#[wasm_bindgen]
pub struct Events(kith_client_core::Events);

fn sent(invitation: SentInvitation) -> Value {
    json!({
        "token": invitation.token.expose_hex(),
        "link": invitation.link.to_parsec_url().to_string(),
        "isMailed": invitation.is_mailed,
    })
}

fn count(number: f64) -> Result<Count, Error> {
    let whole = (number.fract() == 0.0 && number <= 255.0).then_some(number as u8);
    whole
        .and_then(Count::new)
        .ok_or(invalid("A weight or a threshold is a whole number from 1 to 255."))
}

fn setup(standing: &SetupStanding) -> Value {
    let weights = standing.setup.weights.iter();
    let recipients =
        weights.map(|(id, weight)| json!({ "id": id.to_string(), "weight": weight.get() }));
    json!({
        "ownerId": standing.setup.owner.to_string(),
        "createdOn": date(standing.setup.created_on),
        "threshold": standing.setup.threshold.get(),
        "recipients": recipients.collect::<Value>(),
        "health": standing.health.as_str(),
    })
}

#[wasm_bindgen]
impl Account {
    pub async fn identity(&self, aborted: Promise) -> Answer {
        let device = self.0.device();
        let identity = json!({
            "userId": device.user_id.to_string(),
            "deviceId": device.device_id.to_string(),
            "email": device.human_handle.email().as_str(),
        });
        data(aborted, async { Ok(identity) }).await
    }

    pub async fn users(&self, aborted: Promise) -> Answer {
        data(aborted, async { Ok(self.0.sync().await?.users().into_iter().map(user).collect()) })
            .await
    }

    pub async fn invite_user(&self, aborted: Promise, email: String, mail: bool) -> Answer {
        data(aborted, async { self.0.invite_user(parse(&email)?, mail).await.map(sent) }).await
    }

    pub async fn invite_device(&self, aborted: Promise, mail: bool) -> Answer {
        data(aborted, async { self.0.invite_device(mail).await.map(sent) }).await
    }

    pub async fn invite_recovery(&self, aborted: Promise, email: String, mail: bool) -> Answer {
        data(aborted, async {
            let owner = self.0.sync().await?.find(&email)?.id;
            self.0.invite_recovery(owner, mail).await.map(sent)
        })
        .await
    }

    pub async fn invitations(&self, aborted: Promise) -> Answer {
        data(aborted, async {
            let pending = self.0.pending_invitations(None).await?;
            let ledger = self.0.sync().await?;
            let mut all = Vec::new();
            for one in pending {
                let kind = match one.kind() {
                    InvitationKind::User => "user",
                    InvitationKind::Device => "device",
                    InvitationKind::Recovery => "recovery",
                };
                all.push(json!({
                    "kind": kind,
                    "token": one.token().expose_hex(),
                    "email": ledger.invited_address(&one)?,
                    "createdOn": date(one.created_on()),
                }));
            }
            Ok(all.into())
        })
        .await
    }

    pub async fn cancel_invitation(&self, aborted: Promise, token: String) -> Answer<()> {
        run(aborted, async { self.0.cancel_invitation(&parse(&token)?).await }).await
    }

    pub async fn greeting(&self, aborted: Promise, token: String) -> Answer<Greeting> {
        run(aborted, async { self.0.greeting(&parse(&token)?).await.map(Greeting) }).await
    }

    pub async fn protect(
        &self,
        aborted: Promise,
        emails: Vec<String>,
        weights: Vec<f64>,
        threshold: f64,
        wait: Option<f64>,
        replace: bool,
    ) -> Answer<()> {
        run(aborted, async {
            let ledger = self.0.sync().await?;
            let mut recipients = Vec::new();
            for (email, weight) in emails.iter().zip(weights) {
                recipients.push((ledger.find(email)?.id, count(weight)?));
            }
            let mut plan = self.0.plan_recovery(&recipients, count(threshold)?).await?;
            if let Some(seconds) = wait {
                plan = plan
                    .with_waiting_period(Duration::try_from_secs_f64(seconds).map_err(invalid)?);
            }
            if replace { plan.replace().await } else { plan.create().await }
        })
        .await
    }

    pub async fn unprotect(&self, aborted: Promise) -> Answer<bool> {
        run(aborted, self.0.delete_recovery()).await
    }

    pub async fn standing(&self, aborted: Promise) -> Answer {
        data(aborted, async {
            let standing = self.0.standing().await?;
            Ok(json!({
                "own": standing.own.as_ref().map(setup),
                "held": standing.held.iter().map(setup).collect::<Value>(),
                "isBeingRecovered": standing.is_being_recovered(),
                "waitingPeriodSeconds": standing.waiting_period.as_secs(),
            }))
        })
        .await
    }

    pub async fn check_shares(&self, aborted: Promise, owner: String) -> Answer<()> {
        run(aborted, async {
            let standing = self.0.standing().await?;
            let held = standing
                .held_for(parse(&owner)?)
                .ok_or(invalid("You hold no share of that account."))?;
            self.0.confirm_shares(&held.setup).await
        })
        .await
    }

    pub async fn veto(&self, aborted: Promise) -> Answer<bool> {
        run(aborted, self.0.veto_recovery(self.0.device().user_id)).await
    }

    pub async fn secure_after_recovery(&self, aborted: Promise) -> Answer<()> {
        run(aborted, async { self.0.aftermath().await?.lock_lost_devices().await?.deal().await })
            .await
    }

    pub async fn activity(&self, aborted: Promise, before: Option<f64>) -> Answer {
        data(aborted, async {
            let entries = self.0.activity(before.map(|number| number as u64)).await?.into_iter();
            let all = entries.map(|entry| {
                json!({
                    "number": entry.number,
                    "happenedOn": date(entry.happened_on),
                    "action": entry.action,
                    "summary": entry.summary,
                    "isNew": entry.is_new,
                })
            });
            Ok(all.collect())
        })
        .await
    }

    pub async fn acknowledge_activity(&self, aborted: Promise, number: f64) -> Answer<()> {
        run(aborted, self.0.acknowledge_activity(number as u64)).await
    }

    pub async fn events(&self, aborted: Promise) -> Answer<Events> {
        run(aborted, self.0.events()).await.map(Events)
    }

    pub async fn devices(&self, aborted: Promise) -> Answer {
        data(aborted, async {
            let standing = self.0.standing().await?;
            let all = self.0.own_devices(&standing).await?.into_iter().map(|one| {
                json!({
                    "id": one.id.to_string(),
                    "label": one.label.as_ref().map(ToString::to_string),
                    "createdOn": date(one.created_on),
                    "isLocked": standing.locked_devices.contains(&one.id),
                })
            });
            Ok(all.collect())
        })
        .await
    }

    pub async fn lock_device(&self, aborted: Promise, id: String) -> Answer<()> {
        run(aborted, async { self.0.lock_devices(&[parse(&id)?]).await }).await
    }

    pub async fn put_secret(
        &self,
        aborted: Promise,
        name: String,
        value: Vec<u8>,
        replace: bool,
    ) -> Answer<()> {
        let value = Zeroizing::new(value);
        run(aborted, self.0.put_secret(&name, SecretValue::new(&value), replace)).await
    }

    pub async fn secret(&self, aborted: Promise, name: String) -> Answer<js_sys::Uint8Array> {
        run(aborted, self.0.secret(&name)).await.map(|secret| secret.value.expose().into())
    }

    pub async fn secrets(&self, aborted: Promise) -> Answer {
        data(aborted, async {
            let all = self.0.secret_list().await?.secrets.into_iter();
            Ok(all
                .map(|one| json!({ "name": one.name, "updatedOn": date(one.updated_on) }))
                .collect())
        })
        .await
    }

    pub async fn delete_unreadable_secrets(&self, aborted: Promise) -> Answer<usize> {
        run(aborted, async {
            let list = self.0.secret_list().await?;
            self.0.delete_unreadable_secrets(&list).await?;
            Ok(list.unreadable())
        })
        .await
    }

    pub async fn delete_secret(&self, aborted: Promise, name: String) -> Answer<()> {
        run(aborted, self.0.delete_secret(&name)).await
    }
}

#[wasm_bindgen]
impl Events {
    pub async fn next(&mut self, aborted: Promise) -> Answer {
        data(aborted, async {
            Ok(match self.0.next().await? {
                Update::Event(Event::Invitation { token, .. }) => {
                    json!({ "kind": "invitation", "token": token.expose_hex() })
                }
                Update::Event(Event::AttemptReady { token, .. }) => {
                    json!({ "kind": "claimer_ready", "token": token.expose_hex() })
                }
                Update::Event(_) => json!({ "kind": "changed" }),
                _ => json!({ "kind": "missed" }),
            })
        })
        .await
    }
}
