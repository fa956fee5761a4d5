//! Who is told of an activity, and in what words. Names go in through `Display`, which escapes
//! whatever could start a new line or header.

use kith_protocol::commands::{RequestKind, Topic};
use kith_protocol::data::{Health, InvitationKind};
use kith_protocol::{DateTime, Email};

use crate::activity::{Activity, Actor, request_in_words};
use crate::store::{Invitation, Letter, LetterId, Organization, Subject, User};

pub(crate) enum Audience {
    Owner,
    OwnerAndAdministrators,
}

/// Who is told of something that has happened to an account, by event and by mail.
pub(crate) fn audience(activity: &Activity) -> Option<(Topic, Audience)> {
    use Activity::*;
    Some(match activity {
        HealthChanged { .. } => (Topic::Health, Audience::Owner),
        Invited { kind: InvitationKind::Recovery, .. } => (Topic::RecoveryInvited, Audience::Owner),
        Revealed { .. } => (Topic::RecoveryRevealed, Audience::Owner),
        Requested { .. } => (Topic::Requested, Audience::OwnerAndAdministrators),
        RequestApproved { .. } | RequestRejected { .. } => (Topic::Decided, Audience::Owner),
        UserLocked { .. } | UserUnlocked { .. } => (Topic::Lock, Audience::Owner),
        _ => return None,
    })
}

/// Something that `by` has done to the account of `owner`, as `reader` is to hear of it.
pub(crate) struct Notice<'a> {
    pub(crate) activity: &'a Activity,
    pub(crate) by: &'a Actor,
    pub(crate) owner: &'a User,
    pub(crate) reader: &'a User,
}

struct Words {
    subject: String,
    body: String,
}

impl Notice<'_> {
    pub(crate) fn letter(&self, org: &Organization, now: DateTime) -> Option<Letter> {
        let handle = &self.reader.handle;
        let letter = letter(org, handle.email().clone(), self.words()?, now);
        Some(Letter { name: handle.label().into(), ..letter })
    }

    fn words(&self) -> Option<Words> {
        let by = self.by.name();
        let email = self.owner.handle.email();
        Some(match self.activity {
            Activity::HealthChanged { health, reason, .. } => {
                health_changed(*health, reason.as_deref().unwrap_or_default())
            }
            Activity::Invited { ready_on, .. } => Words {
                subject: "A recovery of your account has started".into(),
                body: format!(
                    "{by} has started a recovery of your account.\n{}\n\nIf you did not ask for \
                     it, stop it from one of your devices, and tell an administrator:\n  kith \
                     recovery veto",
                    when_ready(ready_on.0)
                ),
            },
            Activity::Revealed { .. } => Words {
                subject: "Your account has been recovered".into(),
                body: "Enough of your recipients have given their shares, and your account has \
                       been opened.\n\nIf that was not for you, ask an administrator to revoke \
                       the account at once."
                    .into(),
            },
            Activity::Requested { kind, allowed_on } => self.requested(*kind, *allowed_on),
            Activity::RequestApproved { kind, .. } => Words {
                subject: "Your request was approved".into(),
                body: format!(
                    "{by} has approved your request to {}.\nDo it again within 7 days.",
                    request_in_words(*kind)
                ),
            },
            Activity::RequestRejected { kind, .. } => Words {
                subject: "Your request was rejected".into(),
                body: format!(
                    "{by} has rejected your request to {}.\nNothing has changed.",
                    request_in_words(*kind)
                ),
            },
            Activity::UserLocked { .. } => Words {
                subject: "Your devices have been locked".into(),
                body: format!(
                    "{by} has locked your devices. They can no longer reach the server, nor veto \
                     a recovery.\n\nIf you did not ask for this, tell another administrator at \
                     once. They can run:\n  kith user unlock {email}"
                ),
            },
            Activity::UserUnlocked { .. } => Words {
                subject: "Your devices have been unlocked".into(),
                body: format!("{by} has undone the lock."),
            },
            _ => return None,
        })
    }

    fn requested(&self, kind: RequestKind, allowed_on: Option<DateTime>) -> Words {
        let owner = &self.owner.handle;
        let email = owner.email();
        let wanted = request_in_words(kind);
        let outlook = match allowed_on {
            Some(from) => format!("It will be allowed from {from}."),
            None => "It needs an administrator's approval.".into(),
        };
        let advice = if self.reader.id == self.owner.id {
            format!(
                "If that was not you, have an administrator lock your devices, or run:\n  kith \
                 recovery reject {email}"
            )
        } else {
            format!(
                "Make sure that it was them, then run one of:\n  kith recovery approve {email}\n  \
                 kith recovery reject {email}"
            )
        };
        Words {
            subject: format!("{email} asks to {wanted}"),
            body: format!("A device of {owner} has asked to {wanted}.\n{outlook}\n\n{advice}"),
        }
    }
}

fn health_changed(health: Health, reason: &str) -> Words {
    let outlook = match health {
        Health::Healthy => {
            return Words {
                subject: "Your recovery setup is healthy again".into(),
                body: "There is nothing to do.".into(),
            };
        }
        Health::Unusable => "If you lost your devices now, nobody could get you back in.",
        _ => "It still works.",
    };
    Words {
        subject: format!("Your recovery setup is {}", health.as_str().replace('_', " ")),
        body: format!("{reason}\n{outlook}\n\nTo make a new one:\n  kith recovery setup --replace"),
    }
}

fn when_ready(waits_until: Option<DateTime>) -> String {
    match waits_until {
        Some(ready_on) => format!("It can go ahead from {ready_on}, when the waiting period ends."),
        None => "It can go ahead at once.".into(),
    }
}

fn letter(org: &Organization, address: Email, words: Words, due_on: DateTime) -> Letter {
    Letter {
        id: LetterId::generate(),
        org: org.id,
        address,
        name: String::new(),
        subject: format!("[{}] {}", org.name, words.subject),
        body: words.body,
        invitation: None,
        tries: 0,
        due_on,
    }
}

/// The letter that carries an invitation. Its link is added at the time of sending.
pub(crate) fn invitation_letter(
    org: &Organization,
    invitation: &Invitation,
    to: Email,
    due_on: DateTime,
) -> Letter {
    let schedule = invitation.schedule;
    let (subject, purpose) = match invitation.subject {
        Subject::User(_) => ("You are invited to join", format!("to join {}.", org.name)),
        Subject::Device(_) => ("Add a device", "to add a device to your account.".into()),
        Subject::Recovery { .. } => (
            "Get your account back",
            format!("to recover your account.\n{}", when_ready(schedule.waits_until())),
        ),
    };
    let body = format!(
        "{} invites you {purpose}\nThe link is good until {}.",
        invitation.created_by.handle, schedule.expires_on
    );
    let words = Words { subject: subject.into(), body };
    Letter { invitation: Some(invitation.id), ..letter(org, to, words, due_on) }
}
