//! How values and errors cross into JavaScript.

use std::fmt::Display;
use std::str::FromStr;

use js_sys::{JSON, Promise};
use kith_client_core::protocol::{DateTime, HumanHandle};
use kith_client_core::{Error, User};
use serde_json::{Value, json};
use wasm_bindgen::JsValue;
use wasm_bindgen_futures::JsFuture;

pub(crate) type Answer<T = JsValue> = Result<T, JsValue>;

pub(crate) fn to_js(value: &Value) -> JsValue {
    JSON::parse(&value.to_string()).unwrap_or_default()
}

/// The worker turns this into a `Date`.
pub(crate) fn date(time: DateTime) -> Value {
    json!({ "$date": time.micros() / 1000 })
}

pub(crate) fn user(user: &User) -> Value {
    json!({
        "id": user.id.to_string(),
        "name": user.name(),
        "email": user.address(),
        "profile": user.profile.as_str().to_lowercase(),
        "isRevoked": user.revoked_on.is_some(),
    })
}

pub(crate) fn invalid(why: impl Display) -> Error {
    Error::Invalid(why.to_string())
}

pub(crate) fn parse<T: FromStr<Err: Display>>(text: &str) -> Result<T, Error> {
    text.parse().map_err(invalid)
}

pub(crate) fn handle(name: &str, email: &str) -> Result<HumanHandle, Error> {
    HumanHandle::new(parse(email)?, name).map_err(invalid)
}

/// Does the work, unless the caller aborts first.
pub(crate) async fn run<T>(
    aborted: Promise,
    work: impl Future<Output = Result<T, Error>>,
) -> Answer<T> {
    let failure = |code: &str, message: String| to_js(&json!({ "code": code, "message": message }));
    tokio::select! {
        biased;
        outcome = work => {
            outcome.map_err(|error| failure(error.kind().as_str(), error.to_string()))
        }
        _ = JsFuture::from(aborted) => Err(failure("aborted", "It was aborted.".into())),
    }
}

/// The same, for work that gives plain data.
pub(crate) async fn data(
    aborted: Promise,
    work: impl Future<Output = Result<Value, Error>>,
) -> Answer {
    run(aborted, work).await.map(|value| to_js(&value))
}
