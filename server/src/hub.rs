//! Delivers committed signals to this node's event streams and waiting steps.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use bytes::Bytes;
use data_encoding::BASE64;
use kith_protocol::commands::{Event, EventMessage};
use kith_protocol::{AttemptId, DeviceId, UserId, Wire, wire_union};
use parking_lot::Mutex;
use tokio::sync::futures::Notified;
use tokio::sync::{Notify, mpsc};

use crate::store::OrgId;

/// How many events are kept for clients that reconnect, all organizations together.
const REMEMBERED: usize = 1024;
/// A stream with more unread events than this is ended, and a longer replay is not made.
const BACKLOG: usize = 100;
/// So that one signal fits in a PostgreSQL notification.
const USERS_PER_SIGNAL: usize = 200;

/// Events are named by a random UUID, as attempts are.
pub(crate) type EventId = AttemptId;

wire_union! {
    /// What a transaction has to say to every node.
    pub(crate) enum Signal["signal"] {
        /// An event for some users, or for all.
        Tell = "tell" { id: EventId, users: Option<Vec<UserId>>, event: Event },
        /// There is a letter in the outbox.
        Mail = "mail",
        /// An attempt has changed.
        Wake = "wake" { attempt: AttemptId },
        /// A user, or everyone, may have lost access.
        Recheck = "recheck" { user: Option<UserId> },
    }
}

impl Signal {
    pub(crate) fn tell(users: &[UserId], event: &Event) -> impl Iterator<Item = Self> {
        let id = EventId::generate();
        users.chunks(USERS_PER_SIGNAL).map(move |users| Self::Tell {
            id,
            users: Some(users.to_vec()),
            event: event.clone(),
        })
    }

    pub(crate) fn tell_everyone(event: Event) -> Self {
        Self::Tell { id: EventId::generate(), users: None, event }
    }
}

/// What a stream is handed.
#[derive(Clone)]
pub(crate) enum Delivery {
    Event(Arc<Frame>),
    /// Check the device's access before going on.
    Recheck,
    /// The same, and then tell the client that events were lost.
    Gap,
}

pub(crate) struct Frame {
    org: OrgId,
    id: EventId,
    users: Option<Vec<UserId>>,
    pub(crate) revision: i64,
    /// Whether it is Kith's own, which a stock client could not read.
    pub(crate) is_addition: bool,
    pub(crate) text: Bytes,
}

/// An event in the format of the stream.
pub(crate) fn frame(event: Event, id: Option<EventId>) -> Bytes {
    let id = id.map(|id| format!("id:{id}\n")).unwrap_or_default();
    format!("data:{}\n{id}\n", BASE64.encode(&EventMessage::Ok(event).encode())).into()
}

struct Listener {
    device: DeviceId,
    sender: mpsc::Sender<Delivery>,
}

#[derive(Default)]
struct Streams {
    listeners: HashMap<OrgId, HashMap<UserId, Vec<Listener>>>,
    recent: VecDeque<Arc<Frame>>,
}

pub(crate) struct Hub {
    streams: Mutex<Streams>,
    pub(crate) mail: Notify,
    /// The database may say something new about the master key.
    pub(crate) custody: Notify,
    /// Attempts share these by the first byte of their id. A needless wake-up does no harm.
    waiters: Box<[Notify; 256]>,
}

impl Default for Hub {
    fn default() -> Self {
        Self {
            streams: Mutex::default(),
            mail: Notify::new(),
            custody: Notify::new(),
            waiters: Box::new(std::array::from_fn(|_| Notify::new())),
        }
    }
}

pub(crate) struct Subscription {
    pub(crate) receiver: mpsc::Receiver<Delivery>,
    /// Whether all that followed the client's last event is waiting in `receiver`.
    pub(crate) resumed: bool,
}

