//! Real Chromium, driven through `chromedriver`.

use data_encoding::BASE64;
use serde_json::{Value, json};

use crate::{Process, eventually, http};

pub struct Browser {
    session: String,
    _driver: Process,
}

impl Browser {
    pub async fn start() -> Self {
        let port = crate::process::free_address().port();
        let mut driver = Process::spawn(
            tokio::process::Command::new("chromedriver").arg(format!("--port={port}")),
        );
        driver.expect("started successfully").await;
        // Over a pipe, Chromium ends with its driver. It resolves no name but loopback's.
        let mut args = vec![
            "--headless",
            "--remote-debugging-pipe",
            "--disable-dev-shm-usage",
            "--hide-scrollbars",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        args.extend(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        let mut browser =
            Self { session: format!("http://127.0.0.1:{port}/session"), _driver: driver };
        let wanted = json!({
            "goog:chromeOptions": { "args": args },
            "goog:loggingPrefs": { "browser": "ALL" },
        });
        let session = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } })).await;
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    async fn try_post(&self, path: &str, body: Value) -> Result<Value, Value> {
        let response =
            http().post(format!("{}{path}", self.session)).json(&body).send().await.unwrap();
        let is_good = response.status().is_success();
        let mut answer = response.json::<Value>().await.unwrap();
        if is_good { Ok(answer["value"].take()) } else { Err(answer) }
    }

    async fn post(&self, path: &str, body: Value) -> Value {
        self.try_post(path, body).await.unwrap()
    }

    pub async fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url })).await;
    }

    pub async fn evaluate(&self, expression: &str) -> Value {
        self.try_post(
            "/execute/sync",
            json!({ "script": format!("return {expression}"), "args": [] }),
        )
        .await
        .unwrap_or_default()
    }

    pub async fn sees(&self, text: &str) {
        eventually(text, async || {
            self.evaluate("document.body.innerText")
                .await
                .as_str()
                .is_some_and(|page| page.contains(text))
        })
        .await;
    }

    /// Types into an element. A line break presses Enter.
    pub async fn keys(&self, selector: &str, text: &str) {
        let element =
            self.post("/element", json!({ "using": "css selector", "value": selector })).await;
        let id = element.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.post(
            &format!("/element/{id}/value"),
            json!({ "text": text.replace('\n', "\u{e007}") }),
        )
        .await;
    }

    async fn emulate(&self, command: &str, params: Value) {
        self.post(
            "/goog/cdp/execute",
            json!({ "cmd": format!("Emulation.{command}"), "params": params }),
        )
        .await;
    }

    /// Checks the page on a desk in light and on a phone in dark. With `KITH_SCREENSHOTS` set to a
    /// folder, it saves a picture of each there.
    pub async fn inspect(&self, name: &str) {
        for (width, height, scheme) in [(390, 1100, "dark"), (1100, 820, "light")] {
            self.emulate(
                "setDeviceMetricsOverride",
                json!({
                    "width": width,
                    "height": height,
                    "deviceScaleFactor": 1,
                    "mobile": false,
                }),
            )
            .await;
            self.emulate(
                "setEmulatedMedia",
                json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] }),
            )
            .await;
            for (fault, holds) in [
                ("it scrolls sideways", "document.documentElement.scrollWidth <= innerWidth"),
                ("its style is missing", "getComputedStyle(document.body).margin == '0px'"),
                ("it has a script", "document.scripts.length == 0"),
                ("it needs one title", "document.querySelectorAll('h1').length == 1"),
                (
                    "a field has no label",
                    "[...document.querySelectorAll('input:not([type=hidden]), \
                     select')].every(field => field.labels.length)",
                ),
                (
                    "it loads from elsewhere",
                    "performance.getEntriesByType('resource').every(entry => \
                     entry.name.startsWith(location.origin))",
                ),
            ] {
                assert_eq!(self.evaluate(holds).await, true, "{name}, {scheme}: {fault}");
            }
            if let Ok(folder) = std::env::var("KITH_SCREENSHOTS") {
                let picture: Value = http()
                    .get(format!("{}/screenshot", self.session))
                    .send()
                    .await
                    .unwrap()
                    .json()
                    .await
                    .unwrap();
                std::fs::write(
                    format!("{folder}/{name}-{scheme}.png"),
                    BASE64.decode(picture["value"].as_str().unwrap().as_bytes()).unwrap(),
                )
                .unwrap();
            }
        }
        let log = self.post("/se/log", json!({ "type": "browser" })).await.to_string();
        assert!(!log.contains("Content Security Policy"), "{name}: {log}");
    }

    pub async fn quit(self) {
        http().delete(&self.session).send().await.unwrap();
    }
}
