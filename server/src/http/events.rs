//! The event stream.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use kith_protocol::commands::Event;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::peer::Peer;
use super::{State, headers, rpc};
use crate::access::Caller;
use crate::app::App;
use crate::error::{Refusal, Result, ensure};
use crate::hub::{self, Delivery, EventId};
use crate::safeguards::Access;

const KEEPALIVE: Bytes = Bytes::from_static(b"event:keepalive\ndata:\n\n");
const GAP: Bytes = Bytes::from_static(b"event:missed_events\ndata:\n\n");

pub(super) async fn listen(
    app: State,
    Extension(peer): Extension<Peer>,
    parts: Parts,
) -> Result<Response> {
    ensure(app.vault.is_open(), Refusal::Sealed)?;
    headers::version(&parts.headers)?;
    let name = headers::organization(&parts, 2)?;
    ensure(
        headers::text(&parts.headers, "accept") == Some("text/event-stream"),
        Refusal::NotAcceptable,
    )?;
    let token = headers::credential(&parts.headers)?;
    let caller = rpc::counted(&app, &peer, app.authenticate(&name, &token).await)?;

    ensure(caller.device.access != Access::Asleep, Refusal::Asleep)?;
    let last_seen = headers::text(&parts.headers, "last-event-id")
        .and_then(|id| id.replace('-', "").parse::<EventId>().ok());
    let limit = if app.config.rate_limit { app.config.max_streams_per_device } else { usize::MAX };
    let who = (caller.org.id, caller.device.user.id, caller.device.id);
    let subscription =
        app.hub.subscribe(who, last_seen, limit).ok_or(Refusal::TooMany("event streams"))?;
    // Whatever ends access from now on is delivered; whatever did so earlier is seen here.
    ensure(!app.stopping.is_cancelled(), Refusal::Unavailable("The server is stopping"))?;
    ensure(app.vault.is_open(), Refusal::Sealed)?;
    let caller = app.recheck(&caller).await?;

    let mut opening = vec![hub::frame(settings(&app, &caller), None)];
    if last_seen.is_some() && !subscription.resumed {
        opening.push(GAP);
    }
    let known_until = if subscription.resumed { 0 } else { caller.org.revision };
    let wants_additions = parts.headers.contains_key("kith-events");
    let live = Live {
        app: app.0,
        caller,
        wants_additions,
        deliveries: subscription.receiver,
        known_until,
    };
    let rest = stream::unfold(live, async |mut live| live.next().await.map(|frame| (frame, live)));
    let headers = [
        (header::CONTENT_TYPE, "text/event-stream; charset=utf-8"),
        (header::CACHE_CONTROL, "no-cache"),
        (header::HeaderName::from_static("x-accel-buffering"), "no"),
    ];
    Ok((headers, Body::from_stream(stream::iter(opening).chain(rest).map(Ok::<_, Infallible>)))
        .into_response())
}

fn settings(app: &App, caller: &Caller) -> Event {
    let settings = caller.org.settings;
    Event::OrganizationConfig {
        user_profile_outsider_allowed: settings.outsiders_allowed,
        active_users_limit: settings.active_users_limit,
        sse_keepalive_seconds: app
            .config
            .keepalive
            .map(|period| period.as_secs_f64().ceil().max(1.0) as u64),
        realm_minimum_archiving_period_before_deletion: settings.archiving_period,
    }
}

struct Live {
    app: Arc<App>,
    caller: Caller,
    deliveries: mpsc::Receiver<Delivery>,
    /// Events of this revision or before are older than the stream, though they may reach this
    /// node after it has opened.
    known_until: i64,
    wants_additions: bool,
}

impl Live {
    /// The next frame, or `None` to end the stream.
    async fn next(&mut self) -> Option<Bytes> {
        const NEVER: Duration = Duration::from_secs(10 * 365 * 86_400);
        let deadline = Instant::now() + self.app.config.keepalive.unwrap_or(NEVER);
        loop {
            let Ok(delivery) = timeout_at(deadline, self.deliveries.recv()).await else {
                return Some(KEEPALIVE);
            };
            match delivery? {
                Delivery::Event(frame) if frame.is_addition && !self.wants_additions => {}
                Delivery::Event(frame) if frame.revision > self.known_until => {
                    return Some(frame.text.clone());
                }
                Delivery::Event(_) => {}
                Delivery::Recheck => self.recheck().await?,
                Delivery::Gap => return self.recheck().await.map(|()| GAP),
            }
        }
    }

    async fn recheck(&self) -> Option<()> {
        // Boxed, because it is rare and an idle stream should be small.
        Box::pin(self.app.recheck(&self.caller)).await.ok().map(drop)
    }
}
