//! A proxy that a test uses to play a dishonest server, or a bad network.

use std::sync::Arc;

use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use kith_protocol::Wire;
use kith_protocol::address::ServerAddress;
use kith_protocol::commands::Command;
use parking_lot::Mutex;
use tokio::task::JoinHandle;

/// A request before it is passed on, and then again with its reply.
pub struct Exchange {
    pub request: Vec<u8>,
    pub reply: Option<Vec<u8>>,
    pub server: ServerAddress,
    /// Answer 502 in its place.
    pub lost: bool,
    /// Send the request twice, and answer with the second reply.
    pub repeated: bool,
}

impl Exchange {
    pub fn is<C: Command>(&self) -> bool {
        C::decode(&self.request).is_ok()
    }

    pub fn edit_request<C: Command>(&mut self, edit: impl FnOnce(&mut C)) {
        if self.reply.is_none()
            && let Ok(mut request) = C::decode(&self.request)
        {
            edit(&mut request);
            self.request = request.encode();
        }
    }

    pub fn edit_reply<C: Command>(&mut self, edit: impl FnOnce(&mut C::Reply)) {
        if let (true, Some(Ok(mut reply))) =
            (self.is::<C>(), self.reply.as_deref().map(C::Reply::decode))
        {
            edit(&mut reply);
            self.reply = Some(reply.encode());
        }
    }
}

type Hook = Arc<Mutex<Box<dyn FnMut(&mut Exchange) + Send>>>;

pub struct Proxy {
    pub url: ServerAddress,
    hook: Hook,
    task: JoinHandle<()>,
}

impl Proxy {
    pub async fn start(
        server: &ServerAddress,
        hook: impl FnMut(&mut Exchange) + Send + 'static,
    ) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap()).parse().unwrap();
        let hook: Hook = Arc::new(Mutex::new(Box::new(hook)));
        let shared = (server.clone(), hook.clone(), crate::http());
        let router = axum::Router::new().fallback(move |request| pass(shared.clone(), request));
        Self {
            url,
            hook,
            task: tokio::spawn(async { axum::serve(listener, router).await.unwrap() }),
        }
    }

    pub fn set(&self, hook: impl FnMut(&mut Exchange) + Send + 'static) {
        *self.hook.lock() = Box::new(hook);
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn pass(
    (server, hook, http): (ServerAddress, Hook, reqwest::Client),
    request: Request,
) -> Response {
    let (mut parts, body) = request.into_parts();
    let request = to_bytes(body, usize::MAX).await.unwrap_or_default().to_vec();
    let mut exchange = Exchange { request, reply: None, server, lost: false, repeated: false };
    hook.lock()(&mut exchange);
    parts.headers.remove("content-length");
    let url = format!("{}{}", exchange.server, &parts.uri.to_string()[1..]);
    let request =
        http.request(parts.method, url).headers(parts.headers).body(exchange.request.clone());
    if exchange.repeated
        && let Some(twin) = request.try_clone()
    {
        drop(twin.send().await);
    }
    let (false, Ok(response)) =
        (exchange.lost, if exchange.lost { Err(()) } else { request.send().await.map_err(drop) })
    else {
        return StatusCode::BAD_GATEWAY.into_response();
    };
    let status = response.status();
    let mut headers = response.headers().clone();
    if parts.uri.path().ends_with("/events") {
        return axum::http::Response::from(response).map(Body::new);
    }
    // The reply is gathered, and so framed anew.
    headers.remove("content-length");
    headers.remove("transfer-encoding");
    let Ok(reply) = response.bytes().await else { return StatusCode::BAD_GATEWAY.into_response() };
    exchange.reply = Some(reply.to_vec());
    hook.lock()(&mut exchange);
    if exchange.lost {
        StatusCode::BAD_GATEWAY.into_response()
    } else {
        (status, headers, exchange.reply.unwrap_or_default()).into_response()
    }
}
