//! Which function serves each command.

use axum::response::Response;
use kith_protocol::commands::*;

use super::headers::Version;
use super::peer::Peer;
use super::rpc::Call;
use crate::access::{Caller, Guest};
use crate::app::App;
use crate::error::{Refusal, Result, ensure};
use crate::store::Organization;
use crate::{certificates, conduit, invitations, organizations, recovery, users};

/// Returns the answer of the first command that `call` names. The handlers' futures are boxed, so
/// that a light request does not carry room for the heaviest.
macro_rules! serve {
    ($app:ident, $call:ident; $($command:ident => $handler:path, $context:expr;)+) => {$(
        if $call.name == $command::NAME {
            let request = $call.request::<$command>()?;
            return $call.answer::<$command>(Box::pin($handler($app, $context, request)).await);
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
    check_codes_agree(&call)?;
    serve! { app, call;
        InviteInfo => invitations::info, guest;
        ClaimerStart => conduit::claimer_start, guest;
        ClaimerSendStep => conduit::claimer_step, guest;
        ClaimerCancel => conduit::claimer_cancel, guest;
        RecoveryReveal => recovery::reveal, (guest, peer.address);
        Ping => organizations::echo, ();
    }
    unknown()
}

pub(super) async fn authenticated(app: &App, caller: &Caller, call: Call<'_>) -> Result<Response> {
    check_codes_agree(&call)?;
    serve! { app, call;
        CertificateGet => certificates::get, caller;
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
        OrganizationInfo => organizations::info, caller;
        Ping => organizations::ping, caller;
    }
    unknown()
}
