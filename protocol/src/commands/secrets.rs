use super::commands;
use crate::crypto::Digest;
use crate::{Bytes, DateTime, wire_struct};

wire_struct! {
    /// A secret, as the server has it.
    pub struct StoredSecret {
        /// A keyed hash of the name.
        slot: Digest,
        /// An encrypted `NamedSecret`.
        ciphertext: Bytes,
        updated_on: DateTime,
    }

    /// What a secret was before it was replaced or removed.
    pub struct StoredVersion {
        secret: StoredSecret,
        /// It counts from 1 for each slot.
        version: u64,
        replaced_on: DateTime,
        kept_until: DateTime,
    }
}

commands! { SECRETS, api "5.5";
    /// Kith's own. Stores a secret of the caller's. A user has at most 256, of 18 KiB encrypted.
    [Authenticated] SecretPut = "secret_put" {
        slot: Digest,
        ciphertext: Bytes,
        /// Whether to overwrite one that is there.
        replace: bool,
    } -> SecretPutReply {
        Ok = "ok",
        Exists = "secret_exists",
        OverLimit = "secret_over_limit" { reason: String },
    }

    /// Kith's own. Fetches the caller's secret in one slot or, for nil, all of them.
    [Authenticated] SecretGet = "secret_get" { slot: Option<Digest> } -> SecretGetReply {
        Ok = "ok" { secrets: Vec<StoredSecret> },
    }

    /// Kith's own. Moves a secret of the caller's to its history.
    /// If the history is full, it answers `secret_over_limit`, with a `reason`.
    [Authenticated] SecretDelete = "secret_delete" { slot: Digest } -> SecretDeleteReply {
        Ok = "ok",
        NotFound = "secret_not_found",
    }

    /// Kith's own. Fetches the earlier versions in one slot or, for nil, in all, newest first.
    [Authenticated] SecretHistory = "secret_history" {
        slot: Option<Digest>,
    } -> SecretHistoryReply {
        Ok = "ok" { versions: Vec<StoredVersion> },
    }

    /// Kith's own. An earlier version changes places with the present one, if there is one.
    [Authenticated] SecretRestore = "secret_restore" {
        slot: Digest,
        version: u64,
    } -> SecretRestoreReply {
        Ok = "ok",
        NotFound = "secret_version_not_found",
    }

    /// Kith's own. Erases the earlier versions in one slot, as they were when it was asked for.
    [Authenticated] SecretErase = "secret_erase" { slot: Digest } -> SecretEraseReply {
        Ok = "ok" { versions: u64 },
        NotFound = "secret_version_not_found",
        Pending = "request_pending" { reason: String },
    }
}
