//! One command's request, and its answer as an HTTP response.

use axum::Extension;
use axum::body::Body;
use axum::http::{HeaderName, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use kith_protocol::Wire;
use kith_protocol::commands::{CertificateGet, Command, InviteInfo, InviteList, Reply};
use kith_protocol::wire::Fields;

use super::headers::{MSGPACK, Version};
use crate::error::{Outcome, Refusal, Result, Stop, reply};

/// Left in a response for the log and the metrics.
#[derive(Clone, Copy)]
pub(super) struct Served {
    pub(super) command: &'static str,
    pub(super) status: &'static str,
}

impl Served {
    /// Polling, which is logged only when debugging.
    pub(super) fn is_routine(self) -> bool {
        self.status == "not_ready"
            || [CertificateGet::NAME, InviteList::NAME, InviteInfo::NAME].contains(&self.command)
    }
}

/// A request, decoded as far as its `cmd`.
pub(super) struct Call<'a> {
    pub(super) version: Version,
    pub(super) name: &'a str,
    fields: Fields<'a>,
}

fn unreadable(error: kith_protocol::Error) -> Refusal {
    Refusal::Unreadable(error.to_string())
}

impl<'a> Call<'a> {
    pub(super) fn read(version: Version, body: &'a [u8]) -> Result<Self, Refusal> {
        let fields = Fields::of(body).map_err(unreadable)?;
        Ok(Self { version, name: fields.tag("cmd").map_err(unreadable)?, fields })
    }

    pub(super) fn is_api4(&self) -> bool {
        self.version.0 == 4
    }

    pub(super) fn request<C: Command>(&self) -> Result<C, Refusal> {
        C::read_fields(&self.fields).map_err(unreadable)
    }

    pub(super) fn answer<C: Command>(&self, outcome: Outcome<C::Reply>) -> Result<Response> {
        Ok(match outcome {
            Err(Stop::Further(status)) => self.send(C::NAME, &status),
            outcome => self.send(C::NAME, &reply(outcome)?),
        })
    }

    fn send(&self, command: &'static str, reply: &impl Reply) -> Response {
        self.respond(Served { command, status: reply.status() }, reply.encode().into())
    }

    pub(super) fn respond(&self, served: Served, body: Body) -> Response {
        let version = if self.is_api4() { "4.0" } else { "5.5" };
        let headers = [
            (header::CONTENT_TYPE, HeaderValue::from_static(MSGPACK)),
            (HeaderName::from_static("api-version"), HeaderValue::from_static(version)),
        ];
        (headers, Extension(served), body).into_response()
    }
}
