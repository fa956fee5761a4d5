//! Puts a server's refusals into words.

use kith_protocol::commands::{CancelReason, Cancellation, Ending, Reply};
use kith_protocol::data::Side;
use kith_protocol::wire::Fields;
use kith_protocol::{Wire, printable};

use crate::{Error, Result};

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
            "A user has this email already. If they have lost their devices, invite them to a recovery."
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

/// An answer that is not a 200, with its body.
pub(crate) fn from_http(code: u16, server: &str, body: &serde_json::Value) -> Error {
    let denied = |message: &str| Error::Denied(message.to_owned());
    let detail =
        quoted(body["detail"].as_str().or(body["detail"][0]["msg"].as_str()).unwrap_or_default());
    match code {
        403 if detail == "This device is locked" => {
            denied("This device is locked. Use another, or ask an administrator.")
        }
        401 | 403 => denied(
            "The server does not accept this device or token. Check the server's address, or ask an administrator.",
        ),
        404 => Error::invalid(format!(
            "{server} does not know this organization. Check its name and the server's address."
        )),
        410 => Error::InvitationClosed(
            body["ending"]
                .as_str()
                .and_then(|ending| ending.parse().ok())
                .unwrap_or(Ending::Closed),
        ),
        400 if !detail.is_empty() => Error::Invalid(detail),
        409 => Error::Refused { status: "http_409".into(), message: detail },
        415 => Error::Unsupported,
        460 => denied("This organization has expired. Ask whoever runs the server to renew it."),
        461 => denied("This user has been revoked. Ask an administrator for a new invitation."),
        462 => denied("This user is frozen. Ask whoever runs the server to lift that."),
        498 => Error::ClockOff,
        503 if detail == "Sealed" => {
            Error::Offline(format!("{server} is sealed. Ask its operators to unseal it."))
        }
        408 | 429 | 502..=504 => {
            Error::Offline(format!("{server} cannot serve now (HTTP {code}). {detail}"))
        }
        _ => Error::Refused {
            status: format!("http_{code}"),
            message: format!("{server} answered HTTP {code}. {detail}"),
        },
    }
}
