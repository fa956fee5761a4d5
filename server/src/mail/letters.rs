//! Making letters: one from its words, one for an invitation, and one out of several.

use kith_protocol::{DateTime, Email, counted};

use crate::config::Config;
use crate::store::{Invitation, Letter, LetterId, Organization, Purpose, Subject};

pub(super) struct Words {
    pub(super) subject: String,
    pub(super) body: String,
}

impl Words {
    pub(super) fn letter(self, org: &Organization, address: Email, due_on: DateTime) -> Letter {
        Letter {
            id: LetterId::generate(),
            org: org.id,
            address,
            name: String::new(),
            subject: format!("[{}] {}", org.name, self.subject),
            body: self.body,
            invitation: None,
            tries: 0,
            due_on,
            purpose: Purpose::Notice,
            repeats: 0,
        }
    }
}

pub(super) fn when_ready(waits_until: Option<DateTime>) -> String {
    match waits_until.map(DateTime::in_utc) {
        Some(ready_on) => format!("It can go ahead from {ready_on}, when the waiting period ends."),
        None => "It can go ahead at once.".into(),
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
        invitation.created_by.handle,
        schedule.expires_on.in_utc()
    );
    let letter = Words { subject: subject.into(), body }.letter(org, to, due_on);
    Letter { invitation: Some(invitation.id), purpose: Purpose::Invitation, ..letter }
}

/// One letter that says all that these gathered ones do.
pub(crate) fn joined(org: &Organization, mut gathered: Vec<Letter>) -> Option<Letter> {
    gathered.sort_by(|a, b| a.subject.cmp(&b.subject));
    let count: u64 = gathered.iter().map(|letter| letter.repeats + 1).sum();
    let mut body = String::from(
        "These were held back, so that you get no flood of mail. To see each of them, \
         open\nActivity in Kith, or run:\n  kith activity",
    );
    for Letter { subject, body: text, repeats, .. } in &gathered {
        body += &format!("\n\n=== {subject}\n{text}");
        if *repeats > 0 {
            body += &format!("\n(The like happened {}.)", counted(*repeats as usize, "more time"));
        }
    }
    let Letter { address, name, due_on, .. } = gathered.pop()?;
    let subject = counted(count as usize, "further notice");
    Some(Letter { name, ..Words { subject, body }.letter(org, address, due_on) })
}

/// What ends every letter: where to get Kith and whom to ask, as far as the operator has said.
pub(crate) fn footer(config: &Config) -> String {
    let app = config.app_url.iter().map(|url| format!("\nYou can get Kith here: {url}\n"));
    let help =
        config.help_contact.iter().map(|contact| format!("\nIf you need help, ask {contact}.\n"));
    app.chain(help).collect()
}
