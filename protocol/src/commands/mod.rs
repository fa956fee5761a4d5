//! Requests and replies. A request is a map tagged by `cmd`, a reply a map tagged by `status`.
//!
//! A status with a `reason` is Kith's own; a stock client shows that text.

pub mod api4;

mod account;
mod conduit;
mod events;
mod further;
mod general;
mod invitations;
mod oversight;
mod policy;
mod recovery;
mod safeguards;
mod secrets;
mod users;

pub use account::*;
pub use conduit::*;
pub use events::*;
pub use further::FurtherStatus;
pub use general::*;
pub use invitations::*;
pub use oversight::*;
pub use policy::*;
pub use recovery::*;
pub use safeguards::*;
pub use secrets::*;
pub use users::*;

pub use crate::wire::EmptyMap;
use crate::wire::{Definition, Record};
use crate::{DateTime, wire_struct};

/// The URL that a command is sent to, and so the credential that it needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// `/anonymous_server`, with no credential.
    Server,
    /// `/anonymous/{organization}`, with no credential.
    Anonymous,
    /// `/invited/{organization}`, with an invitation token.
    Invited,
    /// `/authenticated/{organization}`, with a device's signed token.
    Authenticated,
}

impl Route {
    /// The first segment of the path.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Server => "anonymous_server",
            Self::Anonymous => "anonymous",
            Self::Invited => "invited",
            Self::Authenticated => "authenticated",
        }
    }
}

/// A request.
pub trait Command: Record + Send + Sync {
    /// The value of `cmd`.
    const NAME: &'static str;
    /// The value of the `Api-Version` header to send it with.
    const API_VERSION: &'static str;
    /// Where it is served.
    const ROUTES: &'static [Route];
    /// What comes back.
    type Reply: Reply;
}

/// The answer to a [`Command`].
pub trait Reply: Record + Send + Sync {
    /// The value of `status`.
    fn status(&self) -> &'static str;
}

/// A command, as `schema/` describes it.
#[doc(hidden)]
#[allow(missing_docs)]
pub struct Entry {
    pub name: &'static str,
    pub api_version: &'static str,
    pub routes: &'static [Route],
    pub request: Definition,
    pub reply: Definition,
    /// Whether some bytes decode as its request or its reply. For fuzzing.
    pub decodes: fn(&[u8]) -> bool,
}

/// Every command, by topic.
#[doc(hidden)]
pub const CATALOG: &[&[Entry]] = &[
    GENERAL,
    USERS,
    RECOVERY,
    INVITATIONS,
    CONDUIT,
    POLICY,
    SAFEGUARDS,
    OVERSIGHT,
    SECRETS,
    ACCOUNT,
    api4::API4,
];

/// Declares a topic's commands: `[routes] Request = "cmd" { fields } -> Reply { statuses }`.
macro_rules! commands {
    ($topic:ident, api $version:literal; $(
        $(#[doc = $doc:literal])*
        [$($route:ident),+] $name:ident = $cmd:literal { $($fields:tt)* }
        -> $reply:ident { $($statuses:tt)* }
    )*) => {
        $(
            $crate::wire_struct! {
                $(#[doc = $doc])*
                pub struct $name["cmd" = $cmd] { $($fields)* }
            }

            $crate::wire_union! {
                /// The statuses of the command of the same name.
                #[non_exhaustive]
                pub enum $reply["status"] { $($statuses)* }
            }

            impl $crate::commands::Command for $name {
                const NAME: &'static str = $cmd;
                const API_VERSION: &'static str = $version;
                const ROUTES: &'static [$crate::commands::Route] =
                    &[$($crate::commands::Route::$route),+];
                type Reply = $reply;
            }

            impl $crate::commands::Reply for $reply {
                fn status(&self) -> &'static str {
                    self.tag()
                }
            }
        )*

        #[doc(hidden)]
        pub const $topic: &[$crate::commands::Entry] = &[$($crate::commands::Entry {
            name: $cmd,
            api_version: $version,
            routes: <$name as $crate::commands::Command>::ROUTES,
            request: <$name as $crate::wire::Record>::DEFINITION,
            reply: <$reply as $crate::wire::Record>::DEFINITION,
            decodes: |bytes| {
                <$name as $crate::Wire>::decode(bytes).is_ok()
                    | <$reply as $crate::Wire>::decode(bytes).is_ok()
            },
        }),*];
    };
}
use commands;

wire_struct! {
    /// A certificate's timestamp is too far from the server's clock.
    pub struct OutOfBallpark {
        /// How many seconds ahead a client may be.
        ballpark_client_early_offset: f64,
        /// How many seconds behind a client may be.
        ballpark_client_late_offset: f64,
        server_timestamp: DateTime,
        client_timestamp: DateTime,
    }

    /// The server holds a certificate that is as new or newer. Sign again, with a later timestamp.
    pub struct TooEarly {
        strictly_greater_than: DateTime,
    }
}

impl OutOfBallpark {
    /// Refuses `timestamp` unless it is close to `now`.
    pub fn check(timestamp: DateTime, now: DateTime) -> Result<(), Self> {
        if timestamp.in_ballpark(now) {
            return Ok(());
        }
        Err(Self {
            ballpark_client_early_offset: DateTime::MAX_AHEAD.as_secs_f64(),
            ballpark_client_late_offset: DateTime::MAX_BEHIND.as_secs_f64(),
            server_timestamp: now,
            client_timestamp: timestamp,
        })
    }
}

impl TooEarly {
    /// Refuses `timestamp` unless it is after `newest`.
    pub fn check(timestamp: DateTime, newest: DateTime) -> Result<(), Self> {
        if timestamp > newest { Ok(()) } else { Err(Self { strictly_greater_than: newest }) }
    }
}
