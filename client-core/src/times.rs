//! Times as people read them: local and relative.

use chrono::{FixedOffset, NaiveDateTime, Utc};
use kith_protocol::{DateTime, counted};

/// "Friday 14:05, in 3 days". Without the `native` feature the zone is UTC, and is named.
pub fn time_in_words(time: DateTime, now: DateTime) -> String {
    let (Some(then), Some(today)) = (local(time), local(now)) else { return time.to_string() };
    let day = match (then.date_naive() - today.date_naive()).num_days() {
        0 => "today",
        1 => "tomorrow",
        -1 => "yesterday",
        -6..=6 => "%A",
        _ => "%-d %B %Y",
    };
    let zone = if cfg!(feature = "native") { "" } else { " UTC" };
    format!("{} {}{zone}, {}", then.format(day), then.format("%H:%M"), distance(time, now))
}

fn local(time: DateTime) -> Option<chrono::DateTime<FixedOffset>> {
    let time = chrono::DateTime::<Utc>::from_timestamp_micros(time.micros())?;
    #[cfg(feature = "native")]
    let time = time.with_timezone(&chrono::Local);
    Some(time.fixed_offset())
}

fn distance(time: DateTime, now: DateTime) -> String {
    let seconds = time.since(now).max(now.since(time)).as_secs();
    let (unit, name) = match seconds {
        0..45 if time > now => return "in a moment".into(),
        0..45 => return "just now".into(),
        45..3570 => (60, "minute"),
        3570..84_600 => (3600, "hour"),
        84_600..5_184_000 => (86_400, "day"),
        5_184_000..63_072_000 => (2_629_800, "month"),
        _ => (31_557_600, "year"),
    };
    let span = counted(((seconds + unit / 2) / unit) as usize, name);
    if time > now { format!("in {span}") } else { format!("{span} ago") }
}

/// A server does not know its reader's zone, so its sentences have times in UTC. This gives the
/// same text with each of them as [`time_in_words`] writes it.
pub fn with_local_times(text: &str, now: DateTime) -> String {
    let mut local = String::new();
    for piece in text.split_inclusive(" UTC") {
        match split_off_time(piece) {
            Some((before, time)) => {
                local += before.strip_suffix(" on ").map_or(before, |rest| &before[..=rest.len()]);
                local += &time_in_words(time, now);
            }
            None => local += piece,
        }
    }
    local
}

/// The seven words of [`DateTime::in_utc`] at the end of `text`, and what is before them.
fn split_off_time(text: &str) -> Option<(&str, DateTime)> {
    let (space, _) = text.rmatch_indices(' ').nth(6)?;
    let (before, words) = text.split_at(space + 1);
    let time = NaiveDateTime::parse_from_str(words, "%A %d %B %Y at %H:%M UTC").ok()?;
    Some((before, DateTime::from_micros(time.and_utc().timestamp_micros())))
}
