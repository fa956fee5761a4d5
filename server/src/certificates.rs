//! `certificate_get`.

use std::sync::{Arc, OnceLock};

use futures_util::{Stream, stream};
use kith_protocol::commands::{CertificateGet, CertificateGetReply, EmptyMap};
use kith_protocol::data::Profile;
use kith_protocol::{DateTime, Wire};

use crate::access::Caller;
use crate::app::App;
use crate::error::{Fault, Outcome, Result};
use crate::store::{OrgId, Store};

/// A longer list of common certificates is never held whole, but sent so many at a time.
const PAGE: usize = 1000;

/// A list that is too long to go in the reply, and is to be sent in its place.
pub(crate) struct LongList {
    store: Arc<Store>,
    org: OrgId,
    span: (DateTime, DateTime),
    redacted: bool,
    pub(crate) length: u64,
}

impl LongList {
    /// The certificates, encoded one after the other.
    pub(crate) fn pages(self) -> impl Stream<Item = Result<Vec<u8>>> {
        stream::try_unfold(self, async |list| {
            let (page, last) = list
                .store
                .read()
                .await?
                .common_certificates(list.org, list.span, list.redacted, PAGE)
                .await?;
            Ok::<_, Fault>(last.map(|last| {
                (
                    page.iter().map(Wire::encode).collect::<Vec<_>>().concat(),
                    Self { span: (last, list.span.1), ..list },
                )
            }))
        })
    }
}

/// Both topics are cut at the timestamps in the caller's copy of the organization. They only grow,
/// so that makes one consistent view: no setup comes without its users.
pub(crate) async fn get(
    app: &App,
    (caller, long): (&Caller, &OnceLock<LongList>),
    request: CertificateGet,
) -> Outcome<CertificateGetReply> {
    let (org, user) = (&caller.org, &caller.device.user);
    let (mut common_certificates, mut shamir_recovery_certificates) = Default::default();

    let span @ (after, until) = (request.common_after.unwrap_or_default(), org.last_common);
    if after < until {
        let redacted = user.profile == Profile::Outsider;
        let load = async || {
            Ok(app.store.read().await?.common_certificates(org.id, span, redacted, PAGE).await?.0)
        };
        common_certificates =
            app.memos.common.get((org.id, after, redacted), until.micros(), load).await?;
        if common_certificates.len() >= PAGE {
            common_certificates.clear();
            let length = app.store.read().await?.count_common_certificates(org.id, span).await?;
            long.get_or_init(|| LongList {
                store: app.store.clone(),
                org: org.id,
                span,
                redacted,
                length,
            });
        }
    }
    let span @ (after, until) =
        (request.shamir_recovery_after.unwrap_or_default(), org.last_shamir);
    if after < until {
        let load =
            async || app.store.read().await?.recovery_certificates(org.id, user.id, span).await;
        shamir_recovery_certificates =
            app.memos.recovery.get((org.id, user.id, after), until.micros(), load).await?;
    }
    Ok(CertificateGetReply::Ok {
        common_certificates,
        shamir_recovery_certificates,
        sequester_certificates: Vec::new(),
        realm_certificates: EmptyMap,
    })
}
