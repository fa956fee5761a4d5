//! Accepting connections, and what surrounds every request: its task, id, log line and metrics.

use std::collections::HashMap;
use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::HeaderValue;
use axum::response::Response;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::call::Served;
use super::peer::{Peer, is_proxy};
use super::refusals;
use super::state::Shared;
use super::tls::Tls;
use crate::app::App;
use crate::error::{Fault, Result};
use crate::throttle::network;

/// The request line and the headers together.
const MAX_HEAD: usize = 32 * 1024;
/// A connection that has been used may idle this many times `client_timeout`. That is 2 minutes,
/// so a balancer, which commonly waits 1, is the one to close it.
const IDLE_FACTOR: u32 = 4;

pub(crate) fn bind(address: SocketAddr) -> Result<(TcpListener, SocketAddr)> {
    let bind = || -> io::Result<_> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        let listener = socket.listen(4096)?;
        listener.local_addr().map(|address| (listener, address))
    };
    bind().map_err(|error| {
        Fault::unusable(format!(
            "cannot listen on {address} ({error}); choose another address with --listen"
        ))
    })
}

#[derive(Default)]
struct ConnectionCount(Mutex<OpenConnections>);

#[derive(Default)]
struct OpenConnections {
    total: usize,
    each: HashMap<IpAddr, usize>,
}

/// One connection, which counts until this is dropped.
struct Counted {
    count: Arc<ConnectionCount>,
    address: IpAddr,
}

impl ConnectionCount {
    fn admit(self: &Arc<Self>, app: &App, address: IpAddr) -> Option<Counted> {
        let config = &app.config;
        let capped = config.rate_limit && !is_proxy(&config.trusted_proxies, address);
        let address = network(address);
        let OpenConnections { total, each } = &mut *self.0.lock();
        let own = each.get(&address).copied().unwrap_or(0);
        if *total >= config.max_connections || (capped && own >= config.max_connections_per_address)
        {
            return None;
        }
        *total += 1;
        each.insert(address, own + 1);
        Some(Counted { count: self.clone(), address })
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        let OpenConnections { total, each } = &mut *self.count.0.lock();
        *total -= 1;
        if let Some(others @ 1..) = each.remove(&self.address).map(|own| own - 1) {
            each.insert(self.address, others);
        }
    }
}

