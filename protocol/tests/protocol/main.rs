//! Tests of the protocol crate, through its public interface.
#![allow(clippy::unwrap_used)]

mod hostile;
mod plain_serde;
mod schema;
mod shares;
mod text;
mod vectors;

use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
