use kith_protocol::data::{Policy, PolicyCertificate};
use kith_protocol::{DateTime, Signed};

use super::row::Row;
use super::{Db, OrgId, Organization};
use crate::error::{Fault, Result};
use crate::safeguards::{Lingering, Rules};

/// An organization's latest policy, or the default one.
#[derive(Default)]
pub(crate) struct InForce {
    pub(crate) number: u64,
    pub(crate) policy: Policy,
    pub(crate) certificate: Option<Signed<PolicyCertificate>>,
    pub(crate) rules: Rules,
}

impl Db {
    pub(crate) async fn policy(&self, org: &Organization) -> Result<InForce> {
        if org.last_policy == DateTime::default() {
            return Ok(InForce::default());
        }
        let read = |row: &Row| {
            let signed = Signed::<PolicyCertificate>::from(row.get::<Vec<u8>>("certificate")?);
            let stored = signed.decode().or(Err(Fault::Damaged("the policy does not decode")))?;
            let PolicyCertificate { number, policy, .. } = stored.assume_verified();
            let old_period =
                Lingering { period: row.get("old_period")?, until: row.get("old_period_until")? };
            let rules = Rules::new(&policy, old_period, row.get("guard_until")?);
            Ok(InForce { number, policy, certificate: Some(signed), rules })
        };
        self.one("SELECT * FROM policies WHERE org = $1", &[&org.id], read).await
    }

    pub(crate) async fn save_policy(
        &mut self,
        org: OrgId,
        certificate: &[u8],
        rules: &Rules,
    ) -> Result<()> {
        let sql =
            "INSERT INTO policies (org, certificate, old_period, old_period_until, guard_until)
            VALUES ($1, $2, $3, $4, $5) ON CONFLICT (org) DO UPDATE
            SET certificate = $2, old_period = $3, old_period_until = $4, guard_until = $5";
        let Lingering { period, until } = &rules.old_period;
        self.run(sql, &[&org, &certificate, period, until, &rules.guard_until]).await
    }
}
