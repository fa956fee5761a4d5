//! The HTTP status of each way to fail.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use super::headers::SUPPORTED_VERSIONS;
use crate::error::{Fault, Refusal};

impl Refusal {
    fn code(&self) -> u16 {
        match self {
            Self::BadRequest(_) => 400,
            Self::NoCredential => 401,
            Self::BadCredential | Self::Locked | Self::StaleForm => 403,
            Self::NotFound(_) => 404,
            Self::NotAcceptable => 406,
            Self::TooSlow => 408,
            Self::Custody(_) => 409,
            Self::InvitationClosed(_) => 410,
            Self::TooLarge => 413,
            Self::Unreadable(_) => 415,
            Self::Version | Self::InvalidBody(_) => 422,
            Self::TooMany(_) => 429,
            Self::Expired => 460,
            Self::Revoked => 461,
            Self::Frozen => 462,
            Self::ClockOff => 498,
            Self::NoPublicAddress => 501,
            Self::Sealed | Self::Unavailable(_) => 503,
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let body = match &self {
            Self::InvalidBody(message) => json!({ "detail": [{ "msg": message }] }),
            Self::InvitationClosed(ending) => {
                json!({ "detail": ending.message(), "ending": ending.as_str() })
            }
            _ => json!({ "detail": self.to_string() }),
        };
        let status = StatusCode::from_u16(self.code()).unwrap_or(StatusCode::BAD_REQUEST);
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
    (StatusCode::INTERNAL_SERVER_ERROR, Json(json!({ "detail": detail }))).into_response()
}
