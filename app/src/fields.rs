//! The fields of a form or a query. Any of them may be a secret.

use std::str::FromStr;

use axum::extract::{FromRequest, Multipart, Request};
use zeroize::Zeroizing;

use crate::problem::{Problem, Result};

const MAX_FORM: usize = 2 << 20;

#[derive(Default, Clone)]
pub(crate) struct Fields(Vec<(String, Zeroizing<Vec<u8>>)>);

impl Fields {
    pub(crate) fn decode(encoded: &[u8]) -> Self {
        let pairs = url::form_urlencoded::parse(encoded);
        Self(
            pairs
                .map(|(name, value)| (name.into(), value.into_owned().into_bytes().into()))
                .collect(),
        )
    }

    pub(crate) async fn read(request: Request) -> Result<Self> {
        let too_large = || Problem::plain("That is over 2 MiB. Check that it is the right file.");
        let kind = request.headers().get("content-type");
        if !kind.is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/")) {
            let body = axum::body::to_bytes(request.into_body(), MAX_FORM).await;
            return Ok(Self::decode(&body.map_err(|_| too_large())?));
        }
        let mut form = Multipart::from_request(request, &()).await.map_err(|_| too_large())?;
        let mut fields = Vec::new();
        while let Some(field) = form.next_field().await.map_err(|_| too_large())? {
            let name = field.name().unwrap_or_default().to_owned();
            fields.push((name, field.bytes().await.map_err(|_| too_large())?.to_vec().into()));
        }
        Ok(Self(fields))
    }

    pub(crate) fn bytes(&self, name: &str) -> &[u8] {
        self.0.iter().find(|(key, _)| key == name).map_or(&[], |(_, value)| value)
    }

    /// Empty if it is missing.
    pub(crate) fn text(&self, name: &str) -> &str {
        str::from_utf8(self.bytes(name)).unwrap_or_default()
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        !self.bytes(name).is_empty()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A value that a page has put there, and that no person types.
    pub(crate) fn get<T: FromStr>(&self, name: &str) -> Result<T> {
        self.text(name).trim().parse().or(Err(Problem::Gone))
    }

    pub(crate) fn all<T: FromStr>(&self, name: &str) -> Vec<T> {
        let values = self.0.iter().filter(|(key, _)| key == name);
        values.filter_map(|(_, value)| str::from_utf8(value).ok()?.parse().ok()).collect()
    }

    pub(crate) fn without_passwords(mut self) -> Self {
        self.0.retain(|(name, _)| !name.contains("password"));
        self
    }
}
