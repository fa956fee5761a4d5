//! `kith-client-core` for JavaScript. It runs in a worker, and `ts/` gives it its types. Each
//! method's first argument is a promise that resolves when the caller has aborted.
#![cfg(target_family = "wasm")]
#![allow(missing_docs, unreachable_pub, reason = "the documented face is the one in TypeScript")]

mod account;
mod claim;
mod greeting;
mod home;
mod host;
mod values;