impl Hub {
    pub(crate) fn deliver(&self, org: OrgId, revision: i64, signal: Signal) {
        match signal {
            Signal::Wake { attempt } => self.waiter(attempt).notify_waiters(),
            Signal::Mail => self.mail.notify_waiters(),
            Signal::Recheck { user } => {
                self.streams.lock().send(
                    org,
                    user.as_ref().map(std::slice::from_ref),
                    &Delivery::Recheck,
                );
            }
            Signal::Tell { id, users, event } => {
                let is_addition = matches!(event, Event::Notice { .. });
                let frame = Arc::new(Frame {
                    org,
                    id,
                    users,
                    revision,
                    is_addition,
                    text: frame(event, Some(id)),
                });
                let mut streams = self.streams.lock();
                streams.send(org, frame.users.as_deref(), &Delivery::Event(frame.clone()));
                if streams.recent.len() == REMEMBERED {
                    streams.recent.pop_front();
                }
                streams.recent.push_back(frame);
            }
        }
    }

    fn waiter(&self, attempt: AttemptId) -> &Notify {
        &self.waiters[usize::from(attempt.as_bytes()[0])]
    }

    /// Completes at the first change to the attempt after this call.
    pub(crate) fn change_of(&self, attempt: AttemptId) -> Notified<'_> {
        self.waiter(attempt).notified()
    }

    /// `None` if the device has `limit` streams already.
    pub(crate) fn subscribe(
        &self,
        (org, user, device): (OrgId, UserId, DeviceId),
        last_seen: Option<EventId>,
        limit: usize,
    ) -> Option<Subscription> {
        let mut streams = self.streams.lock();
        let (sender, receiver) = mpsc::channel(BACKLOG);
        let missed = last_seen.and_then(|id| streams.since(org, user, id));
        let resumed = missed.is_some();
        missed
            .into_iter()
            .flatten()
            .for_each(|frame| drop(sender.try_send(Delivery::Event(frame))));
        let listeners = streams.listeners.entry(org).or_default().entry(user).or_default();
        listeners.retain(|listener| !listener.sender.is_closed());
        if listeners.iter().filter(|listener| listener.device == device).count() >= limit {
            return None;
        }
        listeners.push(Listener { device, sender });
        Some(Subscription { receiver, resumed })
    }

    /// Signals may have been lost: every stream and every waiting step looks again.
    pub(crate) fn announce_gap(&self) {
        let mut streams = self.streams.lock();
        streams.recent.clear();
        for org in streams.listeners.keys().copied().collect::<Vec<_>>() {
            streams.send(org, None, &Delivery::Gap);
        }
        self.waiters.iter().for_each(Notify::notify_waiters);
    }

    /// Ends every stream, and forgets every event.
    pub(crate) fn clear(&self) {
        *self.streams.lock() = Streams::default();
        self.waiters.iter().for_each(Notify::notify_waiters);
    }

    /// Forgets the streams that have ended, and counts the others.
    pub(crate) fn sweep(&self) -> usize {
        let mut open = 0;
        for users in self.streams.lock().listeners.values_mut() {
            users.retain(|_, listeners| {
                listeners.retain(|listener| !listener.sender.is_closed());
                open += listeners.len();
                !listeners.is_empty()
            });
        }
        open
    }
}

impl Streams {
    /// A stream that cannot take the delivery is dropped, which ends it.
    fn send(&mut self, org: OrgId, to: Option<&[UserId]>, delivery: &Delivery) {
        let Some(users) = self.listeners.get_mut(&org) else { return };
        let send = |listeners: &mut Vec<Listener>| {
            listeners.retain(|listener| listener.sender.try_send(delivery.clone()).is_ok());
        };
        match to {
            None => users.values_mut().for_each(send),
            Some(some) => {
                some.iter().for_each(|user| users.get_mut(user).into_iter().for_each(send))
            }
        }
    }

    fn since(&self, org: OrgId, user: UserId, id: EventId) -> Option<Vec<Arc<Frame>>> {
        let seen = self.recent.iter().rposition(|frame| frame.org == org && frame.id == id)?;
        let for_user = |frame: &&Arc<Frame>| {
            frame.org == org && frame.users.as_ref().is_none_or(|to| to.contains(&user))
        };
        let missed: Vec<_> = self.recent.range(seen + 1..).filter(for_user).cloned().collect();
        (missed.len() <= BACKLOG).then_some(missed)
    }
}
