//! `certificate_get`.

use kith_protocol::DateTime;
use kith_protocol::commands::{CertificateGet, CertificateGetReply, EmptyMap};
use kith_protocol::data::Profile;

use crate::access::Caller;
use crate::app::App;
use crate::error::Outcome;

/// Both topics are cut at the timestamps in the caller's copy of the organization. They only grow,
/// so that makes one consistent view: no setup comes without its users.
pub(crate) async fn get(
    app: &App,
    caller: &Caller,
    request: CertificateGet,
) -> Outcome<CertificateGetReply> {
    let (org, user) = (&caller.org, &caller.device.user);
    let span = |after: Option<DateTime>, until| (after.unwrap_or_default(), until);
    let common = span(request.common_after, org.last_common);
    let recovery = span(request.shamir_recovery_after, org.last_shamir);
    let mut db = app.store.read().await?;
    Ok(CertificateGetReply::Ok {
        common_certificates: db
            .common_certificates(org.id, common, user.profile == Profile::Outsider)
            .await?,
        shamir_recovery_certificates: db.recovery_certificates(org.id, user.id, recovery).await?,
        sequester_certificates: Vec::new(),
        realm_certificates: EmptyMap,
    })
}
