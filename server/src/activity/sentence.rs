//! A stored activity as a sentence: who did what to whom, with names in place of ids.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::Duration;

use futures_util::future::join;
use kith_protocol::commands::RequestKind;
use kith_protocol::data::{DevicePurpose, InvitationKind, Profile};
use kith_protocol::{DateTime, DeviceId, Email, UserId, counted, printable, series, span_in_words};

use super::actor::Actor;
use super::detail::IfGiven;
use super::kinds::Activity;
use crate::error::Result;
use crate::store::{AuditRow, Db, InvitationId, OrgId, Subject, User};

const UNKNOWN: &str = "somebody unknown";

/// `user` is the one whom a revocation or a demotion is about.
pub(crate) fn request_in_words(kind: RequestKind, user: &IfGiven<Email>) -> String {
    let user = user.0.as_ref().map_or(UNKNOWN.into(), Email::to_string);
    match kind {
        RequestKind::Deletion => "delete or replace the recovery setup".into(),
        RequestKind::Erasure => "erase the earlier versions of a secret".into(),
        RequestKind::Revocation => format!("revoke {user}"),
        RequestKind::Demotion => format!("demote {user}"),
        _ => "shorten the waiting period".into(),
    }
}

/// Looks up the names of one organization's users and devices.
pub(crate) struct Directory {
    org: OrgId,
    /// The words for each stored actor, since the same few are in nearly every entry.
    actors: HashMap<String, String>,
    /// The reader is an outsider, who is shown nobody else's name.
    outsider: Option<UserId>,
}

impl Directory {
    pub(crate) fn of(org: OrgId) -> Self {
        Self { org, actors: HashMap::new(), outsider: None }
    }

    pub(crate) fn for_reader(self, reader: &User) -> Self {
        Self { outsider: (reader.profile == Profile::Outsider).then_some(reader.id), ..self }
    }

    pub(crate) fn hides_names(&self) -> bool {
        self.outsider.is_some()
    }

    /// The entry in words, safe to print. One that this version cannot read is given as stored.
    pub(crate) async fn sentence(&mut self, db: &Db, entry: &AuditRow) -> Result<String> {
        let names = Names { db, org: self.org, outsider: self.outsider };
        let actor = match self.actors.entry(entry.actor.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(names.actor(&entry.actor).await?),
        };
        let detail = serde_json::from_str(&entry.detail).ok();
        let activity = detail.and_then(|detail| Activity::from_stored(&entry.action, &detail));
        let deed = match activity {
            Some(activity) => names.deed(activity).await?,
            None => format!("did {} {}", entry.action, entry.detail),
        };
        Ok(printable(&format!("{actor} {deed}.")))
    }

    /// The same sentence, for an activity that is yet to be stored.
    pub(crate) async fn describe(
        &self,
        db: &Db,
        by: &Actor,
        activity: &Activity,
    ) -> Result<String> {
        let names = Names { db, org: self.org, outsider: self.outsider };
        let (actor, deed) = join(names.actor(&by.to_string()), names.deed(activity.clone())).await;
        Ok(printable(&format!("{} {}.", actor?, deed?)))
    }
}

struct Names<'a> {
    db: &'a Db,
    org: OrgId,
    outsider: Option<UserId>,
}

