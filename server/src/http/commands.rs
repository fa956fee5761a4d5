//! Which function serves each command.

use std::pin::Pin;

use axum::body::Body;
use axum::response::Response;
use kith_protocol::commands::*;

use super::call::{Call, Served};
use super::headers::Version;
use super::peer::Peer;
use crate::access::{Caller, Guest};
use crate::app::App;
use crate::certificates::Encoded;
use crate::error::{Refusal, Result, ensure};
use crate::safeguards::Access;
use crate::store::Organization;
use crate::{certificates, conduit, invitations, organizations, policy, recovery, secrets, users};

/// Makes a handler's future on the heap, from a stack frame of its own. So a light request does not
/// carry room for the heaviest, and a debug build does not keep room on the stack for all of them.
fn boxed<F: Future>(handle: impl FnOnce() -> F) -> Pin<Box<F>> {
    Box::pin(handle())
}

/// Returns the answer of the first command that `call` names.
macro_rules! serve {
    ($app:ident, $call:ident; $($command:ty => $handler:path, $context:expr;)+) => {$(
        if $call.name == <$command>::NAME {
            let request = $call.request::<$command>()?;
            let outcome = boxed(|| $handler($app, $context, request)).await;
            return $call.answer::<$command>(outcome);
        }
    )+};
}

fn unknown() -> Result<Response> {
    Err(Refusal::Unreadable("This route has no such command".into()).into())
}

/// Clients before 5.2 compute other codes, which could never match.
fn check_codes_agree(call: &Call<'_>) -> Result<(), Refusal> {
    let is_step = [GreeterSendStep::NAME, ClaimerSendStep::NAME].contains(&call.name);
    ensure(!is_step || call.version >= Version(5, 2), Refusal::Version)
}

pub(super) async fn server(app: &App, call: Call<'_>) -> Result<Response> {
    serve! { app, call;
        Ping => organizations::echo, ();
        ServerConfig => organizations::server_config, ();
    }
    unknown()
}

pub(super) async fn anonymous(
    app: &App,
    org: &Organization,
    peer: &Peer,
    call: Call<'_>,
) -> Result<Response> {
    serve! { app, call;
        Ping => organizations::echo, ();
        OrganizationBootstrap => users::bootstrap, (org, peer.address);
    }
    unknown()
}

pub(super) async fn invited(
    app: &App,
    guest: &Guest,
    peer: &Peer,
    call: Call<'_>,
) -> Result<Response> {
    if call.is_api4() {
        return invited_in_api4(app, guest, peer, call).await;
    }
    check_codes_agree(&call)?;
    if call.name == InviteInfo::NAME {
        call.request::<InviteInfo>()?;
        let body = invitations::encoded_info(app, guest).await?;
        return Ok(call.respond(Served { command: InviteInfo::NAME, status: "ok" }, body.into()));
    }
    serve! { app, call;
        InviteTiming => invitations::timing, guest;
        InviteRecipients => invitations::recipients, guest;
        ClaimerStart => conduit::claimer_start, guest;
        ClaimerSendStep => conduit::claimer_step, guest;
        ClaimerCancel => conduit::claimer_cancel, guest;
        RecoveryReveal => recovery::reveal, (guest, peer.address);
        Ping => organizations::echo, ();
    }
    unknown()
}

