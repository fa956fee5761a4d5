//! HTTP, timers and files, as `ts/host.ts` supplies them.

use std::io;
use std::path::Path;
use std::time::Duration;

use js_sys::{Promise, Uint8Array};
use kith_client_core::platform::{
    BoxFuture, Clock, Method, Request, Response, ResponseBody, Storage, Transport, TransportError,
};
use kith_client_core::protocol::DateTime;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

#[wasm_bindgen]
extern "C" {
    #[derive(Clone)]
    pub type Host;
    #[wasm_bindgen(method)]
    fn fetch(this: &Host, method: &str, url: &str, headers: Vec<String>, body: &[u8]) -> Task;
    #[wasm_bindgen(method)]
    fn timer(this: &Host, milliseconds: f64) -> Task;
    #[wasm_bindgen(method)]
    fn names(this: &Host) -> Vec<String>;
    #[wasm_bindgen(method)]
    fn get(this: &Host, name: &str) -> Option<Vec<u8>>;
    #[wasm_bindgen(method)]
    fn put(this: &Host, name: &str, content: &[u8]);
    #[wasm_bindgen(method)]
    fn delete(this: &Host, name: &str);
    #[wasm_bindgen(method)]
    fn saved(this: &Host) -> Promise;

    /// A timer gives nothing, once. A request gives its status, then each piece of its body.
    type Task;
    #[wasm_bindgen(method)]
    fn next(this: &Task) -> Promise;
    #[wasm_bindgen(method)]
    fn cancel(this: &Task);
}

/// A task that is cancelled when it is dropped.
struct Running {
    task: Task,
    awaited: Option<JsFuture>,
}

impl Running {
    fn new(task: Task) -> Self {
        Self { task, awaited: None }
    }

    /// Dropping this future loses nothing.
    async fn next(&mut self) -> Result<JsValue, TransportError> {
        let outcome = self.awaited.get_or_insert_with(|| self.task.next().into()).await;
        self.awaited = None;
        outcome.map_err(|error| TransportError::Unreachable(message(&error)))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.task.cancel();
    }
}

pub(crate) fn message(error: &JsValue) -> String {
    error
        .dyn_ref::<js_sys::Error>()
        .map_or("no reason is given".into(), |error| error.message().into())
}

impl ResponseBody for Running {
    fn next_chunk(&mut self) -> BoxFuture<'_, Result<Option<Vec<u8>>, TransportError>> {
        Box::pin(async { Ok(self.next().await?.dyn_ref().map(Uint8Array::to_vec)) })
    }
}

impl Transport for Host {
    fn send(&self, request: Request) -> BoxFuture<'_, Result<Response, TransportError>> {
        let method = if request.method == Method::Get { "GET" } else { "POST" };
        let headers = request.headers.iter().map(|(name, value)| format!("{name}:{}", **value));
        let mut exchange =
            Running::new(self.fetch(method, &request.url, headers.collect(), &request.body));
        Box::pin(async move {
            let status = exchange.next().await?.as_f64().unwrap_or_default();
            Ok(Response::new(status as u16, exchange))
        })
    }
}

impl Clock for Host {
    fn now(&self) -> DateTime {
        DateTime::from_micros(js_sys::Date::now() as i64 * 1000)
    }

    fn sleep(&self, span: Duration) -> BoxFuture<'static, ()> {
        let mut timer = Running::new(self.timer(span.as_secs_f64() * 1000.0));
        Box::pin(async move { drop(timer.next().await) })
    }
}

impl Storage for Host {
    fn location(&self) -> &Path {
        Path::new("storage")
    }

    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        let prefix = format!("{folder}/");
        Ok(self.names().into_iter().filter(|name| name.starts_with(&prefix)).collect())
    }

    fn read(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        Ok(self.get(name))
    }

    fn write(&self, name: &str, content: &[u8]) -> io::Result<()> {
        self.put(name, content);
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.delete(name);
        Ok(())
    }

    fn flush(&self) -> BoxFuture<'_, io::Result<()>> {
        Box::pin(async {
            JsFuture::from(self.saved())
                .await
                .map(drop)
                .map_err(|error| io::Error::other(message(&error)))
        })
    }
}
