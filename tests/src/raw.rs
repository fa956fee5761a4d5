//! Requests as they go on the wire, with none of the client library's checks.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use data_encoding::BASE64;
use kith_protocol::address::ServerAddress;
use kith_protocol::commands::{Command, Entry, Event, EventMessage, Reply};
use kith_protocol::data::LocalDevice;
use kith_protocol::wire::Body;
use kith_protocol::{AuthToken, OrganizationId, Token, Wire};
use parking_lot::Mutex;
use reqwest::{RequestBuilder, Response};

use crate::{Time, in_time};

pub fn http() -> reqwest::Client {
    #[allow(deprecated, reason = "`ring` builds with only a C compiler")]
    static PROVIDER: LazyLock<()> =
        LazyLock::new(|| drop(rustls::crypto::ring::default_provider().install_default()));
    LazyLock::force(&PROVIDER);
    let builder = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    builder.redirect(reqwest::redirect::Policy::none()).build().unwrap()
}

#[derive(Clone)]
enum Credential {
    None,
    Invitation(Token),
    Device(Arc<LocalDevice>),
}

/// One route of one organization.
#[derive(Clone)]
pub struct Raw {
    pub server: ServerAddress,
    pub organization: OrganizationId,
    pub time: Time,
    pub http: reqwest::Client,
    credential: Credential,
    /// Each version, command and status that has come back, shared by all that derive from one.
    seen: Arc<Mutex<BTreeSet<[&'static str; 3]>>>,
}

impl Raw {
    pub fn anonymous(server: &ServerAddress, organization: &OrganizationId, time: &Time) -> Self {
        let server = server.clone();
        let organization = organization.clone();
        let time = time.clone();
        Self {
            server,
            organization,
            time,
            http: http(),
            credential: Credential::None,
            seen: Arc::default(),
        }
    }

    pub fn invited(&self, token: &Token) -> Self {
        Self { credential: Credential::Invitation(token.clone()), ..self.clone() }
    }

    pub fn device(&self, device: &LocalDevice) -> Self {
        Self { credential: Credential::Device(Arc::new(device.clone())), ..self.clone() }
    }

    pub fn through(&self, server: &ServerAddress) -> Self {
        Self { server: server.clone(), ..self.clone() }
    }

    fn request(&self, method: reqwest::Method, suffix: &str, version: &str) -> RequestBuilder {
        let (route, bearer) = match &self.credential {
            Credential::None => ("anonymous", String::new()),
            Credential::Invitation(token) => ("invited", token.expose_hex()),
            Credential::Device(device) => (
                "authenticated",
                AuthToken::sign(device.device_id, &device.signing_key, self.time.now()),
            ),
        };
        let url = self.server.route(route, &self.organization) + suffix;
        self.http.request(method, url).header("Api-Version", version).bearer_auth(bearer)
    }

    pub fn post(&self, version: &str, body: Vec<u8>) -> RequestBuilder {
        self.request(reqwest::Method::POST, "", version)
            .header("Content-Type", "application/msgpack")
            .body(body)
    }

    /// The reply or the HTTP code, which is 0 if no answer came.
    pub async fn try_call<C: Command>(&self, command: &C) -> Result<C::Reply, u16> {
        let response = in_time(C::NAME, self.post(C::API_VERSION, command.encode()).send())
            .await
            .or(Err(0u16))?;
        if response.status() != 200 {
            return Err(response.status().as_u16());
        }
        let reply = C::Reply::decode(&response.bytes().await.or(Err(0u16))?).unwrap();
        self.seen.lock().insert([C::API_VERSION, C::NAME, reply.status()]);
        Ok(reply)
    }

    pub async fn call<C: Command>(&self, command: &C) -> C::Reply {
        self.try_call(command).await.unwrap_or_else(|code| panic!("{}: HTTP {code}", C::NAME))
    }

    #[track_caller]
    pub fn expect<C: Command + std::fmt::Debug>(
        &self,
        status: &str,
        command: C,
    ) -> impl Future<Output = C::Reply> {
        let line = std::panic::Location::caller();
        async move {
            let reply = self
                .try_call(&command)
                .await
                .unwrap_or_else(|code| panic!("HTTP {code} at {line}"));
            assert_eq!(reply.status(), status, "{} at {line}", C::NAME);
            reply
        }
    }

    /// The same, for a status that the command's reply type does not have.
    pub async fn expect_further<C: Command>(&self, status: &str, command: C) {
        let response = in_time(C::NAME, self.post(C::API_VERSION, command.encode()).send()).await;
        let body = response.unwrap().error_for_status().unwrap().bytes().await.unwrap();
        let reply = kith_protocol::commands::FurtherStatus::decode(&body).unwrap();
        assert_eq!(reply.status(), status, "{}", C::NAME);
    }

    /// Fails unless every status of these commands has come back.
    #[track_caller]
    pub fn assert_reached(&self, topic: &[Entry]) {
        let seen = self.seen.lock();
        let mut missing = Vec::new();
        for entry in topic {
            let Body::Union(_, statuses) = entry.reply.body else { panic!("a reply is a union") };
            missing.extend(
                statuses
                    .iter()
                    .map(|one| [entry.api_version, entry.name, one.tag])
                    .filter(|one| !seen.contains(one)),
            );
        }
        assert!(missing.is_empty(), "never reached: {missing:?}");
    }

    pub fn events_request(&self) -> RequestBuilder {
        self.request(reqwest::Method::GET, "/events", "5.5").header("Accept", "text/event-stream")
    }

    /// The stream as a stock client opens it.
    pub async fn events(&self) -> Stream {
        Stream::open(self.events_request()).await
    }
}

pub struct Stream(Response, String);

impl Stream {
    /// Reads past the opening frame.
    pub async fn open(request: RequestBuilder) -> Self {
        let mut stream =
            Self(request.send().await.unwrap().error_for_status().unwrap(), String::new());
        assert!(matches!(stream.next().await, Some(Event::OrganizationConfig { .. })));
        stream
    }

    /// The next frame's text, or `None` once the stream has ended.
    pub async fn frame(&mut self) -> Option<String> {
        loop {
            if let Some(end) = self.1.find("\n\n") {
                return Some(self.1.drain(..end + 2).collect());
            }
            self.1 += str::from_utf8(&in_time("an event", self.0.chunk()).await.ok()??).unwrap();
        }
    }

    pub async fn next(&mut self) -> Option<Event> {
        loop {
            if let Some(data) = self.frame().await?.lines().next()?.strip_prefix("data:") {
                let EventMessage::Ok(event) =
                    EventMessage::decode(&BASE64.decode(data.as_bytes()).unwrap()).unwrap();
                return Some(event);
            }
        }
    }

    /// Every event up to a ping that `from` sends now.
    pub async fn drain(&mut self, from: &Raw) -> Vec<Event> {
        let ping = Token::generate().expose_hex();
        from.call(&kith_protocol::commands::Ping { ping: ping.clone() }).await;
        let last = Event::Pinged { ping };
        let mut events = Vec::new();
        loop {
            match self.next().await.expect("the stream has ended") {
                event if event == last => return events,
                Event::Pinged { .. } => {}
                event => events.push(event),
            }
        }
    }
}
