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

    /// Kith's own. Erases a secret of the caller's.
    [Authenticated] SecretDelete = "secret_delete" { slot: Digest } -> SecretDeleteReply {
        Ok = "ok",
        NotFound = "secret_not_found",
    }
}
