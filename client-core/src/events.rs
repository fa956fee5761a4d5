//! Following the server's event stream.

use std::time::Duration;

use data_encoding::BASE64;
use kith_protocol::commands::{Command, Event, EventMessage, Ping};
use kith_protocol::{MAX_BODY, Wire};

use crate::connection::Connection;
use crate::platform::{Request, Response, timeout};
use crate::{Client, Error, Result};

/// What a stream brings. An event is a cue to fetch: nothing in it is signed.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Update {
    /// Something has happened. Each connection starts with the organization's settings.
    Event(Event),
    /// Events may have been lost. Fetch certificates and invitations again.
    Missed,
}

/// A device's events, across reconnections.
pub struct Events {
    connection: Connection,
    stream: Option<Response>,
    unread: Vec<u8>,
    frame: Frame,
    last_id: Option<String>,
    /// How long a silence means that the link is dead.
    patience: Duration,
}

#[derive(Default)]
struct Frame {
    kind: String,
    data: String,
    id: Option<String>,
}

impl Client {
    /// Opens the event stream. Whatever happens after this returns will come from [`Events::next`].
    pub async fn events(&self) -> Result<Events> {
        self.connection.events().await
    }
}

impl Connection {
    pub(crate) async fn events(&self) -> Result<Events> {
        let mut events = Events {
            connection: self.clone(),
            stream: None,
            unread: Vec::new(),
            frame: Frame::default(),
            last_id: None,
            patience: Duration::from_secs(60),
        };
        events.connect().await?;
        Ok(events)
    }
}

impl Events {
    /// The next update. It reconnects for as long as the server is merely away, and fails once the
    /// device is refused. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Result<Update> {
        let mut pause = Duration::ZERO;
        loop {
            if let Some(update) = self.parse()? {
                return Ok(update);
            }
            let Some(stream) = &mut self.stream else {
                self.connection.options.clock.sleep(pause).await;
                pause = (pause * 2).clamp(Duration::from_millis(250), Duration::from_secs(30));
                match self.connect().await {
                    Ok(()) if self.last_id.is_none() => return Ok(Update::Missed),
                    Ok(()) => continue,
                    Err(error) if error.is_temporary() => continue,
                    Err(error) => return Err(error),
                }
            };
            let clock = &*self.connection.options.clock;
            match timeout(clock, self.patience, stream.body.next_chunk()).await {
                Some(Ok(Some(chunk))) => self.unread.extend_from_slice(&chunk),
                _ => self.stream = None,
            }
        }
    }

    async fn connect(&mut self) -> Result<()> {
        let Connection { http, url, .. } = &self.connection;
        let mut request = self.connection.authorize(Request::get(format!("{url}/events")));
        request = request
            .header("Api-Version", Ping::API_VERSION)
            .header("Accept", "text/event-stream")
            .header("Kith-Events", "1");
        if let Some(id) = &self.last_id {
            request = request.header("Last-Event-Id", id);
        }
        self.stream = Some(http.send(request).await?);
        self.unread.clear();
        self.frame = Frame::default();
        Ok(())
    }

    /// Consumes whole lines until a frame worth reporting ends.
    fn parse(&mut self) -> Result<Option<Update>> {
        while let Some(end) = self.unread.iter().position(|&byte| byte == b'\n') {
            let line: Vec<u8> = self.unread.drain(..=end).collect();
            let line = String::from_utf8_lossy(&line);
            match line.split_once(':').map(|(name, value)| (name, value.trim())) {
                Some(("event", kind)) => self.frame.kind = kind.to_owned(),
                Some(("data", data)) => self.frame.data = data.to_owned(),
                Some(("id", id)) if id.bytes().all(|c| c.is_ascii_graphic()) => {
                    self.frame.id = Some(id.to_owned())
                }
                None if line.trim().is_empty() => {
                    if let Some(update) = self.finish_frame() {
                        return Ok(Some(update));
                    }
                }
                _ => {}
            }
        }
        if self.unread.len() > 2 * MAX_BODY {
            return Err(Error::untrusted("the server sent an event of over 2 MiB"));
        }
        Ok(None)
    }

    /// Keepalives and unknown events are passed over.
    fn finish_frame(&mut self) -> Option<Update> {
        let Frame { kind, data, id } = std::mem::take(&mut self.frame);
        self.last_id = id.or(self.last_id.take());
        if kind == "missed_events" {
            return Some(Update::Missed);
        }
        let EventMessage::Ok(event) =
            EventMessage::decode(&BASE64.decode(data.as_bytes()).ok()?).ok()?;
        if let Event::OrganizationConfig { sse_keepalive_seconds, .. } = event {
            self.patience = Duration::from_secs(
                sse_keepalive_seconds.unwrap_or(u64::MAX).min(86_400) * 3 / 2 + 1,
            );
        }
        Some(Update::Event(event))
    }
}
