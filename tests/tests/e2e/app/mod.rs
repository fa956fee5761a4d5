//! The app: its guards by raw requests, and its stories in real Chromium.

mod administration;
mod bad_day;
mod guards;
mod stories;

use kith_tests::*;

/// `kith app` on somebody's machine, and their window on it.
struct Seat {
    desk: Desk,
    process: Process,
    window: Browser,
}

impl std::ops::Deref for Seat {
    type Target = Browser;

    fn deref(&self) -> &Browser {
        &self.window
    }
}

async fn launch(desk: &Desk) -> (Process, String) {
    let mut process = desk.start("app --no-browser");
    let url = format!("http://{}", process.expect("http://").await);
    (process, url)
}

impl Seat {
    async fn at(browser: &Browser, desk: Desk) -> Self {
        let (process, url) = launch(&desk).await;
        let window = browser.new_window().await;
        window.open(&url).await;
        Self { desk, process, window }
    }

    async fn of(browser: &Browser, member: &Member) -> Self {
        let seat = Self::at(browser, Desk::of(member)).await;
        seat.keys("[name=password]", "correct horse\n").await;
        seat.sees("Lock Kith").await;
        seat
    }

    async fn restart(&mut self) {
        self.process.kill().await;
        self.sees("Kith is no longer running").await;
        let (process, url) = launch(&self.desk).await;
        self.process = process;
        self.open(&url).await;
    }
}

/// Pastes a link, and fills in the form that follows.
async fn follow(window: &Browser, link: &str, fields: &[(&str, &str)]) {
    window.keys("[name=link]", &format!("{link}\n")).await;
    window.keys("[name=label]", "").await;
    window.evaluate("document.querySelector('[name=label]').value = 'new laptop'").await;
    for (name, value) in fields {
        window.keys(&format!("[name={name}]"), value).await;
    }
    window.keys("[name=new-password]", "correct horse").await;
    window.keys("[name=repeated-password]", "correct horse\n").await;
}

async fn code(window: &Browser) -> String {
    window.read("#code").await.split_whitespace().step_by(2).collect()
}

async fn compare_codes(claimer: &Browser, greeter: &Browser) {
    claimer.keys("#answer", &format!("{}\n", code(greeter).await)).await;
    greeter.keys("#answer", &code(claimer).await).await;
    greeter.click("Check the code").await;
}

async fn help(helper: &Seat, claimer: &Browser) {
    helper.clicks();
    helper.click("Help Alice").await;
    helper.click("I am sure").await;
    compare_codes(claimer, helper).await;
    helper.sees("now has your 1 share").await;
    helper.click("Done").await;
    assert!(helper.clicks() <= 4);
}
