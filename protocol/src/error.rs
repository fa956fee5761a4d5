/// Why some bytes or text were refused. No message repeats a secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes are not the expected structure.
    #[error("malformed data: {0}")]
    Malformed(String),
    /// A value breaks a rule of its type.
    #[error("invalid {what}: {rule}")]
    Invalid {
        /// The kind of value.
        what: &'static str,
        /// What it should have been like.
        rule: &'static str,
    },
    /// The signature was not made by the expected key.
    #[error("the signature does not match")]
    BadSignature,
    /// The ciphertext was made under another key, or altered.
    #[error("the data does not decrypt")]
    Undecipherable,
    /// The public key is one of the few that protect nothing.
    #[error("the public key is weak")]
    WeakKey,
}

impl Error {
    pub(crate) fn malformed(what: impl Into<String>) -> Self {
        Self::Malformed(what.into())
    }

    pub(crate) const fn invalid(what: &'static str, rule: &'static str) -> Self {
        Self::Invalid { what, rule }
    }
}