pub(crate) async fn accept(shared: Shared, listener: TcpListener, tls: Option<Tls>) {
    let app = shared.app.clone();
    let router = super::routes::router(shared);
    let connections = Arc::<ConnectionCount>::default();
    loop {
        let (socket, from) = match listener.accept().await {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!("cannot accept a connection ({error}); check `ulimit -n`");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let address = from.ip().to_canonical();
        let Some(counted) = connections.admit(&app, address) else {
            turn_away(socket, tls.is_some());
            continue;
        };
        tune(&socket, app.config.client_timeout);
        let peer = Peer { address, tls: tls.is_some(), gone: CancellationToken::new() };
        let app = app.clone();
        let router = router.clone();
        let acceptor = tls.as_ref().map(Tls::acceptor);
        app.tasks.clone().spawn(async move {
            let _guards = (counted, peer.gone.clone().drop_guard());
            match acceptor {
                None => serve(app, router, socket, peer).await,
                // Boxed, so that plain connections do not carry room for a TLS session.
                Some(acceptor) => {
                    Box::pin(async move {
                        if let Ok(Ok(stream)) =
                            timeout(app.config.client_timeout, acceptor.accept(socket)).await
                        {
                            serve(app, router, stream, peer).await;
                        }
                    })
                    .await;
                }
            }
        });
    }
}

/// Hangs up, with a word if that costs nothing.
fn turn_away(socket: TcpStream, tls: bool) {
    const FULL: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\n\
                          Content-Length: 0\r\nConnection: close\r\n\r\n";
    if !tls && let Ok(mut socket) = socket.into_std() {
        let _ = io::Write::write(&mut socket, FULL);
    }
}

fn tune(socket: &TcpStream, patience: Duration) {
    let _ = socket.set_nodelay(true);
    // The kernel then drops a client that stops reading.
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(socket).set_tcp_user_timeout(Some(patience));
    #[cfg(not(target_os = "linux"))]
    let _ = patience;
}

async fn serve(
    app: Arc<App>,
    router: Router,
    stream: impl AsyncRead + AsyncWrite + Unpin,
    peer: Peer,
) {
    let router = TowerToHyperService::new(router);
    let is_used = AtomicBool::new(false);
    let service = service_fn(|mut request: hyper::Request<Incoming>| {
        is_used.store(true, Ordering::Relaxed);
        let peer = peer.clone().behind(&app.config.trusted_proxies, request.headers());
        let from = peer.address;
        request.extensions_mut().insert(peer);
        // The query is left out: that of a link holds its token.
        let line = (request.method().clone(), request.uri().clone());
        answer(&app, from, line, router.call(request))
    });
    let mut connection = std::pin::pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(app.config.client_timeout.saturating_mul(IDLE_FACTOR))
            .max_buf_size(MAX_HEAD)
            .serve_connection(TokioIo::new(stream), service)
    );
    let closing = until_closing(&app, &is_used);
    let serving = async {
        let is_open = timeout(app.config.client_timeout, connection.as_mut()).await.is_err();
        if is_open && is_used.load(Ordering::Relaxed) {
            let _ = connection.as_mut().await;
        }
    };
    tokio::select! {
        biased;
        () = closing => {}
        () = serving => return,
    }
    connection.as_mut().graceful_shutdown();
    let _ = connection.await;
}

/// A seal spares a connection that has carried no request yet. Its buffers hold nothing to wipe,
/// and its client, such as a health probe, would not know to try again.
async fn until_closing(app: &App, is_used: &AtomicBool) {
    loop {
        let closing = app.connections.read().child_token();
        closing.cancelled().await;
        if is_used.load(Ordering::Relaxed) || app.stopping.is_cancelled() {
            return;
        }
    }
}

/// The work runs in a task of its own, so that a client who hangs up cannot cut a transaction
/// short.
async fn answer(
    app: &App,
    from: IpAddr,
    (method, uri): (hyper::Method, hyper::Uri),
    work: impl Future<Output = Result<Response, Infallible>> + Send + 'static,
) -> Result<Response, Infallible> {
    let started = Instant::now();
    let id = app.metrics.next_request_id();
    let span = tracing::info_span!("request", id);
    let Ok(mut response) = match app.tasks.spawn(work.instrument(span.clone())).await {
        Ok(response) => response,
        Err(_) => Ok(refusals::internal_error()),
    };
    let code = response.status();
    let took = started.elapsed();
    let served = response.extensions().get::<Served>().copied();
    let command = served.map_or("none", |served| served.command);
    let status = served.map_or_else(
        || code.as_str().to_owned().into(),
        |served| metrics::SharedString::from(served.status),
    );
    let routine =
        served.map_or(method == hyper::Method::GET && code.is_success(), Served::is_routine);
    span.in_scope(|| {
        let path = uri.path();
        let status = &*status;
        let ms = took.as_millis() as u64;
        if routine {
            tracing::debug!(%from, %method, path, command, status, ms);
        } else {
            tracing::info!(%from, %method, path, command, status, ms);
        }
    });
    app.metrics.request(command, status, took);
    // A shard must not stay in a connection's buffers.
    let may_hold_shard = uri.path().starts_with("/custody/") || uri.path() == "/console/unseal";
    if may_hold_shard && method == hyper::Method::POST {
        response.headers_mut().insert("connection", HeaderValue::from_static("close"));
        kith_custody::residue::note();
    }
    if let Ok(id) = HeaderValue::try_from(id) {
        response.headers_mut().insert("x-request-id", id);
    }
    Ok(response)
}
