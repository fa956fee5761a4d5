//! The console's guards, without a browser.

use std::time::Duration;

use kith_tests::*;
use reqwest::Response;

struct Visitor {
    base: String,
    cookie: String,
    csrf: String,
}

impl Visitor {
    async fn arrive(site: &Site) -> Self {
        let mut visitor = Self {
            base: format!("{}console", site.url),
            cookie: String::new(),
            csrf: String::new(),
        };
        visitor.read("/login").await;
        visitor
    }

    fn remember(&mut self, response: Response) -> Response {
        if let Some(cookie) =
            response.headers().get("set-cookie").map(|cookie| cookie.to_str().unwrap())
        {
            assert_says(cookie, "HttpOnly; SameSite=Lax; Max-Age=3600");
            self.cookie = cookie.split(';').next().unwrap().into();
        }
        response
    }

    async fn get(&mut self, path: &str) -> Response {
        self.remember(
            http()
                .get(format!("{}{path}", self.base))
                .header("Cookie", &self.cookie)
                .send()
                .await
                .unwrap(),
        )
    }

    async fn read(&mut self, path: &str) -> String {
        let response = self.get(path).await;
        assert_says(
            response.headers()["content-security-policy"].to_str().unwrap(),
            "default-src 'none'; style-src 'self';",
        );
        let page = response.text().await.unwrap();
        self.csrf = page.split("name=\"csrf\" value=\"").nth(1).unwrap()[..64].into();
        page
    }

    async fn post(&mut self, path: &str, fields: &str, site: &str) -> u16 {
        let request = http()
            .post(format!("{}{path}", self.base))
            .header("Cookie", &self.cookie)
            .header("Sec-Fetch-Site", site);
        self.remember(request.body(format!("csrf={}&{fields}", self.csrf)).send().await.unwrap())
            .status()
            .as_u16()
    }

    async fn log_in(site: &Site) -> Self {
        let mut visitor = Self::arrive(site).await;
        let before = visitor.cookie.clone();
        assert_eq!(
            visitor.post("/login", &format!("token={ADMIN_TOKEN}"), "same-origin").await,
            303
        );
        assert_ne!(visitor.cookie, before);
        visitor.read("").await;
        visitor
    }
}

#[tokio::test]
async fn a_session_is_needed_and_ends_by_time_logout_or_a_new_token() {
    let mut site = Site::start().await;
    let mut stranger = Visitor::arrive(&site).await;
    for path in ["", "/organizations/Acme", "/custody", "/audit", "/audit.csv"] {
        assert_eq!(stranger.get(path).await.headers()["location"], "/console/login");
    }
    let mut expired = Visitor::log_in(&site).await;
    site.time.skip(Duration::from_secs(3600));
    assert_eq!(expired.get("").await.status(), 303);
    let mut left = Visitor::log_in(&site).await;
    let mut outdated = Visitor::log_in(&site).await;
    left.post("/logout", "", "same-origin").await;
    assert_eq!([left.get("").await.status(), outdated.get("").await.status()], [303, 200]);
    site.config.admin_token = Some("another-admin-token".into());
    site.restart().await;
    assert_eq!(outdated.get("").await.status(), 303);
}

#[tokio::test]
async fn forms_from_elsewhere_are_refused_and_guesses_throttled() {
    let now = Time::default().now();
    let site = Site::with(|config| config.clock = kith_server::Clock::new(move || now)).await;
    let mut visitor = Visitor::log_in(&site).await;
    let mut other = Visitor::arrive(&site).await;
    assert_eq!(visitor.post("", "name=Acme", "cross-site").await, 403);
    assert_eq!(visitor.post("", "name=not+valid", "same-origin").await, 400);
    visitor.csrf.clone_from(&other.csrf);
    assert_eq!(visitor.post("", "name=Acme", "same-origin").await, 403);
    assert_eq!(site.place.sql("SELECT COUNT(*) FROM organizations").await, [0]);
    for guess in 0..61 {
        assert_eq!(
            other.post("/login", "token=guess", "same-origin").await,
            if guess < 60 { 403 } else { 429 }
        );
    }
}

#[tokio::test]
async fn text_stays_text_and_a_broken_chain_is_shown() {
    let site = Site::start().await;
    let team = site.team().await;
    team.add("=1+1").await.second_device().await;
    site.place
        .sql("UPDATE audit SET detail = '<script>alert(1)</script>' WHERE action = 'user.create'")
        .await;
    let mut visitor = Visitor::log_in(&site).await;
    let page = visitor.read("/audit?action=user&actor=").await
        + &visitor.read("/audit?actor=%22%3E%3Cscript%3E").await;
    assert!(page.contains("script&#62;alert(1)") && !page.contains("<script"));
    assert_says(page, "entry 2 was edited");
    assert_says(
        visitor.get("/audit.csv").await.text().await.unwrap(),
        ",'=1+1@example.com on device",
    );
}

#[tokio::test]
async fn only_a_browser_gets_the_invitation_page() {
    let site = Site::start().await;
    let link = site.team().await.admin.invite_device(false).await.unwrap().link;
    let open =
        async |url: String, accept| http().get(url).header("Accept", accept).send().await.unwrap();
    assert_eq!(open(link.to_http_url(), "*/*").await.status(), 302);
    assert_says(
        open(link.to_http_url(), "text/html").await.text().await.unwrap(),
        "kith claim \"parsec3://",
    );
    assert_says(
        open(link.to_http_url() + "'%3Cb", "text/html").await.text().await.unwrap(),
        "not whole",
    );
}
