//! Real Chromium, driven through `chromedriver`.

use data_encoding::BASE64;
use serde_json::{Value, json};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::{PATIENCE, Process, http};

/// One window. Those of one browser must be used in turn.
pub struct Browser {
    session: String,
    window: Option<Value>,
    clicks: AtomicUsize,
    driver: Arc<Process>,
}

const AXE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../node_modules/axe-core/axe.min.js");
const PICTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/pictures");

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
        let mut browser = Self {
            session: format!("http://127.0.0.1:{port}/session"),
            window: None,
            clicks: 0.into(),
            driver: driver.into(),
        };
        let wanted = json!({
            "goog:chromeOptions": { "args": args },
            "goog:loggingPrefs": { "browser": "ALL" },
        });
        let session = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } })).await;
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    pub async fn new_window(&self) -> Self {
        let window = self.post("/window/new", json!({ "type": "window" })).await["handle"].take();
        Self {
            session: self.session.clone(),
            window: Some(window),
            clicks: 0.into(),
            driver: self.driver.clone(),
        }
    }

    async fn try_post(&self, path: &str, body: Value) -> Result<Value, Value> {
        if let Some(handle) = &self.window {
            self.send("/window", json!({ "handle": handle })).await?;
        }
        self.send(path, body).await
    }

    async fn send(&self, path: &str, body: Value) -> Result<Value, Value> {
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

    pub async fn text(&self) -> String {
        self.evaluate("document.body.innerText").await.as_str().unwrap_or_default().into()
    }

    /// Polls until `attempt` gives something. A failure shows the page.
    async fn until<T>(&self, what: &str, attempt: impl AsyncFn() -> Option<T>) -> T {
        let polling = async {
            loop {
                match attempt().await {
                    Some(found) => return found,
                    None => tokio::time::sleep(std::time::Duration::from_millis(50)).await,
                }
            }
        };
        match tokio::time::timeout(PATIENCE, polling).await {
            Ok(found) => found,
            Err(_) => panic!("no {what:?} on this page:\n{}", self.text().await),
        }
    }

    pub async fn sees(&self, text: &str) {
        self.until(text, async || self.text().await.contains(text).then_some(())).await;
    }

    /// The text of an element, once there is one.
    pub async fn read(&self, selector: &str) -> String {
        let expression = format!("document.querySelector({selector:?}).textContent");
        self.until(selector, async || self.evaluate(&expression).await.as_str().map(Into::into))
            .await
    }

    /// Does something to the element that a script finds, once it is there.
    async fn act_on(&self, finder: &str, action: &str, body: Value) {
        self.until(finder, async || {
            let element = self.evaluate(finder).await;
            let id = element.as_object()?.values().next()?.as_str()?;
            self.try_post(&format!("/element/{id}/{action}"), body.clone()).await.ok()
        })
        .await;
    }

    /// Types into an element. A line break presses Enter.
    pub async fn keys(&self, selector: &str, text: &str) {
        let keys = json!({ "text": text.replace('\n', "\u{e007}") });
        self.act_on(&format!("document.querySelector({selector:?})"), "value", keys).await;
    }

    /// Clicks the first button, link or choice that a person would know by these words.
    pub async fn click(&self, words: &str) {
        self.clicks.fetch_add(1, Ordering::SeqCst);
        let all = "[...document.querySelectorAll('a, button, summary, option, label.tick')]";
        let fits = format!(
            "one.textContent.includes({words:?}) && (one.selected === false || \
             one.checkVisibility())"
        );
        self.act_on(&format!("{all}.find(one => {fits})"), "click", json!({})).await;
    }

    /// How many clicks there have been since the last call.
    pub fn clicks(&self) -> usize {
        self.clicks.swap(0, Ordering::SeqCst)
    }

    async fn resize(&self, width: u64, height: u64, scheme: &str) {
        let size =
            json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        self.emulate("setDeviceMetricsOverride", size).await;
        let features = json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] });
        self.emulate("setEmulatedMedia", features).await;
    }

    /// Saves a picture of the page, down to its end.
    async fn photograph(&self, path: &str, width: u64, scheme: &str) {
        self.resize(width, 300, scheme).await;
        let height = self.evaluate("document.documentElement.scrollHeight").await.as_u64().unwrap();
        self.resize(width, height.min(1500), scheme).await;
        let picture = http().get(format!("{}/screenshot", self.session)).send().await.unwrap();
        let picture: Value = picture.json().await.unwrap();
        let png = BASE64.decode(picture["value"].as_str().unwrap().as_bytes()).unwrap();
        std::fs::write(path, png).unwrap();
    }

    /// Inspects a page that the manual shows. With `KITH_BLESS=1`, it takes that picture anew.
    pub async fn illustrate(&self, name: &str) {
        let path = format!("{PICTURES}/{name}.png");
        if std::env::var_os("KITH_BLESS").is_some() {
            self.photograph(&path, 800, "light").await;
        }
        assert!(std::path::Path::new(&path).exists(), "{name}: test with KITH_BLESS=1");
        self.inspect(name).await;
    }

    async fn check_with_axe(&self, name: &str) {
        let axe = std::fs::read_to_string(AXE).expect("run `npm ci` first");
        let faults = "found.violations.map(one => one.id + ': ' + one.nodes[0].html)";
        let script = format!(
            "window.axe || (() => {{ {axe} }})(); return axe.run().then(found => {faults})"
        );
        let faults = self.post("/execute/sync", json!({ "script": script, "args": [] })).await;
        assert_eq!(faults, json!([]), "{name}");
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
        for (width, height, scheme) in [(390, 1100, "dark"), (900, 820, "light")] {
            if let Ok(folder) = std::env::var("KITH_SCREENSHOTS") {
                self.photograph(&format!("{folder}/{name}-{scheme}.png"), width, scheme).await;
            }
            self.resize(width, height, scheme).await;
            self.check_with_axe(name).await;
            for (fault, holds) in [
                ("it scrolls sideways", "document.documentElement.scrollWidth <= innerWidth"),
                ("its style is missing", "getComputedStyle(document.body).margin == '0px'"),
                ("it has a script inline", "[...document.scripts].every(script => script.src)"),
                (
                    "it has jargon",
                    "!document.querySelector('.app') || \
                     !/claimer|greeter|threshold|token/i.test(document.body.innerText)",
                ),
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
        }
        let log = self.post("/se/log", json!({ "type": "browser" })).await.to_string();
        assert!(!log.contains("Content Security Policy"), "{name}: {log}");
    }

    pub async fn quit(self) {
        http().delete(&self.session).send().await.unwrap();
    }
}
