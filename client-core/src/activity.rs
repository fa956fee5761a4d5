//! What has happened to an account.

use kith_protocol::commands::{
    ActivityAcknowledge, ActivityEntry, ActivityList, ActivityListReply,
};

use crate::refusals::{accepted, refusal};
use crate::{Client, Result};

impl Client {
    /// A page of this account's activity, newest first. For the next page, give the number of the
    /// last entry. It is the server's word.
    pub async fn activity(&self, before: Option<u64>) -> Result<Vec<ActivityEntry>> {
        match self.connection.call(&ActivityList { before }).await? {
            ActivityListReply::Ok { mut entries } => {
                entries.retain(|entry| before.is_none_or(|before| entry.number < before));
                Ok(entries)
            }
            other => Err(refusal(&other)),
        }
    }

    /// The user has seen the activity up to this entry's number. It counts for this device only.
    pub async fn acknowledge_activity(&self, number: u64) -> Result<()> {
        accepted(&self.connection.call(&ActivityAcknowledge { number }).await?)
    }
}
