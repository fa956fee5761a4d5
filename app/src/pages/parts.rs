//! What several pages show in the same way.

use std::collections::BTreeMap;
use std::time::Duration;

use kith_client_core::{Error, Ledger, Protection, User, password_weakness, quorums};
use kith_protocol::data::Health;
use kith_protocol::{Count, UserId, counted, series, span_in_words};

use crate::fields::Fields;
use crate::problem::{Problem, Result};
use crate::session::with_password;
use crate::words::initials;

/// Rows of a long list on one page.
pub(super) const ROWS: usize = 50;

pub(super) struct Person {
    pub(super) id: UserId,
    pub(super) name: String,
    pub(super) email: String,
    pub(super) initials: String,
}

impl From<&User> for Person {
    fn from(user: &User) -> Self {
        let email = user.handle.as_ref().map(|handle| handle.email().to_string());
        Self {
            id: user.id,
            initials: initials(&user.name()),
            name: user.name(),
            email: email.unwrap_or_default(),
        }
    }
}

/// Who could recover an account, as a sentence and a picture.
pub(super) struct Circle {
    pub(super) sentence: String,
    pub(super) members: Vec<Member>,
    /// "any 2 of 3".
    pub(super) rule: String,
}

pub(super) struct Member {
    pub(super) person: Person,
    pub(super) shares: u8,
    pub(super) note: String,
    pub(super) is_absent: bool,
}

impl Circle {
    pub(super) fn new(
        weights: &BTreeMap<UserId, Count>,
        threshold: Count,
        ledger: &Ledger,
    ) -> Result<Self, Error> {
        const GROUPS: usize = 5;
        let mut members = Vec::new();
        for (&id, weight) in weights {
            let shares = weight.get();
            let note = if shares > 1 { counted(shares, "share") } else { String::new() };
            members.push(Member {
                person: ledger.user(id)?.into(),
                shares,
                note,
                is_absent: false,
            });
        }
        members.sort_by_key(|member| member.person.name.to_lowercase());
        let names = |is_in: &dyn Fn(UserId) -> bool| {
            let chosen = members.iter().filter(|member| is_in(member.person.id));
            series(chosen.map(|member| &member.person.name), "and")
        };
        let total: usize = members.iter().map(|member| usize::from(member.shares)).sum();
        let groups = quorums(weights, threshold, GROUPS + 1);
        let (who, rule) = if members.len() == 1 {
            (format!("{} alone", names(&|_| true)), "alone".into())
        } else if total == usize::from(threshold.get()) {
            (format!("{} together", names(&|_| true)), format!("all {}", members.len()))
        } else if total == members.len() {
            (
                format!("Any {threshold} of {}", names(&|_| true)),
                format!("any {threshold} of {total}"),
            )
        } else {
            let mut each: Vec<_> =
                groups.iter().map(|group| names(&|id| group.contains(&id))).collect();
            each.sort();
            let who = match each.len() {
                ..=GROUPS => format!("{},", each.join(", or ")),
                _ => format!("Any group that holds {threshold} of the {total} shares"),
            };
            (who, format!("{threshold} of {total} shares"))
        };
        Ok(Self { sentence: format!("{who} can get you back in."), members, rule })
    }
}

/// The class and the words for a setup's health, or for having none.
pub(super) fn health_in_words(health: Option<Health>) -> (&'static str, &'static str) {
    match health {
        None => ("none", "Not protected"),
        Some(Health::Healthy) => ("healthy", "Protected"),
        Some(Health::Unusable) => ("unusable", "Cannot be recovered"),
        Some(Health::OutOfPolicy) => ("out_of_policy", "Breaks the rules"),
        Some(_) => ("degraded", "Weakened"),
    }
}

/// An entry of a menu.
pub(super) struct Choice {
    pub(super) value: String,
    pub(super) label: String,
    pub(super) is_chosen: bool,
}

/// The usual waiting periods, in seconds, with `chosen` among them.
pub(super) fn periods(least: Duration, chosen: Duration) -> Vec<Choice> {
    let mut all = [0, 1, 3, 7, 14, 30].map(|days| Duration::from_secs(days * 86_400)).to_vec();
    all.extend([least, chosen]);
    all.retain(|period| *period >= least);
    all.sort();
    all.dedup();
    let choice = |period: Duration| Choice {
        value: period.as_secs().to_string(),
        label: if period.is_zero() { "No wait".into() } else { span_in_words(period) },
        is_chosen: period == chosen,
    };
    all.into_iter().map(choice).collect()
}

/// One page of a long list, which a search narrows.
pub(super) struct Pager {
    pub(super) number: usize,
    pub(super) pages: usize,
    pub(super) search: String,
    /// The query of the other pages, up to their number.
    pub(super) query: String,
}

impl Pager {
    pub(super) fn cut<T>(
        rows: Vec<T>,
        fields: &Fields,
        text_of: impl Fn(&T) -> String,
    ) -> (Self, Vec<T>) {
        let search = fields.text("search").trim().to_owned();
        let wanted = search.to_lowercase();
        let fitting: Vec<_> =
            rows.into_iter().filter(|row| text_of(row).to_lowercase().contains(&wanted)).collect();
        let pages = fitting.len().div_ceil(ROWS).max(1);
        let number = fields.get("page").unwrap_or(1).clamp(1, pages);
        let encoded: String = url::form_urlencoded::byte_serialize(search.as_bytes()).collect();
        let pager = Self { number, pages, query: format!("?search={encoded}&page="), search };
        (pager, fitting.into_iter().skip((number - 1) * ROWS).take(ROWS).collect())
    }
}

/// The password that a form has asked for twice. A weak one is taken only once it was warned of.
pub(super) fn new_password(fields: &Fields) -> Result<&str> {
    let password = fields.text("new-password").trim();
    if password != fields.text("repeated-password").trim() {
        return Err(Problem::plain("The two passwords differ. Type them again."));
    }
    match password_weakness(password) {
        Some(weakness) if !fields.has("allow-weak") => Err(Problem::plain(weakness)),
        _ => Ok(password),
    }
}

pub(super) async fn new_protection(fields: &Fields) -> Result<Protection> {
    Ok(with_password(new_password(fields)?, Protection::new).await?)
}
