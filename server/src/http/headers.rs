//! The checks that need only the request line and the headers.

use std::str::FromStr;

use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use kith_protocol::OrganizationId;
use percent_encoding::percent_decode_str;

use crate::error::{Refusal, ensure};

pub(super) const MSGPACK: &str = "application/msgpack";
pub(super) const SUPPORTED_VERSIONS: &str = "4.0;5.5";

/// The version that a client speaks. Only the major number chooses the commands.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Version(pub(super) u32, pub(super) u32);

pub(super) fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

pub(super) fn version(headers: &HeaderMap) -> Result<Version, Refusal> {
    let parse = || {
        let (major, minor) = text(headers, "api-version")?.split_once('.')?;
        Some(Version(major.parse().ok()?, minor.parse().ok()?))
    };
    parse().filter(|Version(major, _)| matches!(major, 4 | 5)).ok_or(Refusal::Version)
}

/// The organization named by a segment of the path, counted from 1.
pub(super) fn organization(parts: &Parts, segment: usize) -> Result<OrganizationId, Refusal> {
    let name = percent_decode_str(parts.uri.path().split('/').nth(segment).unwrap_or_default());
    name.decode_utf8_lossy().parse().or(Err(Refusal::NotFound("Organization")))
}

pub(super) fn expect_msgpack(headers: &HeaderMap) -> Result<(), Refusal> {
    let sent = text(headers, header::CONTENT_TYPE.as_str());
    ensure(sent == Some(MSGPACK), ())
        .map_err(|()| Refusal::Unreadable(format!("Send Content-Type: {MSGPACK}")))
}

pub(super) fn bearer(headers: &HeaderMap) -> Option<&str> {
    let mut words = text(headers, header::AUTHORIZATION.as_str())?.split_ascii_whitespace();
    match (words.next(), words.next(), words.next()) {
        (Some(scheme), credential, None) if scheme.eq_ignore_ascii_case("bearer") => credential,
        _ => None,
    }
}

pub(super) fn credential<T: FromStr>(headers: &HeaderMap) -> Result<T, Refusal> {
    bearer(headers).and_then(|text| text.parse().ok()).ok_or(Refusal::NoCredential)
}
