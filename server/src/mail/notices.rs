//! What people are told, by event and by mail. Names go in through `Display`, which escapes
//! whatever could start a new line or header.

use kith_protocol::commands::{Event, RequestKind, Topic};
use kith_protocol::data::Health;
use kith_protocol::{DateTime, Email, OrganizationId};

use super::outbox::LEASE;
use crate::app::App;
use crate::error::Result;
use crate::hub::Signal;
use crate::store::{Invitation, Letter, LetterId, Subject, Tx, User};

pub(crate) enum Notice<'a> {
    Health(Health, &'a str),
    Invited(&'a Invitation),
    Revealed,
    Requested(RequestKind, Option<DateTime>),
    Decided { kind: RequestKind, approve: bool, by: &'a User },
    Lock { locked: bool, by: &'a User },
}

fn wish(kind: RequestKind) -> &'static str {
    match kind {
        RequestKind::Deletion => "delete or replace the recovery setup",
        _ => "shorten the waiting period",
    }
}

fn when_ready(invitation: &Invitation) -> String {
    let schedule = invitation.schedule;
    if schedule.ready_on > schedule.started_on {
        format!("It can go ahead from {}, when the waiting period ends.", schedule.ready_on)
    } else {
        "It can go ahead at once.".into()
    }
}

impl Notice<'_> {
    /// The event's topic, the letter's subject, and its body.
    fn words(&self, owner: &User, to_owner: bool) -> (Topic, String, String) {
        let email = owner.handle.email();
        match *self {
            Self::Health(Health::Healthy, _) => (
                Topic::Health,
                "Your recovery setup is healthy again".into(),
                "There is nothing to do.".into(),
            ),
            Self::Health(health, reason) => {
                let outlook = if health == Health::Unusable {
                    "If you lost your devices now, nobody could get you back in."
                } else {
                    "It still works."
                };
                let body = format!(
                    "{reason}\n{outlook}\n\nTo make a new one:\n  kith recovery setup --replace"
                );
                (
                    Topic::Health,
                    format!("Your recovery setup is {}", health.as_str().replace('_', " ")),
                    body,
                )
            }
            Self::Invited(invitation) => {
                let body = format!(
                    "{} has started a recovery of your account.\n{}\n\nIf you did not ask for it, stop it from one of \
                     your devices, and tell an administrator:\n  kith recovery veto",
                    invitation.created_by.handle,
                    when_ready(invitation)
                );
                (Topic::RecoveryInvited, "A recovery of your account has started".into(), body)
            }
            Self::Revealed => {
                let body = "Enough of your recipients have given their shares, and your account has been opened.\n\n\
                    If that was not for you, ask an administrator to revoke the account at once.";
                (Topic::RecoveryRevealed, "Your account has been recovered".into(), body.into())
            }
            Self::Requested(kind, allowed_on) => {
                let outlook = allowed_on
                    .map_or("It needs an administrator's approval.".into(), |from| {
                        format!("It will be allowed from {from}.")
                    });
                let advice = if to_owner {
                    format!(
                        "If that was not you, have an administrator lock your devices, or run:\n  kith recovery reject {email}"
                    )
                } else {
                    format!(
                        "Make sure that it was them, then run one of:\n  kith recovery approve {email}\n  kith recovery reject {email}"
                    )
                };
                let body = format!(
                    "A device of {} has asked to {}.\n{outlook}\n\n{advice}",
                    owner.handle,
                    wish(kind)
                );
                (Topic::Requested, format!("{email} asks to {}", wish(kind)), body)
            }
            Self::Decided { kind, approve, by } => {
                let (verdict, next) = if approve {
                    ("approved", "Do it again within 7 days.")
                } else {
                    ("rejected", "Nothing has changed.")
                };
                (
                    Topic::Decided,
                    format!("Your request was {verdict}"),
                    format!("{} has {verdict} your request to {}.\n{next}", by.handle, wish(kind)),
                )
            }
            Self::Lock { locked: true, by } => {
                let body = format!(
                    "{} has locked your devices. They can no longer reach the server, nor veto a recovery.\n\n\
                     If you did not ask for this, tell another administrator at once. They can run:\n  kith user unlock {email}",
                    by.handle
                );
                (Topic::Lock, "Your devices have been locked".into(), body)
            }
            Self::Lock { locked: false, by } => (
                Topic::Lock,
                "Your devices have been unlocked".into(),
                format!("{} has undone the lock.", by.handle),
            ),
        }
    }
}

fn letter(tx: &Tx<'_>, address: Email, name: &str, subject: &str, body: String) -> Letter {
    let organization: &OrganizationId = &tx.org.name;
    let subject = format!("[{organization}] {subject}");
    Letter {
        id: LetterId::generate(),
        org: tx.org.id,
        address,
        name: name.into(),
        subject,
        body,
        invitation: None,
        tries: 0,
        due_on: tx.now,
    }
}

impl Tx<'_> {
    /// Tells `to` something about the account of `owner`, on every device and by mail.
    pub(crate) async fn notify(
        &mut self,
        to: &User,
        owner: &User,
        notice: Notice<'_>,
    ) -> Result<()> {
        let (topic, subject, body) = notice.words(owner, to.id == owner.id);
        self.tell(&[to.id], &Event::Notice { topic, about: owner.id });
        if self.store.mails {
            self.db
                .insert_letter(&letter(
                    self,
                    to.handle.email().clone(),
                    to.handle.label(),
                    &subject,
                    body,
                ))
                .await?;
            self.signal(Signal::Mail);
        }
        Ok(())
    }
}

/// Puts an invitation in the outbox, for this request to send first. `None` if it cannot be mailed.
pub(crate) async fn post_invitation(
    app: &App,
    tx: &mut Tx<'_>,
    invitation: &Invitation,
    to: Email,
) -> Result<Option<Letter>> {
    if app.postman.is_none() || app.public_url.is_none() {
        return Ok(None);
    }
    let (subject, purpose) = match invitation.subject {
        Subject::User(_) => ("You are invited to join", format!("to join {}.", tx.org.name)),
        Subject::Device(_) => ("Add a device", "to add a device to your account.".into()),
        Subject::Recovery { .. } => (
            "Get your account back",
            format!("to recover your account.\n{}", when_ready(invitation)),
        ),
    };
    let body = format!(
        "{} invites you {purpose}\nThe link is good until {}.",
        invitation.created_by.handle, invitation.schedule.expires_on
    );
    let letter = Letter {
        invitation: Some(invitation.id),
        due_on: tx.now + LEASE,
        ..letter(tx, to, "", subject, body)
    };
    tx.db.insert_letter(&letter).await?;
    Ok(Some(letter))
}
