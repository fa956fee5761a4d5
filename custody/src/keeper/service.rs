//! The keeper's process. It writes nothing to disk.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Response, StatusCode};
use hyper_util::rt::TokioIo;
use kith_protocol::Token;
use kith_protocol::data::SecretValue;
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::message::MAX_MESSAGE;
use super::{Channel, Clock, Identity, Reply, Request, ShardMemory};
use crate::{Error, GenerationId, Shard};

const MAX_CONNECTIONS: usize = 512;
const HANDSHAKE: Duration = Duration::from_secs(5);
/// A connection ends after this, so that a certificate that has expired stops working.
const LIFETIME: Duration = Duration::from_secs(600);

struct Keeper {
    identity: Identity,
    clock: Clock,
    instance: Token,
    memory: Mutex<ShardMemory>,
}

/// Serves for ever, starting with whatever is on `memory`.
pub async fn serve(listener: TcpListener, identity: Identity, memory: ShardMemory, clock: Clock) {
    serve_with_health(listener, None, identity, memory, clock).await;
}

/// The same, and answers `GET /readyz` in plain HTTP on `health`: 200 while it holds a shard.
pub async fn serve_with_health(
    listener: TcpListener,
    health: Option<TcpListener>,
    identity: Identity,
    memory: ShardMemory,
    clock: Clock,
) {
    let keeper =
        Arc::new(Keeper { identity, clock, instance: Token::generate(), memory: memory.into() });
    if let Some(health) = health {
        tokio::spawn(answer_probes(health, keeper.clone()));
    }
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let Ok((socket, from)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let Ok(place) = places.clone().try_acquire_owned() else {
            continue;
        };
        let keeper = keeper.clone();
        tokio::spawn(async move {
            if let Ok(Err(error)) = timeout(LIFETIME, keeper.converse(socket)).await {
                tracing::warn!("refused {from}: {error}");
            }
            drop(place);
            crate::residue::note();
        });
    }
}

async fn answer_probes(listener: TcpListener, keeper: Arc<Keeper>) {
    loop {
        let Ok((socket, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let keeper = keeper.clone();
        tokio::spawn(async move {
            let service = service_fn(async |request: hyper::Request<Incoming>| {
                let is_empty = keeper.memory.lock().holds().is_empty();
                let (status, text) = match request.uri().path() {
                    "/healthz" => (StatusCode::OK, "alive\n"),
                    "/readyz" if is_empty => (StatusCode::SERVICE_UNAVAILABLE, "empty\n"),
                    "/readyz" => (StatusCode::OK, "ready\n"),
                    _ => (StatusCode::NOT_FOUND, "not found\n"),
                };
                Response::builder().status(status).body(Full::new(Bytes::from(text)))
            });
            let mut http = http1::Builder::new();
            let probe = http.keep_alive(false).serve_connection(TokioIo::new(socket), service);
            let _ = timeout(HANDSHAKE, probe).await;
        });
    }
}

impl Keeper {
    async fn converse(
        &self,
        socket: TcpStream,
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        socket.set_nodelay(true)?;
        let svid = self.identity.current();
        let stream =
            timeout(HANDSHAKE, TlsAcceptor::from(Arc::new(svid.server_config()?)).accept(socket))
                .await??;
        let channel = Mutex::new(Channel::over(stream.get_ref().1, svid));
        let service = service_fn(async |request: hyper::Request<Incoming>| {
            let body = Limited::new(request.into_body(), MAX_MESSAGE)
                .collect()
                .await
                .map(|body| body.to_bytes())
                .unwrap_or_default();
            let answer = channel
                .lock()
                .as_mut()
                .map_err(|error| error.clone())
                .and_then(|channel| self.answer(channel, &body));
            let (status, body) = match answer {
                Ok(reply) => (StatusCode::OK, reply),
                Err(error) => {
                    tracing::warn!("refused a request: {error}");
                    (StatusCode::FORBIDDEN, error.0.into())
                }
            };
            let mut response = Response::new(Full::new(body));
            *response.status_mut() = status;
            Ok::<_, Infallible>(response)
        });
        // A server that hangs up is no news.
        let _ = http1::Builder::new().serve_connection(TokioIo::new(stream), service).await;
        Ok(())
    }

    fn answer(&self, channel: &mut Channel, body: &[u8]) -> Result<Bytes, Error> {
        let (generation, request) = channel.open(body, (self.clock)())?;
        let reply = self.carry_out(generation, request, &channel.peer.id);
        channel.seal(generation, &reply, (self.clock)()).map(Bytes::from_owner)
    }

    fn carry_out(&self, generation: GenerationId, request: Request, server: &str) -> Reply {
        let mut memory = self.memory.lock();
        let (done, shard) = match &request {
            Request::Heartbeat => (true, None),
            Request::Store { shard } => {
                (Shard::from_bytes(shard.expose()).is_some_and(|shard| memory.store(&shard)), None)
            }
            Request::Fetch => memory
                .fetch_or_drop(generation)
                .map_or((false, None), |shard| (true, Some(SecretValue::new(&*shard.to_bytes())))),
            Request::Destroy => {
                memory.destroy(generation);
                (true, None)
            }
        };
        if request != Request::Heartbeat {
            tracing::info!(request = request.tag(), %generation, server, done);
        }
        Reply { instance: self.instance.clone(), holds: memory.holds(), done, shard }
    }
}
