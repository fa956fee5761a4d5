//! HTTP by `reqwest`.

use std::time::Duration;

use kith_protocol::address::ServerAddress;

use super::tls;
use crate::Result;
use crate::platform::{
    BoxFuture, Method, Request, Response, ResponseBody, Transport, TransportError,
};

/// It obeys the system's proxy settings, except on loopback.
pub(crate) struct Reqwest(reqwest::Client);

impl Reqwest {
    /// `authority` is the PEM text of the authorities to trust, in place of the system's.
    pub(crate) fn new(server: &ServerAddress, authority: Option<&str>) -> Result<Self> {
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("Kith/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10))
            .pool_idle_timeout(Duration::from_secs(4))
            .tls_backend_preconfigured(tls::config(server, authority)?);
        if server.is_loopback() {
            builder = builder.no_proxy();
        }
        builder.build().map(Self).map_err(tls::cannot_set_up)
    }
}

type Cause = dyn std::error::Error + 'static;

/// An `io::Error` hides what it wraps from `source`.
fn cause_of<'a>(error: &&'a Cause) -> Option<&'a Cause> {
    match error.downcast_ref::<std::io::Error>() {
        Some(wrapper) => wrapper.get_ref().map(|inner| inner as &Cause),
        None => (*error).source(),
    }
}

fn failure(error: reqwest::Error) -> TransportError {
    let causes: Vec<_> = std::iter::successors(Some(&error as &Cause), cause_of).collect();
    let deepest = causes.last().map(ToString::to_string).unwrap_or_default();
    if let Some(refusal) = causes.iter().find_map(|cause| tls::refusal(cause.downcast_ref()?)) {
        return refusal;
    }
    // The errors of proxies have no public type.
    let is_from_proxy = |cause: &&Cause| {
        let text = cause.to_string().to_lowercase();
        text.starts_with("tunnel error") || text.contains("socks")
    };
    if causes[1..].iter().any(is_from_proxy) {
        TransportError::Proxy(deepest)
    } else {
        TransportError::Unreachable(deepest)
    }
}

impl Transport for Reqwest {
    fn send(&self, mut request: Request) -> BoxFuture<'_, Result<Response, TransportError>> {
        let mut builder = match request.method {
            Method::Get => self.0.get(&request.url),
            Method::Post => self.0.post(&request.url).body(std::mem::take(&mut *request.body)),
        };
        for (name, value) in &request.headers {
            builder = builder.header(*name, value.as_str());
        }
        Box::pin(async {
            let response = builder.send().await.map_err(failure)?;
            Ok(Response::new(response.status().as_u16(), Body(response)))
        })
    }
}

struct Body(reqwest::Response);

impl ResponseBody for Body {
    fn next_chunk(&mut self) -> BoxFuture<'_, Result<Option<Vec<u8>>, TransportError>> {
        Box::pin(async { Ok(self.0.chunk().await.map_err(failure)?.map(Vec::from)) })
    }
}

#[cfg(test)]
mod tests {
    use rustls::crypto::CryptoProvider;

    use super::*;

    #[test]
    fn no_provider_is_installed_for_the_process() {
        Reqwest::new(&"https://kith.example.com".parse().unwrap(), None).unwrap();
        assert!(CryptoProvider::get_default().is_none());
    }
}