impl Names<'_> {
    fn is_hidden(&self, user: UserId) -> bool {
        self.outsider.is_some_and(|reader| reader != user)
    }

    async fn actor(&self, stored: &str) -> Result<String> {
        if let Some(invitation) = Actor::invitation_in(stored) {
            return Ok(format!("Whoever has the link for {}", self.invitation(invitation).await?));
        }
        let Some(id) = Actor::device_in(stored) else { return Ok(Actor::other_in_words(stored)) };
        let (device, label) = join(self.db.device(self.org, id), self.device(id)).await;
        Ok(match device? {
            Some(device) if self.is_hidden(device.user.id) => format!("User {}", device.user.id),
            Some(device) => format!("{}, on {},", device.user.handle, label?),
            None => stored.to_owned(),
        })
    }

    /// An address alone or, for an outsider, an id.
    async fn address(&self, email: &Email) -> Result<String> {
        if self.outsider.is_none() {
            return Ok(email.to_string());
        }
        let user = self.db.active_user_with(self.org, email).await?;
        Ok(user.map_or("a former user".into(), |user| format!("user {}", user.id)))
    }

    async fn user(&self, id: UserId) -> Result<String> {
        if self.is_hidden(id) {
            return Ok(format!("user {id}"));
        }
        let user = self.db.user(self.org, id).await?;
        Ok(user.map_or(UNKNOWN.into(), |user| user.handle.to_string()))
    }

    /// A revoked user keeps only their address, which somebody else may have by now.
    async fn email(&self, email: &Email) -> Result<String> {
        let user = self.db.active_user_with(self.org, email).await?;
        Ok(user.map_or_else(|| email.to_string(), |user| user.handle.to_string()))
    }

    async fn device(&self, id: DeviceId) -> Result<String> {
        let device = self.db.device_certificate(self.org, id).await?;
        if device.as_ref().is_some_and(|device| device.purpose == DevicePurpose::ShamirRecovery) {
            // No person chose its label.
            return Ok("a recovery device".into());
        }
        let label = device.and_then(|device| device.device_label);
        Ok(label.map_or_else(|| format!("device {id:.8}"), |label| format!("“{label}”")))
    }

    async fn devices(&self, ids: &[DeviceId]) -> Result<String> {
        let mut labels = Vec::new();
        for &id in ids {
            labels.push(self.device(id).await?);
        }
        Ok(if labels.is_empty() { "no device".into() } else { series(labels, "and") })
    }

    async fn invitation(&self, id: InvitationId) -> Result<String> {
        let invitation = self.db.find_invitation(self.org, id).await?;
        Ok(match invitation.map(|invitation| invitation.subject) {
            Some(Subject::User(email)) => format!("the enrolment of {email}"),
            Some(Subject::Device(user)) => format!("a new device of {}", self.user(user).await?),
            Some(Subject::Recovery { owner, .. }) => {
                format!("the recovery of {}", self.user(owner).await?)
            }
            None => format!("invitation {id}"),
        })
    }

    async fn owner(&self, setup: DateTime) -> Result<String> {
        match self.db.setup(self.org, setup).await? {
            Some(setup) => self.user(setup.owner).await,
            None => Ok(UNKNOWN.into()),
        }
    }

    /// What the actor did, as the rest of a sentence.
    async fn deed(&self, activity: Activity) -> Result<String> {
        use Activity::*;
        let period = |seconds| span_in_words(Duration::from_secs(seconds));
        Ok(match activity {
            OrganizationCreated { organization } => {
                format!("created the organization {organization}")
            }
            OrganizationChanged { is_expired: IfGiven(Some(true)), .. } => {
                "marked the organization as expired".into()
            }
            OrganizationChanged { is_expired: IfGiven(Some(false)), .. } => {
                "renewed the organization".into()
            }
            OrganizationChanged { .. } => "changed the organization's settings".into(),
            OrganizationStarted { user } => {
                format!("started the organization, as {}", self.email(&user).await?)
            }
            PolicySet { number, waiting_period_seconds, guard_administrators, .. } => {
                let period = period(waiting_period_seconds);
                let guard = if guard_administrators.0.is_some() {
                    "; administrators are guarded"
                } else {
                    ""
                };
                format!("set policy {number} (waiting period: {period}{guard})")
            }

            UserCreated { user, profile } => {
                let profile = profile.as_str().to_lowercase();
                format!("enrolled {} with the {profile} profile", self.email(&user).await?)
            }
            ProfileChanged { user, profile } => {
                let profile = profile.as_str().to_lowercase();
                format!("gave {} the {profile} profile", self.email(&user).await?)
            }
            UserRevoked { user } => format!("revoked {user}"),
            UserFrozen { user } => format!("froze {}", self.email(&user).await?),
            UserUnfrozen { user } => format!("unfroze {}", self.email(&user).await?),
            UserLocked { user, .. } => {
                format!("locked the account of {}", self.email(&user).await?)
            }
            UserUnlocked { user, .. } => {
                format!("unlocked the account of {}", self.email(&user).await?)
            }
            WaitingPeriodSet { seconds } => {
                format!("set their waiting period to {}", period(seconds))
            }
            DeviceCreated { purpose: DevicePurpose::ShamirRecovery, .. } => {
                "added a recovery device".into()
            }
            DeviceCreated { device, .. } => {
                format!("added the device {}", self.device(device).await?)
            }
            DevicesLocked { devices } => format!("locked {}", self.devices(&devices).await?),
            DeviceUnlocked { device, user } => {
                format!("unlocked {} of {}", self.device(device).await?, self.email(&user).await?)
            }
            Reminded { user } => {
                format!("reminded {} to protect their account", self.email(&user).await?)
            }
            SecretStored { replaced: IfGiven(None) } => "stored a secret".into(),
            SecretStored { .. } => "replaced a secret".into(),
            SecretRestored {} => "restored an earlier version of a secret".into(),
            HistoryErased { versions } => {
                format!("erased {} of a secret", counted(versions, "earlier version"))
            }
            SecretDeleted {} => "removed a secret".into(),

            SetupCreated { threshold, weights, replaces, .. } => {
                let mut holders = Vec::new();
                for (email, weight) in &weights {
                    holders.push(format!("{} ({weight})", self.address(email).await?));
                }
                let needed = counted(threshold.get(), "share");
                let deed = match replaces.0 {
                    Some(_) => "replaced their recovery setup with one",
                    None => "set up a recovery",
                };
                format!("{deed} that takes {needed} from {}", series(holders, "and"))
            }
            SetupDeleted { .. } => "deleted their recovery setup".into(),
            SharesConfirmed { setup } => {
                format!("checked their shares of {}", self.owner(setup).await?)
            }
            HealthChanged { owner, health, .. } => {
                let health = health.as_str().replace('_', " ");
                format!("found the recovery setup of {} {health}", self.email(&owner).await?)
            }
            SharesDamaged { setup } => {
                format!("found their shares of {} damaged", self.owner(setup).await?)
            }
            SharesExposed { owner, sent, on_lost_device } => {
                let mut holders = Vec::new();
                for email in sent.iter().chain(&on_lost_device) {
                    holders.push(self.address(email).await?);
                }
                let holders = series(holders, "and");
                let cause = if on_lost_device.is_empty() {
                    "were sent for a recovery that was stopped"
                } else {
                    "were on a device that has been locked"
                };
                format!(
                    "noted that the shares of {} held by {holders} {cause}",
                    self.email(&owner).await?
                )
            }
            Requested { kind, user, .. } => format!("asked to {}", request_in_words(kind, &user)),
            RequestApproved { owner, kind, user } => {
                let owner = self.email(&owner).await?;
                format!("approved the request of {owner} to {}", request_in_words(kind, &user))
            }
            RequestRejected { owner, kind, user } => {
                let owner = self.email(&owner).await?;
                format!("rejected the request of {owner} to {}", request_in_words(kind, &user))
            }

            Invited { kind: InvitationKind::User, claimer, .. } => {
                format!("invited {claimer} to join")
            }
            Invited { kind: InvitationKind::Device, .. } => {
                "invited a new device of their own".into()
            }
            Invited { invitation, .. } => format!("started {}", self.invitation(invitation).await?),
            InvitationCompleted { invitation } => {
                format!("completed the invitation for {}", self.invitation(invitation).await?)
            }
            InvitationCancelled { invitation } => {
                format!("cancelled the invitation for {}", self.invitation(invitation).await?)
            }
            InvitationExpired { invitation } => {
                format!("ended the expired invitation for {}", self.invitation(invitation).await?)
            }
            RecoveryVetoed { invitation } => {
                format!("vetoed {}", self.invitation(invitation).await?)
            }
            WaitRestarted { invitation, .. } => {
                let recovery = self.invitation(invitation).await?;
                format!("was restored from a backup, and started the wait of {recovery} again")
            }
            GreetingJoined { invitation, greeter } => {
                let greeter = self.user(greeter).await?;
                format!(
                    "joined the greeting by {greeter} for {}",
                    self.invitation(invitation).await?
                )
            }
            GreetingCancelled { invitation, reason } => {
                let reason = reason.as_str().to_lowercase().replace('_', " ");
                format!("left a greeting for {} ({reason})", self.invitation(invitation).await?)
            }
            HandedOver { invitation } => {
                format!(
                    "confirmed the codes and vouched for {}",
                    self.invitation(invitation).await?
                )
            }
            Revealed { from, .. } => format!("opened the account, from {from}"),
            RevealRefused { from, status } => {
                format!("was refused the account, from {from} ({})", status.replace('_', " "))
            }

            ConsoleLogin {} => "logged in to the console".into(),
            AdministrationRead { what } => format!("read the {what}"),
            AdminTokenRefused {} => "gave a wrong admin token".into(),
            Restored { backup_of } => format!("restored the backup of {backup_of}"),
            MailRefused { to, subject } => format!("could not mail “{subject}” to {to}"),
            Custody(activity) => activity.in_words(),
        })
    }
}