pub(super) async fn authenticated(
    app: &App,
    caller: &Caller,
    peer: &Peer,
    call: Call<'_>,
) -> Result<Response> {
    let is_for_sleepers =
        [Ping::NAME, CertificateGet::NAME, DeviceCreate::NAME].contains(&call.name);
    if caller.device.access == Access::Asleep && !is_for_sleepers {
        return call.answer::<DeviceCreate>(Ok(users::asleep()));
    }
    if call.is_api4() {
        return authenticated_in_api4(app, caller, peer, call).await;
    }
    check_codes_agree(&call)?;
    if call.name == CertificateGet::NAME {
        return send_certificates(app, caller, call.request()?, call).await;
    }
    serve! { app, call;
        UserCreate => users::create_user, caller;
        DeviceCreate => users::create_device, caller;
        UserUpdate => users::update, caller;
        UserRevoke => users::revoke, caller;
        ListFrozenUsers => users::list_frozen, caller;
        RecoverySetup => recovery::setup, caller;
        RecoveryDelete => recovery::delete, caller;
        InviteNewUser => invitations::new_user, caller;
        InviteNewDevice => invitations::new_device, caller;
        InviteNewRecovery => invitations::new_recovery, caller;
        InviteList => invitations::list, caller;
        InviteCancel => invitations::cancel, caller;
        InviteComplete => invitations::complete, caller;
        GreeterStart => conduit::greeter_start, caller;
        GreeterSendStep => conduit::greeter_step, caller;
        GreeterCancel => conduit::greeter_cancel, caller;
        PolicyGet => policy::get, caller;
        PolicySet => policy::set, caller;
        RecoveryOverview => recovery::overview, caller;
        RecoveryReport => recovery::report, caller;
        ReceiptPut => recovery::put_receipt, caller;
        RecoveryReplace => recovery::replace, caller;
        DeletionAsk => recovery::ask_deletion, caller;
        WaitingPeriodSet => recovery::set_waiting_period, caller;
        RequestDecide => recovery::decide, caller;
        RecoveryVeto => invitations::veto, caller;
        DeviceLock => users::lock_devices, caller;
        UserLock => users::lock_user, caller;
        SecretPut => secrets::put, caller;
        SecretGet => secrets::get, caller;
        SecretDelete => secrets::delete, caller;
        SecretHistory => secrets::history, caller;
        SecretRestore => secrets::restore, caller;
        SecretErase => secrets::erase, caller;
        AccountOverview => recovery::account_overview, caller;
        ActivityList => recovery::list_activity, caller;
        ActivityAcknowledge => recovery::acknowledge, caller;
        DamageReport => recovery::report_damage, caller;
        RecoveryRemind => recovery::remind, caller;
        UserStates => users::states, caller;
        DeviceUnlock => users::unlock_device, caller;
        AsyncEnrollmentList => organizations::async_enrolments, caller;
        RealmCreate => organizations::create_realm, caller;
        OrganizationInfo => organizations::info, caller;
        Ping => organizations::ping, caller;
    }
    unknown()
}

async fn invited_in_api4(
    app: &App,
    guest: &Guest,
    peer: &Peer,
    call: Call<'_>,
) -> Result<Response> {
    let claimer = (guest, &peer.gone);
    serve! { app, call;
        api4::InviteInfo => crate::api4::info, guest;
        api4::RecoveryReveal => crate::api4::reveal, (guest, peer.address);
        api4::ClaimerWaitPeer => conduit::api4::claimer_wait_peer, claimer;
        api4::ClaimerSendHashedNonce => conduit::api4::claimer_send_hashed_nonce, claimer;
        api4::ClaimerSendNonce => conduit::api4::claimer_send_nonce, claimer;
        api4::ClaimerSignifyTrust => conduit::api4::claimer_signify_trust, claimer;
        api4::ClaimerWaitPeerTrust => conduit::api4::claimer_wait_peer_trust, claimer;
        api4::ClaimerCommunicate => conduit::api4::claimer_communicate, claimer;
        Ping => organizations::echo, ();
    }
    unknown()
}

async fn authenticated_in_api4(
    app: &App,
    caller: &Caller,
    peer: &Peer,
    call: Call<'_>,
) -> Result<Response> {
    if call.name == api4::CertificateGet::NAME {
        let request = crate::api4::certificate_get(call.request()?);
        return send_certificates(app, caller, request, call).await;
    }
    let greeter = (caller, &peer.gone);
    serve! { app, call;
        api4::OrganizationConfig => crate::api4::organization_config, caller;
        RecoverySetup => recovery::setup, caller;
        RecoveryDelete => recovery::delete, caller;
        api4::InviteNew => crate::api4::invite, caller;
        api4::InviteDelete => crate::api4::delete, caller;
        api4::InviteList => crate::api4::list, caller;
        api4::GreeterWaitPeer => conduit::api4::greeter_wait_peer, greeter;
        api4::GreeterGetHashedNonce => conduit::api4::greeter_get_hashed_nonce, greeter;
        api4::GreeterSendNonce => conduit::api4::greeter_send_nonce, greeter;
        api4::GreeterWaitPeerTrust => conduit::api4::greeter_wait_peer_trust, greeter;
        api4::GreeterSignifyTrust => conduit::api4::greeter_signify_trust, greeter;
        api4::GreeterCommunicate => conduit::api4::greeter_communicate, greeter;
        Ping => organizations::ping, caller;
    }
    unknown()
}

/// The one reply that may be too long to hold in memory.
async fn send_certificates(
    app: &App,
    caller: &Caller,
    request: CertificateGet,
    call: Call<'_>,
) -> Result<Response> {
    let body = match Box::pin(certificates::get(app, caller, request)).await? {
        Encoded::Whole(bytes) => bytes.into(),
        Encoded::Streamed(parts) => Body::from_stream(parts),
    };
    Ok(call.respond(Served { command: CertificateGet::NAME, status: "ok" }, body))
}
