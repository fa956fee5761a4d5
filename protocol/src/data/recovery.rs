//! The `shamir_recovery` topic, and what its certificates hide.

use std::collections::{BTreeMap, BTreeSet};

use zeroize::Zeroizing;

use super::{authored, topic};
use crate::crypto::{PrivateKey, PublicKey, SecretKey, SigningKey, VerifyKey};
use crate::shamir::{self, Share};
use crate::{Bytes, Count, DateTime, DeviceId, Error, Payload, Token, UserId, wire_struct};

wire_struct! {
    /// Says who holds how many shares of a user's secret. Owner and timestamp name the setup.
    pub struct BriefCertificate["type" = "shamir_recovery_brief_certificate"] {
        author: DeviceId,
        timestamp: DateTime,
        /// The owner, who is the author's user.
        user_id: UserId,
        /// How many shares give the secret back.
        threshold: Count,
        /// Each recipient's weight. The sum is at least the threshold and at most 255.
        per_recipient_shares: BTreeMap<UserId, Count>,
    } => BriefCertificate::check;

    /// Carries one recipient's shares. Its author and timestamp are the brief's.
    pub struct ShareCertificate["type" = "shamir_recovery_share_certificate"] {
        author: DeviceId,
        timestamp: DateTime,
        /// The owner.
        user_id: UserId,
        recipient: UserId,
        /// A `ShareData`, signed by the author, then sealed to the recipient's key.
        ciphered_share: Bytes,
    }

    /// An owner withdraws their setup.
    pub struct DeletionCertificate["type" = "shamir_recovery_deletion_certificate"] {
        author: DeviceId,
        timestamp: DateTime,
        setup_to_delete_timestamp: DateTime,
        setup_to_delete_user_id: UserId,
        /// The brief's recipients, revoked ones included.
        share_recipients: BTreeSet<UserId>,
    }

    /// One recipient's shares. The signature stops anyone from passing off another person's sealed
    /// shares as their own, to have a recipient open them.
    pub struct ShareData["type" = "shamir_recovery_share_data"] {
        author: DeviceId,
        timestamp: DateTime,
        weighted_share: Vec<Share>,
    }

    /// A recipient says that their shares of a setup open, and are as many as the brief says.
    pub struct ShareReceipt["type" = "kith_share_receipt"] {
        author: DeviceId,
        timestamp: DateTime,
        owner: UserId,
        /// The timestamp of the brief.
        setup: DateTime,
    }

    /// What the shares combine into, in an envelope.
    pub struct RecoverySecret["type" = "shamir_recovery_secret"] {
        /// Decrypts the ciphered data into a `LocalDevice`.
        data_key: SecretKey,
        /// Makes the server hand over the ciphered data.
        reveal_token: Token,
    }
}

authored!(BriefCertificate, ShareCertificate, DeletionCertificate, ShareReceipt);

impl BriefCertificate {
    fn check(&self) -> Result<(), Error> {
        shamir::total(self.threshold, &self.per_recipient_shares).map(drop)
    }

    /// The recipients, without their weights.
    pub fn recipients(&self) -> BTreeSet<UserId> {
        self.per_recipient_shares.keys().copied().collect()
    }
}

impl ShareData {
    /// Signs and seals the shares, for a [`ShareCertificate`].
    pub fn seal(&self, author: &SigningKey, recipient: &PublicKey) -> Result<Bytes, Error> {
        recipient.seal(&Zeroizing::new(author.sign(&self.to_envelope()))).map(Bytes)
    }
}

impl ShareCertificate {
    /// Opens the shares, and checks that they were made for this very certificate.
    pub fn open(&self, recipient: &PrivateKey, author: &VerifyKey) -> Result<Vec<Share>, Error> {
        let signed = recipient.unseal(&self.ciphered_share)?;
        let data = ShareData::from_envelope(author.verify(&signed)?)?;
        if (data.author, data.timestamp) != (self.author, self.timestamp) {
            return Err(Error::malformed("the shares belong to another setup"));
        }
        Ok(data.weighted_share)
    }
}

topic! {
    /// Any certificate about a setup.
    RecoveryCertificate {
        Brief(BriefCertificate) = "shamir_recovery_brief_certificate",
        Share(ShareCertificate) = "shamir_recovery_share_certificate",
        Deletion(DeletionCertificate) = "shamir_recovery_deletion_certificate",
    }
}
