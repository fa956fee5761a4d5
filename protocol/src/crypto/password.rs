use argon2::{Algorithm, Argon2, Block, Params, Version};
use zeroize::Zeroizing;

use super::{SecretKey, random};
use crate::{Bytes, Error, wire_struct};

wire_struct! {
    /// How a password becomes a key: Argon2id, version 0x13.
    pub struct PasswordAlgorithm["type" = "ARGON2ID"] {
        /// Memory in KiB. Kith refuses more than 2 GiB.
        memlimit_kb: u64,
        /// Passes. Kith refuses more than 32.
        opslimit: u64,
        /// Lanes. Kith refuses more than 64.
        parallelism: u64,
        salt: Bytes,
    }
}

impl PasswordAlgorithm {
    /// The stock client's costs (128 MiB, 3 passes) and a fresh salt.
    pub fn generate() -> Self {
        let salt = Bytes(random::<16>().to_vec());
        Self { memlimit_kb: 128 * 1024, opslimit: 3, parallelism: 1, salt }
    }

    /// Stretches the password, which blocks for a few tenths of a second.
    pub fn derive(&self, password: &str) -> Result<SecretKey, Error> {
        const UNUSABLE: Error =
            Error::invalid("password settings", "at most 2 GiB, 32 passes and 64 lanes");
        let at_most =
            |value: u64, max| u32::try_from(value).ok().filter(|&v| v <= max).ok_or(UNUSABLE);
        let params = Params::new(
            at_most(self.memlimit_kb, 2 << 20)?,
            at_most(self.opslimit, 32)?,
            at_most(self.parallelism, 64)?,
            Some(32),
        )
        .or(Err(UNUSABLE))?;
        let mut memory = Zeroizing::new(vec![Block::default(); params.block_count()]);
        let mut key = Zeroizing::new([0; 32]);
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into_with_memory(
                password.as_bytes(),
                &self.salt,
                &mut *key,
                &mut **memory,
            )
            .or(Err(UNUSABLE))?;
        Ok(SecretKey::from(*key))
    }
}
