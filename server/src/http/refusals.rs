//! The HTTP status and the stable code of each way to fail.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use kith_protocol::RefusalCode;
use serde_json::json;

use super::headers::SUPPORTED_VERSIONS;
use crate::error::{Fault, Refusal};

impl Refusal {
    fn status_and_code(&self) -> (u16, RefusalCode) {
        match self {
            Self::BadRequest(_) => (400, RefusalCode::BadRequest),
            Self::NoCredential => (401, RefusalCode::NoCredential),
            Self::BadCredential => (403, RefusalCode::BadCredential),
            Self::Locked => (403, RefusalCode::DeviceLocked),
            Self::Asleep => (403, RefusalCode::DeviceAsleep),
            Self::StaleForm => (403, RefusalCode::StaleForm),
            Self::NotFound(_) => (404, RefusalCode::NotFound),
            Self::NotAcceptable => (406, RefusalCode::NotAcceptable),
            Self::TooSlow => (408, RefusalCode::TooSlow),
            Self::Custody(_) => (409, RefusalCode::Custody),
            Self::InvitationClosed(_) => (410, RefusalCode::InvitationClosed),
            Self::TooLarge => (413, RefusalCode::TooLarge),
            Self::Unreadable(_) => (415, RefusalCode::Unreadable),
            Self::Version => (422, RefusalCode::UnsupportedVersion),
            Self::InvalidBody(_) => (422, RefusalCode::InvalidBody),
            Self::TooMany(_) => (429, RefusalCode::TooMany),
            Self::Expired => (460, RefusalCode::OrganizationExpired),
            Self::Revoked => (461, RefusalCode::UserRevoked),
            Self::Frozen => (462, RefusalCode::UserFrozen),
            Self::ClockOff => (498, RefusalCode::ClockOff),
            Self::NoPublicAddress => (501, RefusalCode::NoPublicAddress),
            Self::Sealed => (503, RefusalCode::Sealed),
            Self::Unavailable(_) => (503, RefusalCode::Unavailable),
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let (status, code) = self.status_and_code();
        let mut body = match &self {
            Self::InvalidBody(message) => json!({ "detail": [{ "msg": message }] }),
            Self::InvitationClosed(ending) => {
                json!({ "detail": ending.message(), "ending": ending.as_str() })
            }
            _ => json!({ "detail": self.to_string() }),
        };
        body["code"] = code.as_str().into();
        let status = StatusCode::from_u16(status).unwrap_or(StatusCode::BAD_REQUEST);
        let mut response = (status, Json(body)).into_response();
        let mut add = |name: &'static str, value| {
            response.headers_mut().insert(name, HeaderValue::from_static(value))
        };
        match self {
            Self::Version => add("supported-api-versions", SUPPORTED_VERSIONS),
            Self::TooMany(_) => add(header::RETRY_AFTER.as_str(), "60"),
            Self::Unavailable(_) => add(header::RETRY_AFTER.as_str(), "1"),
            _ => None,
        };
        response
    }
}

impl IntoResponse for Fault {
    /// The client learns what kind of trouble it is; the particulars go to the log.
    fn into_response(self) -> Response {
        let refusal = match &self {
            Self::Refused(refusal) => return refusal.clone().into_response(),
            // SQLite's `SQLITE_FULL`, and PostgreSQL's `disk_full`.
            _ if self.has_code("13") || self.has_code("53100") => {
                Some(Refusal::Unavailable("The server's disk is full"))
            }
            Self::Database { .. } => {
                Some(Refusal::Unavailable("The server cannot use its database"))
            }
            _ => None,
        };
        tracing::error!("{self}");
        refusal.map_or_else(internal_error, IntoResponse::into_response)
    }
}

pub(super) fn internal_error() -> Response {
    let detail = "The server has failed; its log has the cause, under this answer's X-Request-Id";
    let body = json!({ "detail": detail, "code": RefusalCode::Internal.as_str() });
    (StatusCode::INTERNAL_SERVER_ERROR, Json(body)).into_response()
}
