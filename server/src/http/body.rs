//! Reading a request's body within limits of size, time and total memory.

use axum::body::Body;
use http_body_util::BodyExt;
use hyper::body::Body as _;
use kith_protocol::MAX_BODY;
use tokio::sync::SemaphorePermit;
use zeroize::Zeroizing;

use crate::app::App;
use crate::error::{Refusal, ensure};

/// A body over this size takes one of the few places for large ones.
const LARGE: usize = 32 * 1024;
/// Up to this much of a body that is too large is read and thrown away. Hanging up on a client
/// that is still sending would lose it the answer.
const DISCARDED: usize = 4 * MAX_BODY;

pub(super) struct Received<'a> {
    pub(super) bytes: Zeroizing<Vec<u8>>,
    _place: Option<SemaphorePermit<'a>>,
}

pub(super) async fn read(app: &App, body: Body) -> Result<Received<'_>, Refusal> {
    tokio::time::timeout(app.config.client_timeout, collect(app, body))
        .await
        .unwrap_or(Err(Refusal::TooSlow))
}

async fn collect(app: &App, mut body: Body) -> Result<Received<'_>, Refusal> {
    ensure(body.size_hint().lower() <= DISCARDED as u64, Refusal::TooLarge)?;
    let mut bytes = Zeroizing::new(Vec::new());
    let mut place = None;
    let mut size = 0;
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|_| Refusal::BadRequest("The body is cut short".into()))?;
        let Some(data) = frame.data_ref() else { continue };
        size += data.len();
        ensure(size <= DISCARDED, Refusal::TooLarge)?;
        if size > LARGE && place.is_none() {
            place = Some(
                app.large_bodies
                    .try_acquire()
                    .or(Err(Refusal::Unavailable("The server is busy")))?,
            );
        }
        if size <= MAX_BODY {
            bytes.extend_from_slice(data);
        }
    }
    ensure(size <= MAX_BODY, Refusal::TooLarge)?;
    Ok(Received { bytes, _place: place })
}
