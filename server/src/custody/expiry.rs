//! Warning of identities that are about to expire.

use std::sync::Arc;
use std::time::Duration;

use kith_protocol::DateTime;

use super::custodian::Custodian;
use super::node::Node;

pub(super) const NOTICE: Duration = Duration::from_secs(30 * 86_400);
const REMINDER: Duration = Duration::from_secs(86_400);

/// The server's own identity and each keeper's, with when it expires, the soonest first.
pub(super) fn expiries(custodian: &Custodian, node: &Node) -> Vec<(DateTime, String)> {
    let own = custodian.identity.iter().filter_map(|own| Some((own.expires_on()?, own.id())));
    let keepers = node
        .contacts
        .values()
        .filter_map(|one| Some(((*one.expires_on.lock())?, one.member.id.clone())));
    let mut all: Vec<_> = own.chain(keepers).collect();
    all.sort();
    all
}

pub(super) fn warnings(custodian: &Custodian, node: &Node) -> Vec<String> {
    let soon = custodian.app.now() + NOTICE;
    let expiring = expiries(custodian, node).into_iter().filter(|(end, _)| *end < soon);
    expiring
        .map(|(end, id)| {
            format!(
                "The identity {id} expires on {end:.10}. Renew it with `kith custody certs \
                 --renew`."
            )
        })
        .collect()
}

/// Logs each warning when it is new, and again every day.
pub(super) async fn warn_in_log(custodian: Arc<Custodian>) {
    let mut logged = Vec::new();
    let mut reminded_on = custodian.app.now();
    loop {
        tokio::time::sleep(custodian.app.config.presence_timeout).await;
        if custodian.app.now().since(reminded_on) >= REMINDER {
            reminded_on = custodian.app.now();
            logged.clear();
        }
        let current = warnings(&custodian, &custodian.node.lock());
        current.iter().filter(|one| !logged.contains(*one)).for_each(|one| tracing::warn!("{one}"));
        logged = current;
    }
}
