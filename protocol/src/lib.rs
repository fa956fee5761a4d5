//! The vocabulary that a Kith client and server share: ids, keys, certificates, shares, commands
//! and addresses. Nothing here does I/O or reads a clock.
//!
//! API 5 is Parsec 3.9's, byte for byte. Every structure is declared once, and that declaration
//! yields its encoder, its decoder and its file under `schema/`.

pub mod address;
pub mod commands;
pub mod crypto;
pub mod data;
mod pasted;
pub mod sas;
pub mod shamir;
#[doc(hidden)]
pub mod wire;

mod auth;
mod envelope;
mod error;
mod ids;
mod refusal;
mod saved;
mod text;
mod time;
mod words;

pub use auth::AuthToken;
pub use envelope::{Authored, Payload, Signed, Unverified};
pub use error::Error;
pub use ids::{AttemptId, DeviceId, RealmId, Token, UserId};
pub use refusal::RefusalCode;
pub use saved::saved_text;
pub use text::{DeviceLabel, Email, HumanHandle, OrganizationId, csv_cell, printable};
pub use time::{DateTime, span_in_words};
pub use wire::{Bytes, Wire};
pub use words::{counted, file_error_in_words, last_argument, series, shell_word};

/// A number of shares: 1 to 255.
pub type Count = std::num::NonZeroU8;

/// The largest request body, in bytes.
pub const MAX_BODY: usize = 1 << 20;
