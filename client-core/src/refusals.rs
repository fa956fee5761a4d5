//! Puts a server's refusals into words.

use kith_protocol::commands::{CancelReason, Cancellation, Ending, Reply};
use kith_protocol::data::Side;
use kith_protocol::wire::Fields;
use kith_protocol::{RefusalCode, Wire, printable};

use crate::{Error, ErrorKind, Result};

/// Text from the server, cut short and made safe to show.
pub(crate) fn quoted(text: &str) -> String {
    printable(&text.chars().take(600).collect::<String>())
}

pub(crate) fn accepted(reply: &impl Reply) -> Result<()> {
    if reply.status() == "ok" { Ok(()) } else { Err(refusal(reply)) }
}

pub(crate) fn refusal(reply: &impl Reply) -> Error {
    let encoded = reply.encode();
    let reason = Fields::of(&encoded).and_then(|fields| fields.tag("reason"));
    from_status(reply.status(), reason.ok())
}

pub(crate) fn from_status(status: &str, reason: Option<&str>) -> Error {
    let message = match status {
        "timestamp_out_of_ballpark" => return Error::ClockOff,
        "invitation_completed"
        | "invitation_cancelled"
        | "invitation_already_cancelled"
        | "invitation_already_completed" => {
            return Error::InvitationClosed(Ending::Closed);
        }
        "request_pending" => return Error::Pending(quoted(reason.unwrap_or_default())),
        "request_not_found" => "That request has expired, or has been decided already.",
        "secret_exists" => "You have a secret of that name already.",
        "secret_not_found" => "You have no secret of that name.",
        "secret_version_not_found" => "That secret has no such earlier version.",
        "author_not_allowed" => {
            "You are not allowed to do that. Ask an administrator, or somebody whom it concerns."
        }
        "invalid_bootstrap_token" => {
            "This bootstrap link is wrong, or a newer one has replaced it. Ask for the latest."
        }
        "organization_already_bootstrapped" => {
            "This organization has started already. Ask its administrator to invite you."
        }
        "active_users_limit_reached" => {
            "The organization is full. Revoke a user, or have its limit raised."
        }
        "human_handle_already_taken" | "claimer_email_already_enrolled" => {
            "A user has this email already. If they have lost their devices, invite them to a \
             recovery."
        }
        "user_already_revoked" | "user_revoked" => "That user is revoked, which is final.",
        "user_no_changes" => "That user has this profile already.",
        "revoked_recipient" => "A recipient has just been revoked. Choose again without them.",
        "shamir_recovery_already_exists" => {
            "You have a recovery setup already. Delete or replace it."
        }
        "invitation_not_found" => "There is no such invitation. Check the token.",
        "greeter_revoked" | "greeter_not_allowed" => {
            "That person can no longer vouch for you. Ask another."
        }
        "require_greater_timestamp" => "Too many others are writing at once. Try again.",
        _ => "",
    };
    let message = match (reason, message) {
        (Some(reason), _) => quoted(reason),
        (None, "") => {
            format!("The server refused, saying `{}`. Tell whoever runs it.", quoted(status))
        }
        (None, message) => message.to_owned(),
    };
    Error::Refused { status: quoted(status), message }
}

/// What a cancelled attempt means for the end on side `own`.
pub(crate) fn from_cancellation(cancellation: &Cancellation, own: Side) -> Error {
    match cancellation.reason {
        CancelReason::InvalidCode => Error::CodesDiffer,
        CancelReason::Automatic | CancelReason::Manual if cancellation.origin == own => {
            Error::Superseded
        }
        CancelReason::Automatic | CancelReason::Manual => Error::PeerLeft,
        reason => {
            Error::untrusted(format!("the other side could not accept what it was sent ({reason})"))
        }
    }
}

/// The refusal's code. A server of the first release sends none, and has two refusals that only
/// their sentences tell from others of the same status.
fn refusal_code(body: &serde_json::Value) -> Option<RefusalCode> {
    match (body["code"].as_str(), body["detail"].as_str()) {
        (Some(code), _) => code.parse().ok(),
        (None, Some("This device is locked")) => Some(RefusalCode::DeviceLocked),
        (None, Some("Sealed")) => Some(RefusalCode::Sealed),
        _ => None,
    }
}

pub(crate) fn from_proxy(server: &str, why: &str) -> Error {
    Error::Refused {
        status: "proxy_refused".into(),
        message: format!(
            "A proxy between you and {server} refused the request ({why}). Check this machine's \
             proxy settings, or ask whoever runs the network to allow that address."
        ),
    }
}

/// An answer that is not a 200, with its body.
pub(crate) fn from_http(status: u16, server: &str, body: &serde_json::Value) -> Error {
    let code = refusal_code(body);
    let detail =
        quoted(body["detail"].as_str().or(body["detail"][0]["msg"].as_str()).unwrap_or_default());
    // A Kith or Parsec server explains each refusal in JSON.
    let is_from_server = body.get("detail").is_some();
    match status {
        401 | 403 | 407 if !is_from_server => from_proxy(server, &format!("HTTP {status}")),
        300..=399 | 404 if !is_from_server => ErrorKind::NotKith
            .because(format!("What answers at {server} is not a Kith server (HTTP {status}).")),
        403 if code == Some(RefusalCode::DeviceLocked) => {
            ErrorKind::DeviceLocked.because("This device is locked.")
        }
        401 | 403 => Error::Denied(
            "The server does not accept this device or token. Check the server's address, or ask \
             an administrator."
                .into(),
        ),
        404 => ErrorKind::UnknownOrganization
            .because(format!("{server} does not know this organization.")),
        410 => Error::InvitationClosed(
            body["ending"]
                .as_str()
                .and_then(|ending| ending.parse().ok())
                .unwrap_or(Ending::Closed),
        ),
        400 if !detail.is_empty() => Error::Invalid(detail),
        409 => Error::Refused { status: "http_409".into(), message: detail },
        415 => Error::Unsupported,
        460 => ErrorKind::OrganizationExpired.because("This organization has expired."),
        461 => ErrorKind::UserRevoked.because("This user has been revoked."),
        462 => ErrorKind::UserFrozen.because("This user is frozen."),
        498 => Error::ClockOff,
        503 if code == Some(RefusalCode::Sealed) => {
            ErrorKind::Sealed.because(format!("{server} is sealed."))
        }
        408 | 429 | 502..=504 => {
            Error::Offline(format!("{server} cannot serve now (HTTP {status}). {detail}"))
        }
        _ => Error::Refused {
            status: format!("http_{status}"),
            message: format!("{server} answered HTTP {status}. {detail}"),
        },
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_code_decides_and_a_released_servers_sentence_stands_in_for_it() {
        for (status, body, kind) in [
            (
                403,
                json!({ "detail": "Reworded", "code": "device_locked" }),
                ErrorKind::DeviceLocked,
            ),
            (403, json!({ "detail": "This device is locked" }), ErrorKind::DeviceLocked),
            (403, json!({ "detail": "Other", "code": "bad_credential" }), ErrorKind::BadCredential),
            (503, json!({ "detail": "Reworded", "code": "sealed" }), ErrorKind::Sealed),
            (503, json!({ "detail": "Sealed" }), ErrorKind::Sealed),
            (503, json!({ "detail": "Sealed", "code": "unavailable" }), ErrorKind::Busy),
        ] {
            assert_eq!(from_http(status, "server", &body).kind(), kind, "{body}");
        }
    }
}
