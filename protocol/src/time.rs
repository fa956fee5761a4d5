use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use chrono::SecondsFormat;

use crate::Error;
use crate::wire::scalar;

/// An instant, in microseconds since the Unix epoch. Arithmetic saturates.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DateTime(i64);

impl DateTime {
    /// How far a client's clock may be ahead of the server's.
    pub const MAX_AHEAD: Duration = Duration::from_secs(300);
    /// How far it may be behind, the time that a request takes included.
    pub const MAX_BEHIND: Duration = Duration::from_secs(320);

    /// The instant so many microseconds after the epoch.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// Microseconds since the epoch.
    pub const fn micros(self) -> i64 {
        self.0
    }

    /// Whether a server whose clock says `now` accepts this as the current time.
    pub fn in_ballpark(self, now: Self) -> bool {
        now - Self::MAX_BEHIND < self && self < now + Self::MAX_AHEAD
    }

    /// The time elapsed since `earlier`, or zero if that is later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0).try_into().unwrap_or(0))
    }

    /// RFC 3339, to the microsecond. `Display` stops at seconds.
    pub fn to_rfc3339(self) -> String {
        self.format(SecondsFormat::Micros)
    }

    /// For a reader whose zone is not known: "Friday 25 December 2026 at 14:05 UTC".
    pub fn in_utc(self) -> String {
        let words = |time: chrono::DateTime<_>| time.format("%A %-d %B %Y at %H:%M UTC");
        chrono::DateTime::<chrono::Utc>::from_timestamp_micros(self.0)
            .map_or_else(|| self.to_string(), |time| words(time).to_string())
    }

    fn format(self, precision: SecondsFormat) -> String {
        chrono::DateTime::from_timestamp_micros(self.0)
            .map_or_else(|| format!("{} µs", self.0), |time| time.to_rfc3339_opts(precision, true))
    }
}

/// A span of time in words, to the second: "3 days", "1 hour 30 minutes", "none".
pub fn span_in_words(span: Duration) -> String {
    let mut left = span.as_secs();
    let mut parts = Vec::new();
    for (size, unit) in [(86_400, "day"), (3600, "hour"), (60, "minute"), (1, "second")] {
        match left / size {
            0 => {}
            1 => parts.push(format!("1 {unit}")),
            count => parts.push(format!("{count} {unit}s")),
        }
        left %= size;
    }
    if parts.is_empty() { "none".into() } else { parts.join(" ") }
}

fn micros(duration: Duration) -> i64 {
    duration.as_micros().try_into().unwrap_or(i64::MAX)
}

impl Add<Duration> for DateTime {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(micros(duration)))
    }
}

impl Sub<Duration> for DateTime {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(micros(duration)))
    }
}

impl From<SystemTime> for DateTime {
    fn from(time: SystemTime) -> Self {
        Self(time.duration_since(UNIX_EPOCH).map_or(0, micros))
    }
}

impl FromStr for DateTime {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        chrono::DateTime::parse_from_rfc3339(text)
            .map(|time| Self(time.timestamp_micros()))
            .map_err(|_| Error::invalid("time", "write it like 2026-01-31T12:00:00Z"))
    }
}

impl fmt::Display for DateTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.format(SecondsFormat::Secs))
    }
}

impl fmt::Debug for DateTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.to_rfc3339())
    }
}

scalar!(DateTime, "DateTime", |this, out| out.ext(1, &this.0.to_be_bytes()), |input| {
    Ok(DateTime(i64::from_be_bytes(input.ext(1)?)))
});
