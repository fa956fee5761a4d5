//! The words in which each reader hears of an activity. Names go in through `Display`, which
//! escapes whatever could start a new line or header.

use kith_protocol::commands::RequestKind;
use kith_protocol::data::{DevicePurpose, Health, InvitationKind};
use kith_protocol::{DateTime, Email, last_argument};

use super::letters::{Words, when_ready};
use crate::activity::{Activity, Actor, IfGiven, request_in_words};
use crate::store::{InvitationId, Letter, Organization, Purpose, User};

const IF_NOT_YOU: &str = "If that was not you, ask an administrator to lock your account at once.";
const IF_NOT_FOR_YOU: &str = "If that was not for you, veto it, and ask an administrator to lock \
                              your account:\n  kith recovery veto";
const IF_UNEXPECTED: &str = "If you did not expect this, ask an administrator about it.";
const RENEW: &str = "To deal new shares, open Kith or run:\n  kith recovery setup --replace";

/// Something that `by` has done to the account of `owner`, as `reader` is to hear of it.
pub(crate) struct Notice<'a> {
    pub(crate) activity: &'a Activity,
    /// The activity, as the audit log says it.
    pub(crate) sentence: &'a str,
    pub(crate) by: &'a Actor,
    pub(crate) owner: &'a User,
    pub(crate) reader: &'a User,
    /// The reader is shown nobody else's name.
    pub(crate) hides_names: bool,
}

