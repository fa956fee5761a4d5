//! What every page has: its frame, its headers, and a way to fail.

use askama::Template;
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Redirect, Response};

use crate::error::{Fault, Refusal};

const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; script-src 'self'; form-action 'self'; \
         frame-ancestors 'none'; base-uri 'none'",
    ),
    ("cache-control", "no-store"),
    // An invitation's address holds its token.
    ("referrer-policy", "no-referrer"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
];

/// Rows of a table on one page.
pub(super) const ROWS: usize = 50;

#[derive(Default)]
pub(super) struct Frame {
    /// The section of the menu, which only those who are logged in have.
    pub(super) section: Option<&'static str>,
    pub(super) csrf: String,
    pub(super) error: Option<String>,
}

impl Frame {
    pub(super) fn is_in(&self, section: &str) -> bool {
        self.section == Some(section)
    }
}

pub(super) type Page = Result<Response, PageError>;

pub(super) fn render(status: StatusCode, page: &impl Template) -> Response {
    match page.render() {
        Ok(html) => (status, HEADERS, Html(html)).into_response(),
        Err(_) => crate::http::refusals::internal_error(),
    }
}

/// The status and the words for a fault. As in the API, its particulars go only to the log.
pub(super) fn explain(fault: Fault) -> (StatusCode, String) {
    let message = match &fault {
        Fault::Refused(refusal) => format!("{}.", refusal.to_string().trim_end_matches('.')),
        _ => "The server cannot do this now. Its log has the cause.".into(),
    };
    (fault.into_response().status(), message)
}

pub(super) enum PageError {
    NotLoggedIn { is_sealed: bool },
    Fault(Fault),
}

impl<F: Into<Fault>> From<F> for PageError {
    fn from(fault: F) -> Self {
        Self::Fault(fault.into())
    }
}

impl IntoResponse for PageError {
    fn into_response(self) -> Response {
        match self {
            Self::NotLoggedIn { is_sealed: true }
            | Self::Fault(Fault::Refused(Refusal::Sealed)) => {
                Redirect::to("/console/unseal").into_response()
            }
            Self::NotLoggedIn { .. } => Redirect::to("/console/login").into_response(),
            Self::Fault(fault) => {
                let (status, message) = explain(fault);
                error_page(status, message)
            }
        }
    }
}

fn error_page(status: StatusCode, message: String) -> Response {
    #[derive(Template)]
    #[template(path = "error.html")]
    struct ErrorPage {
        frame: Frame,
    }
    render(status, &ErrorPage { frame: Frame { error: Some(message), ..Frame::default() } })
}

/// A browser gets a page for every error, even one from outside a page's own handler.
pub(in crate::http) async fn errors_as_pages(request: Request, next: Next) -> Response {
    let is_html = |value: Option<&HeaderValue>| {
        value.is_some_and(|value| value.as_bytes().starts_with(b"text/html"))
    };
    let is_browser = is_html(request.headers().get("accept"));
    let response = next.run(request).await;
    let status = response.status();
    if !is_browser || status.as_u16() < 400 || is_html(response.headers().get("content-type")) {
        return response;
    }
    let body = axum::body::to_bytes(response.into_body(), 64 << 10).await.unwrap_or_default();
    let body: serde_json::Value = serde_json::from_slice(&body).unwrap_or_default();
    let reason = body["detail"].as_str().or(status.canonical_reason()).unwrap_or("It failed");
    error_page(status, format!("{}.", reason.trim_end_matches('.')))
}

/// Where one page of a long table stands.
pub(super) struct Pager {
    pub(super) number: usize,
    pub(super) pages: usize,
    /// The query of the other pages, up to their number.
    pub(super) query: String,
}

impl Pager {
    pub(super) fn new(wanted: Option<usize>, rows: usize, query: &str) -> Self {
        let pages = rows.div_ceil(ROWS).max(1);
        Self { number: wanted.unwrap_or(1).clamp(1, pages), pages, query: format!("?{query}page=") }
    }

    pub(super) fn cut<T>(&self, rows: impl IntoIterator<Item = T>) -> Vec<T> {
        rows.into_iter().skip((self.number - 1) * ROWS).take(ROWS).collect()
    }
}
