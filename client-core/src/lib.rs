//! What a desktop app needs to enrol, protect and recover an end-to-end encrypted account, against
//! a Kith server or a stock Parsec 3.9 one. Nothing here prints or prompts.
//!
//! The server is not trusted: every certificate is checked up to the organization's root key.
//!
//! | to | start from |
//! |---|---|
//! | make an organization | [`Administration`], then [`Bootstrap`] |
//! | keep devices on disk | [`Home`] |
//! | act as a user | [`Client`] |
//! | protect an account | [`Client::plan_recovery`] |
//! | learn whether it is still protected | [`Client::standing`] |
//! | learn what needs the user's attention | [`Client::attention`] |
//! | vouch for somebody | [`Client::greeting`], then [`Greeting::run`] |
//! | join, or get back in | [`Claim`], then [`ClaimSession`] |
//! | run without files, reqwest or tokio's timers | [`platform`] |
//!
//! A greeting is a chain of states, each consumed by its step. Keys and shares can be sent only
//! from the last one, which only a matching code yields.
//!
//! ```no_run
//! # use kith_client_core::{Claim, Error, Options, protocol::data::LocalDevice};
//! # fn ask(_: &str) -> String { String::new() }
//! # async fn recover(link: &str) -> Result<LocalDevice, Error> {
//! let claim = Claim::open(&link.parse()?, &Options::default()).await?;
//! let mut recovery = claim.recovery()?;
//! while !recovery.has_quorum() {
//!     let Some(recipient) = recovery.awaited().next().map(|next| next.user_id) else { break };
//!     let check = claim.meet(recipient).await?;
//!     let shown = check.confirm(&ask("Their code?")).await?;
//!     println!("Read this to them: {}", shown.code());
//!     recovery.add(shown.wait_for_greeter().await?.receive_shares().await?)?;
//! }
//! let new = recovery.reveal("new laptop".parse()?).await?;
//! // Save `new.device()` first, so that a crash loses nothing.
//! new.register().await
//! # }
//! ```
//!
//! `examples/recovery.rs` plays a whole recovery, from both sides.

mod activity;
mod devices;
mod invitees;
mod password;
pub mod platform;
mod times;
mod watcher;

mod administration;
mod bootstrap;
mod client;
mod connection;
mod enrolment;
mod error;
mod error_kind;
mod events;
mod handshake;
mod home;
mod invitations;
mod key_file;
mod ledger;
#[cfg(feature = "native")]
mod native;
mod options;
mod policy;
mod recovery;
mod refusals;
mod secrets;
mod users;

pub use administration::{Administration, OrganizationSummary, call_json};
pub use bootstrap::Bootstrap;
pub use client::Client;
pub use enrolment::{DeviceGreeting, NewDevice, UserGreeting};
pub use error::Error;
pub use error_kind::ErrorKind;
pub use events::{Events, Update};
pub use handshake::{
    Claim, ClaimSession, ClaimerCheck, ClaimerCode, Confirmed, FrontEnd, Greeted, GreeterCheck,
    GreeterCode, Greeting, Peer, Progress, TrustedGreeter,
};
pub use home::Home;
pub use invitations::SentInvitation;
pub use invitees::Invitees;
pub use key_file::{DeviceFile, Protection};
/// The types that this library's functions take and give.
pub use kith_protocol as protocol;
pub use ledger::{Device, Ledger, PolicyInForce, Setup, User};
#[cfg(feature = "native")]
pub use native::{Existing, make_private_folder, write_private_file};
pub use options::Options;
pub use password::password_weakness;
pub use policy::{PolicyWarning, design_template, policy_in_words};
pub use recovery::{
    Aftermath, Attention, Caution, Contribution, EarlierClaim, Recovery, RecoveryGreeting, Renewal,
    Repair, SUGGESTED_WAITING_PERIOD, SavedClaim, SetupPlan, SetupStanding, Standing, quorums,
    suggested_threshold,
};
pub use secrets::{Secret, SecretList, SecretVersion};
pub use times::{time_in_words, with_local_times};
pub use users::{Dependant, Suspended};
pub use watcher::{Watched, Watcher};

type Result<T, E = Error> = std::result::Result<T, E>;
