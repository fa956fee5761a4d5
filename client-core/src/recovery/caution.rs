//! What a recipient should know before they help with a recovery.

use kith_protocol::commands::Timing;
use kith_protocol::data::Health;
use kith_protocol::{DateTime, UserId};

use crate::{Client, Standing, time_in_words};

/// One thing to tell a recipient who invites or greets an owner.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Caution {
    /// Too few recipients can help at present.
    TooFew,
    /// A recovery of this account was vetoed at this time.
    Vetoed(DateTime),
    /// The owner has had no mail about this recovery.
    OwnerUntold,
    /// This recipient's shares have arrived already.
    AlreadySent,
    /// The account is frozen.
    Frozen,
    /// The waiting period ends at this time.
    WaitsUntil(DateTime),
}

impl Caution {
    /// What holds a recovery back, if anything does.
    pub fn delay(timing: &Timing, now: DateTime) -> Option<Self> {
        match timing.ready_on {
            None => Some(Self::Frozen),
            Some(ready_on) => (now < ready_on).then_some(Self::WaitsUntil(ready_on)),
        }
    }

    /// Whether it is a reason to doubt the recovery, rather than news of it.
    pub fn is_warning(&self) -> bool {
        matches!(self, Self::TooFew | Self::Vetoed(_) | Self::OwnerUntold)
    }

    /// As sentences.
    pub fn in_words(&self, now: DateTime) -> String {
        match *self {
            Self::TooFew => "Too few of the people who hold shares can help at present, so this \
                             recovery cannot finish until more of them can. Ask an administrator."
                .into(),
            Self::Vetoed(on) => format!(
                "A recovery of this account was vetoed {}. Somebody may be pretending to be its \
                 owner.",
                time_in_words(on, now)
            ),
            Self::OwnerUntold => "No mail about this recovery has reached the owner, who may not \
                                  know of it. Reach them in a way that you already know."
                .into(),
            Self::AlreadySent => "Your shares have arrived already. Go on only if they ask to \
                                  hear from you again."
                .into(),
            Self::Frozen => {
                "The account is frozen, so the recovery waits until that is lifted.".into()
            }
            Self::WaitsUntil(on) => format!("The waiting period ends {}.", time_in_words(on, now)),
        }
    }
}

impl Client {
    /// What this user should know before they help `owner`, the gravest first.
    pub fn cautions(&self, standing: &Standing, owner: UserId) -> Vec<Caution> {
        let Some(held) = standing.held_for(owner) else { return Vec::new() };
        let timing = standing.recovery_of(owner).map(|recovery| &recovery.timing);
        let all = [
            (held.health == Health::Unusable).then_some(Caution::TooFew),
            held.vetoed_on.map(Caution::Vetoed),
            held.is_owner_untold.then_some(Caution::OwnerUntold),
            held.greeted.contains(&self.device().user_id).then_some(Caution::AlreadySent),
            timing.and_then(|timing| Caution::delay(timing, self.now())),
        ];
        all.into_iter().flatten().collect()
    }
}
