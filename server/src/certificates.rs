//! `certificate_get`.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use kith_protocol::commands::{CertificateGet, EmptyMap};
use kith_protocol::data::{CommonCertificate, Profile, RecoveryCertificate};
use kith_protocol::wire::ListHeader;
use kith_protocol::{DateTime, Signed, Wire, wire_struct};

use crate::access::Caller;
use crate::app::App;
use crate::cache::EncodedList;
use crate::error::{Fault, Result};
use crate::store::{OrgId, Store};

/// A longer list of common certificates is never held whole, but sent so many at a time.
const PAGE: usize = 1000;

/// An encoded reply, which is the same in both versions of the API.
pub(crate) enum Encoded<S> {
    Whole(Vec<u8>),
    Streamed(S),
}

wire_struct! {
    /// A reply up to the first item of its last field.
    struct ReplyHead["status" = "ok"] {
        sequester_certificates: Vec<kith_protocol::Bytes>,
        shamir_recovery_certificates: Vec<Signed<RecoveryCertificate>>,
        realm_certificates: EmptyMap,
        common_certificates: ListHeader,
    }
}

/// The common certificates that have yet to be sent.
struct Pages {
    store: Arc<Store>,
    org: OrgId,
    after: DateTime,
    until: DateTime,
    redacted: bool,
}

impl Pages {
    async fn first(&self) -> Result<(Vec<Signed<CommonCertificate>>, Option<DateTime>)> {
        let db = self.store.read().await?;
        db.common_certificates(self.org, (self.after, self.until), self.redacted, PAGE).await
    }

    /// The certificates, encoded one after the other.
    fn encoded(self) -> impl Stream<Item = Result<Bytes>> {
        stream::try_unfold(self, async |pages| {
            let (page, Some(last)) = pages.first().await? else { return Ok(None) };
            Ok::<_, Fault>(Some((EncodedList::of(&page).items, Self { after: last, ..pages })))
        })
    }
}

/// Both topics are cut at the timestamps in the caller's copy of the organization. They only grow,
/// so that makes one consistent view: no setup comes without its users.
pub(crate) async fn get(
    app: &App,
    caller: &Caller,
    request: CertificateGet,
) -> Result<Encoded<impl Stream<Item = Result<Bytes>> + use<>>> {
    let org = &caller.org;
    let shamir_recovery_certificates =
        recovery_topic(app, caller, request.shamir_recovery_after.unwrap_or_default()).await?;
    let pages = Pages {
        store: app.store.clone(),
        org: org.id,
        after: request.common_after.unwrap_or_default(),
        until: org.last_common,
        redacted: caller.device.user.profile == Profile::Outsider,
    };
    let head = |length| {
        let head = ReplyHead {
            sequester_certificates: Vec::new(),
            shamir_recovery_certificates,
            realm_certificates: EmptyMap,
            common_certificates: ListHeader(length),
        };
        head.encode()
    };
    let mut first = EncodedList::default();
    if pages.after < pages.until {
        let key = (org.id, pages.after, pages.redacted);
        let load = async || Ok(EncodedList::of(&pages.first().await?.0));
        first = app.caches.common.get(key, pages.until.micros(), load).await?;
    }
    if first.length < PAGE {
        return Ok(Encoded::Whole([&head(first.length)[..], &first.items].concat()));
    }
    let span = (pages.after, pages.until);
    let length = app.store.read().await?.count_common_certificates(org.id, span).await?;
    let head = Bytes::from(head(length as usize));
    Ok(Encoded::Streamed(stream::iter([Ok(head)]).chain(pages.encoded())))
}

async fn recovery_topic(
    app: &App,
    caller: &Caller,
    after: DateTime,
) -> Result<Vec<Signed<RecoveryCertificate>>> {
    let org = &caller.org;
    let user = caller.device.user.id;
    if after >= org.last_shamir {
        return Ok(Vec::new());
    }
    let span = (after, org.last_shamir);
    let load = async || app.store.read().await?.recovery_certificates(org.id, user, span).await;
    app.caches.recovery.get((org.id, user, after), org.last_shamir.micros(), load).await
}
