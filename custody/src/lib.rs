//! Custody of a Kith server's master key. No SQL.

mod keys;
mod locked;

pub use keys::{CheckValue, DataKey, MasterKey};
pub use locked::forbid_core_dumps;

/// Fills `bytes` from the operating system's generator, without which nothing is safe.
fn fill_random(bytes: &mut [u8]) {
    getrandom::fill(bytes).expect("the operating system gives random bytes");
}
