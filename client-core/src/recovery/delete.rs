use kith_protocol::commands::{RecoveryDelete, RecoveryDeleteReply};
use kith_protocol::data::DeletionCertificate;
use kith_protocol::{DateTime, Signed};

use crate::refusals::accepted;
use crate::{Client, Result, Setup};

impl Client {
    /// Deletes this account's setup, and says whether there was one.
    pub async fn delete_recovery(&self) -> Result<bool> {
        let ledger = self.sync().await?;
        let Some(setup) = ledger.setup_of(self.device().user_id) else { return Ok(false) };
        let request = |timestamp| {
            Ok(RecoveryDelete {
                shamir_recovery_deletion_certificate: self.deletion(setup, timestamp),
            })
        };
        match self.call_signed(request).await? {
            RecoveryDeleteReply::AlreadyDeleted { .. } => {}
            other => accepted(&other)?,
        }
        self.sync().await.map(|_| true)
    }

    pub(super) fn deletion(
        &self,
        setup: &Setup,
        timestamp: DateTime,
    ) -> Signed<DeletionCertificate> {
        self.sign(&DeletionCertificate {
            author: self.device().device_id,
            timestamp,
            setup_to_delete_timestamp: setup.created_on,
            setup_to_delete_user_id: setup.owner,
            share_recipients: setup.weights.keys().copied().collect(),
        })
    }
}
