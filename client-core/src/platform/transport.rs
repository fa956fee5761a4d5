use zeroize::Zeroizing;

use super::{BoxFuture, ThreadSafe};

/// Sends HTTP requests. It must follow no redirection. The library sets the deadlines, by dropping
/// the futures.
pub trait Transport: ThreadSafe {
    /// Completes once the status has come, whichever it is.
    fn send(&self, request: Request) -> BoxFuture<'_, Result<Response, TransportError>>;
}

/// An HTTP method.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Method {
    Get,
    Post,
}

/// An HTTP request. Its headers and its body may hold secrets.
#[non_exhaustive]
pub struct Request {
    /// The method.
    pub method: Method,
    /// The whole address.
    pub url: String,
    /// Names and values.
    pub headers: Vec<(&'static str, Zeroizing<String>)>,
    /// Empty for a `GET`.
    pub body: Zeroizing<Vec<u8>>,
}

impl Request {
    pub(crate) fn get(url: String) -> Self {
        Self { method: Method::Get, url, headers: Vec::new(), body: Zeroizing::default() }
    }

    pub(crate) fn post(url: String, content_type: &str, body: Vec<u8>) -> Self {
        Self { method: Method::Post, body: body.into(), ..Self::get(url) }
            .header("Content-Type", content_type)
    }

    pub(crate) fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into().into()));
        self
    }

    pub(crate) fn bearer(self, credential: &str) -> Self {
        self.header("Authorization", ["Bearer ", credential].concat())
    }
}

/// An HTTP response whose body has yet to be read.
pub struct Response {
    pub(crate) status: u16,
    pub(crate) body: Box<dyn ResponseBody>,
}

impl Response {
    /// A response with this status code.
    pub fn new(status: u16, body: impl ResponseBody + 'static) -> Self {
        Self { status, body: Box::new(body) }
    }
}

/// A body, as it arrives. That of an event stream has no end.
pub trait ResponseBody: ThreadSafe {
    /// The next bytes, or `None` at the end. Dropping the future must lose none.
    fn next_chunk(&mut self) -> BoxFuture<'_, Result<Option<Vec<u8>>, TransportError>>;
}

/// Why a request got no answer.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum TransportError {
    /// The server could not be reached, for this reason. Trying again may help.
    Unreachable(String),
    /// The server's TLS certificate is not accepted, for this reason.
    Certificate(String),
    /// A proxy would not let the request through, for this reason.
    Proxy(String),
}
