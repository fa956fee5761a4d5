//! Letting the pages of `allowed_origins` call the protocol's routes. No cookie is involved, since
//! every such request carries its own signature or token.

use axum::extract::{Request, State};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::state::Shared;

pub(super) async fn allow(State(shared): State<Shared>, request: Request, next: Next) -> Response {
    let is_listed = |origin: &&HeaderValue| {
        shared.app.config.allowed_origins.iter().any(|listed| listed == *origin)
    };
    let Some(origin) = request.headers().get(header::ORIGIN).filter(is_listed).cloned() else {
        return next.run(request).await;
    };
    let mut response = if request.method() == Method::OPTIONS {
        preflight(&request)
    } else {
        next.run(request).await
    };
    response.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    response.headers_mut().append(header::VARY, HeaderValue::from_static("origin"));
    response
}

fn preflight(request: &Request) -> Response {
    let mut response =
        (StatusCode::NO_CONTENT, [(header::ACCESS_CONTROL_MAX_AGE, "600")]).into_response();
    if let Some(wanted) = request.headers().get(header::ACCESS_CONTROL_REQUEST_HEADERS) {
        response.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_HEADERS, wanted.clone());
    }
    response
}