impl Notice<'_> {
    /// `None` for what is not worth a letter to this reader.
    pub(crate) fn letter(&self, org: &Organization, now: DateTime) -> Option<Letter> {
        let is_for_owner = self.reader.id == self.owner.id;
        let words = if is_for_owner { self.to_owner()? } else { self.to_other()? };
        let handle = &self.reader.handle;
        let mut letter = words.letter(org, handle.email().clone(), now);
        letter.name = handle.label().into();
        if is_for_owner && let Some(invitation) = self.started_recovery() {
            letter.purpose = Purpose::Veto;
            letter.invitation = Some(invitation);
        }
        Some(letter)
    }

    /// The start of a recovery is never held back.
    pub(crate) fn is_urgent(&self) -> bool {
        self.started_recovery().is_some()
    }

    fn started_recovery(&self) -> Option<InvitationId> {
        match *self.activity {
            Activity::Invited { invitation, kind: InvitationKind::Recovery, .. }
            | Activity::WaitRestarted { invitation, .. } => Some(invitation),
            _ => None,
        }
    }

    /// What has happened, and then what to do about it.
    fn saying(&self, subject: impl Into<String>, advice: &str) -> Words {
        Words { subject: subject.into(), body: format!("{}\n\n{advice}", self.sentence) }
    }

    fn actor_name(&self) -> String {
        match self.by {
            Actor::Device(..) if self.hides_names => "Another user".into(),
            actor => actor.name(),
        }
    }

    fn owner_as_argument(&self) -> String {
        last_argument(self.owner.handle.email().as_str())
    }

    fn to_owner(&self) -> Option<Words> {
        use Activity::*;
        Some(match self.activity {
            Invited { ready_on, .. } => self.recovery_started(
                &format!("{} has started a recovery of your account.", self.actor_name()),
                ready_on,
            ),
            WaitRestarted { ready_on, .. } => self.recovery_started(
                "The server was restored from a backup, which has brought back a recovery of your \
                 account.",
                ready_on,
            ),
            HandedOver { .. } => {
                self.saying("Shares of your account were handed over", IF_NOT_FOR_YOU)
            }
            Revealed { .. } => Words {
                subject: "Your account has been recovered".into(),
                body: format!(
                    "Enough of your recipients have given their shares, and your account has been \
                     opened.\n\n{IF_NOT_FOR_YOU}"
                ),
            },
            RecoveryVetoed { .. } => self.saying(
                "The recovery of your account was vetoed",
                "Your setup still works. If you have lost your devices, ask an administrator to \
                 lock your\naccount, and then ask for a new link.",
            ),
            InvitationCancelled { .. } | InvitationExpired { .. } => self.saying(
                "The recovery of your account has ended",
                "If you still need it, ask one of your recipients for a new link.",
            ),

            DeviceCreated { purpose: DevicePurpose::ShamirRecovery, .. } => return None,
            DeviceCreated { .. } => self.saying("A device was added to your account", IF_NOT_YOU),
            DevicesLocked { .. } => self.saying(
                "Devices of yours were locked",
                &format!(
                    "{IF_NOT_YOU}\nFor 7 days they can also undo this, unless it has followed a \
                     recovery."
                ),
            ),
            DeviceUnlocked { .. } => self.saying(
                "A device of yours was unlocked",
                "If that device is lost, lock it again, and tell another administrator.",
            ),
            UserLocked { .. } => self.locked(),
            UserUnlocked { .. } => self.saying("Your devices have been unlocked", IF_UNEXPECTED),
            UserRevoked { .. } => self.saying(
                "Your account has been revoked",
                "Your devices no longer work, and your stored secrets can no longer be read. To \
                 join\nagain, ask an administrator for an invitation.",
            ),
            ProfileChanged { .. } => self.saying("Your profile has changed", IF_UNEXPECTED),

            SetupCreated { replaces: IfGiven(None), .. } => {
                self.saying("Your recovery is set up", IF_NOT_YOU)
            }
            SetupCreated { .. } => self.saying("Your recovery setup was replaced", IF_NOT_YOU),
            SetupDeleted { .. } => self.saying("Your recovery setup was deleted", IF_NOT_YOU),
            HealthChanged { health, reason, .. } => {
                health_changed(*health, reason.as_deref().unwrap_or_default())
            }
            SharesExposed { .. } => {
                self.saying("Shares of your account may be in the wrong hands", RENEW)
            }
            Reminded { .. } => self.saying(
                "Please protect your account",
                "If you lost your devices today, you might not get back in. It takes two minutes: \
                 open\nKith and choose \"Protect my account\", or run:\n  kith recovery setup \
                 --help",
            ),
            WaitingPeriodSet { .. } => self.saying("Your waiting period has changed", IF_NOT_YOU),
            PolicySet { .. } => self.saying("The rules for recovery have changed", IF_UNEXPECTED),

            SecretStored { .. } | SecretDeleted {} | SecretRestored {} => self.saying(
                "A secret of yours was changed",
                &format!(
                    "{IF_NOT_YOU}\nWhat it was is kept for 30 days at least. See:\n  kith secret \
                     history"
                ),
            ),
            HistoryErased { .. } => {
                self.saying("Earlier versions of a secret were erased", IF_NOT_YOU)
            }

            Requested { kind, allowed_on, user } => self.requested(*kind, user, *allowed_on),
            RequestApproved { .. } => {
                self.saying("Your request was approved", "Do it again within 7 days.")
            }
            RequestRejected { .. } => {
                self.saying("Your request was rejected", "Nothing has changed.")
            }
            _ => return None,
        })
    }

    /// To a recipient or an administrator.
    fn to_other(&self) -> Option<Words> {
        use Activity::*;
        let owner = &self.owner.handle;
        let email = owner.email();
        Some(match self.activity {
            Requested { kind, allowed_on, user } => self.requested(*kind, user, *allowed_on),
            UserCreated { .. } | ProfileChanged { .. } => self.saying(
                format!("{email} is now an administrator"),
                &format!(
                    "If that is wrong, lock that account and the one that appointed it:\n  kith \
                     user lock {}",
                    self.owner_as_argument()
                ),
            ),
            SetupCreated { .. } => Words {
                subject: format!("{email} has chosen you to help with recovery"),
                body: format!(
                    "{owner} has chosen you as one of the people who can get them\nback in if \
                     they lose their devices.\n\nThere is nothing to do now. If they ever ask, \
                     make sure that it is them, and open Kith."
                ),
            },
            Invited { ready_on, .. } => self.saying(
                format!("A recovery of {email} has started"),
                &format!(
                    "{}\n\nHelp only once you are sure that it is them: meet, or call a number \
                     that you already\nknow. Then open Kith, or run:\n  kith greet {}",
                    when_ready(ready_on.0),
                    self.owner_as_argument()
                ),
            ),
            RecoveryVetoed { .. } => self.saying(
                format!("The recovery of {email} was vetoed"),
                "Somebody may be trying to take that account. Before you help with it again, \
                 speak to\nits owner, and to an administrator.",
            ),
            _ => return None,
        })
    }

    fn recovery_started(&self, cause: &str, ready_on: &IfGiven<DateTime>) -> Words {
        Words {
            subject: "A recovery of your account has started".into(),
            body: format!(
                "{cause}\n{}\n\nIf you did not ask for it, tell an administrator, and stop it. \
                 Open Kith on one of your\ndevices, or run:\n  kith recovery veto",
                when_ready(ready_on.0)
            ),
        }
    }

    fn locked(&self) -> Words {
        let remedy = match self.by {
            Actor::Device(..) => format!(
                "tell another administrator at once. They can run:\n  kith user unlock {}",
                self.owner_as_argument()
            ),
            _ => "tell whoever runs the server at once.".into(),
        };
        Words {
            subject: "Your devices have been locked".into(),
            body: format!(
                "{} has locked your devices. They can no longer reach the server, nor veto a \
                 recovery.\n\nIf you did not ask for this, {remedy}",
                self.actor_name()
            ),
        }
    }

    fn requested(
        &self,
        kind: RequestKind,
        user: &IfGiven<Email>,
        allowed_on: Option<DateTime>,
    ) -> Words {
        let owner = &self.owner.handle;
        let email = self.owner_as_argument();
        let wanted = request_in_words(kind, user);
        let outlook = match allowed_on {
            Some(from) => format!("It will be allowed from {}.", from.in_utc()),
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
            subject: format!("{} asks to {wanted}", owner.email()),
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
        body: format!(
            "{reason}\n{outlook}\n\nTo mend it, open Kith, or run this and do as it says:\n  kith \
             recovery status"
        ),
    }
}
