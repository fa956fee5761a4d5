//! Values as people type them. No error repeats the value, which may be a secret.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::str::FromStr;
use std::time::Duration;

use ipnet::IpNet;
use kith_protocol::Count;
use kith_protocol::data::{MAX_WAITING_PERIOD, Profile};

pub(crate) type Parsed<T> = Result<T, String>;

pub(crate) fn any<T: FromStr<Err: Display>>(text: &str) -> Parsed<T> {
    text.trim().parse().map_err(|error: T::Err| error.to_string())
}

pub(crate) fn switch(text: &str) -> Parsed<bool> {
    match text.trim().to_lowercase().as_str() {
        "on" | "true" | "yes" | "1" => Ok(true),
        "off" | "false" | "no" | "0" => Ok(false),
        _ => Err("write on or off".into()),
    }
}

/// `None` for "off", "none" or 0.
pub(crate) fn optional<T>(text: &str, parse: fn(&str) -> Parsed<T>) -> Parsed<Option<T>> {
    if switch(text) == Ok(false) || text.trim().eq_ignore_ascii_case("none") {
        Ok(None)
    } else {
        parse(text).map(Some)
    }
}

/// Up to 10 years, which keeps every sum of times in range.
pub(crate) fn duration(text: &str) -> Parsed<Duration> {
    let parsed = humantime::parse_duration(&text.trim().to_lowercase()).ok();
    let parsed = parsed.filter(|time| !time.is_zero() && time.as_secs() <= 3653 * 86_400);
    parsed
        .ok_or("write a time with its unit, such as 30s, 5m, 12h or 3d, of at most 10 years".into())
}

/// Here 0 is no time at all, and only "off" is for ever.
pub(crate) fn grace(text: &str) -> Parsed<Option<Duration>> {
    if humantime::parse_duration(text.trim()).is_ok_and(|time| time.is_zero()) {
        Ok(Some(Duration::ZERO))
    } else {
        optional(text, duration)
    }
}

/// A date or a time in UTC, or a span back from now.
pub(crate) fn moment(text: &str) -> Parsed<kith_protocol::DateTime> {
    let ago = duration(text).ok().map(|span| kith_client_core::Options::default().now() - span);
    let text = text.trim().to_uppercase();
    ago.or(text.parse().ok())
        .or(format!("{text}T00:00:00Z").parse().ok())
        .ok_or("write 2026-01-31, 2026-01-31T12:00:00Z, or a span such as 7d".into())
}

pub(crate) fn waiting_period(text: &str) -> Parsed<Duration> {
    if text.split(|c: char| !c.is_alphabetic()).any(|unit| unit == "M") {
        return Err(
            "`M` could mean minutes or months. Write 1min for a minute, or 30d for a month".into(),
        );
    }
    let period = optional(text, duration).ok().map(Option::unwrap_or_default);
    period
        .filter(|period| *period <= MAX_WAITING_PERIOD)
        .ok_or("write a time of up to 30 days, such as 12h or 3d, or none".into())
}

pub(crate) fn number<T: FromStr + From<u8> + PartialOrd>(text: &str) -> Parsed<T> {
    text.trim()
        .parse()
        .ok()
        .filter(|number| *number >= T::from(1))
        .ok_or("write a whole number, 1 or more".into())
}

pub(crate) fn count(text: &str) -> Parsed<Count> {
    text.trim().parse().map_err(|_| "write a whole number from 1 to 255".into())
}

pub(crate) fn profile(text: &str) -> Parsed<Profile> {
    text.trim().to_uppercase().parse().map_err(|_| "write admin, standard or outsider".into())
}

pub(crate) fn profiles(text: &str) -> Parsed<Vec<Profile>> {
    if text.trim().eq_ignore_ascii_case("all") {
        Ok(Profile::ALL.to_vec())
    } else {
        list(text, profile)
    }
}

pub(crate) fn socket(text: &str) -> Parsed<SocketAddr> {
    let found =
        text.trim().to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or("write an address and a port, such as 127.0.0.1:6777".into())
}

/// An origin as a browser sends it.
pub(crate) fn origin(text: &str) -> Parsed<String> {
    let origin = text.trim_end_matches('/').to_lowercase();
    let is_host = |host: &str| !host.is_empty() && !host.contains(['/', '*', '?', '#', '@', ' ']);
    match origin.split_once("://") {
        Some(("https", host)) if is_host(host) => Ok(origin.trim_end_matches(":443").into()),
        Some(("http", host)) if is_host(host) => Ok(origin.trim_end_matches(":80").into()),
        Some((_, host)) if is_host(host) => Ok(origin),
        _ => Err("write an origin, such as https://app.example.com, with no path".into()),
    }
}

pub(crate) fn list<T>(text: &str, parse: fn(&str) -> Parsed<T>) -> Parsed<Vec<T>> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(parse).collect()
}

pub(crate) fn network(text: &str) -> Parsed<IpNet> {
    let parsed = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    parsed.map_err(|_| "write addresses or networks, such as 127.0.0.1,10.0.0.0/8".into())
}

pub(crate) fn web_address(text: &str) -> Parsed<String> {
    let is_web = text.starts_with("https://") || text.starts_with("http://");
    let is_one_word = !text.contains(|c: char| c.is_whitespace() || c.is_control());
    (is_web && is_one_word)
        .then(|| text.to_owned())
        .ok_or("write an address that starts with https://".into())
}
