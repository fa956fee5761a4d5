//! The npm package, installed from its archive, with the CLI as one of the greeters.

use kith_tests::*;
use tokio::process::Command;

async fn installed() -> Desk {
    let desk = Desk::empty();
    let mut install = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../sdk/tests/install"));
    Process::spawn(install.arg(desk.root())).finish().await.ok();
    desk
}

async fn new_organization(place: &Place, node: &Node) -> String {
    Desk::operator(place, Some(&node.url)).run("org create Acme").await.ok().line()
}

#[tokio::test]
#[ignore = "needs `sdk/build`"]
async fn a_whole_recovery_in_node() {
    let project = installed().await;
    let place = Place::new().await;
    let node = Node::start(&place, "").await;
    let carol = Desk::empty();
    let mut command = Command::new("node");
    command
        .arg("node.js")
        .arg(new_organization(&place, &node).await)
        .arg("homes")
        .arg(carol.home());
    let mut story = Process::spawn(command.current_dir(project.root()));

    let link = story.expect("Carol's link: ").await;
    let mut joining = carol.start(&format!("claim {link} --name Carol"));
    joining.compare_codes(&mut story).await;
    joining.finish().await.ok();
    story.expect("Carol's turn").await;
    let mut greeter = carol.start("greet");
    story.compare_codes(&mut greeter).await;
    greeter.finish().await.ok();
    story.ended().await.ok().says("The terminal's device is of carol@example.com");
    project.run("secret list --home homes/new").await.ok().says("disk");
}

/// Serves a folder's files, as the app's own site would.
async fn host(folder: std::path::PathBuf) -> std::net::SocketAddr {
    let file = async move |uri: axum::http::Uri| {
        let kind = match uri.path().rsplit('.').next() {
            Some("html") => "text/html",
            Some("wasm") => "application/wasm",
            _ => "text/javascript",
        };
        ([("content-type", kind)], std::fs::read(folder.join(&uri.path()[1..])).unwrap_or_default())
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(file)).into_future());
    address
}

/// The rest of the last line that starts with these words.
async fn shown(browser: &Browser, words: &str) -> String {
    browser.sees(words).await;
    browser.text().await.rsplit(words).next().unwrap().lines().next().unwrap().trim().to_owned()
}

#[tokio::test]
#[ignore = "needs `sdk/build`, chromium and chromedriver"]
async fn a_whole_recovery_in_chromium() {
    let project = installed().await;
    let origin = format!("http://{}", host(project.root().into()).await);
    let place = Place::new().await;
    let node = Node::start(&place, &format!("--allowed-origins {origin}")).await;
    let link = new_organization(&place, &node).await.replace('%', "%25");
    let browser = Browser::start().await;
    browser.open(&format!("{origin}/index.html#{link}")).await;

    let carol = Desk::empty();
    let mut joining =
        carol.start(&format!("claim {} --name Carol", shown(&browser, "Carol's link:").await));
    joining.send(&shown(&browser, "Read this code:").await).await;
    browser.evaluate(&format!("type('{}')", joining.code().await)).await;
    joining.finish().await.ok();
    browser.sees("Carol's turn").await;
    let mut greeter = carol.start("greet");
    browser.evaluate(&format!("type('{}')", greeter.code().await)).await;
    greeter.send(&shown(&browser, "Read this code to Carol:").await).await;
    greeter.finish().await.ok();
    browser.sees("The end").await;
    browser.quit().await;
}

#[tokio::test]
async fn only_the_listed_origins_may_call_and_only_the_protocol_routes() {
    const APP: &str = "https://app.example.com";
    let place = Place::new().await;
    let is_allowed = async |node: &Node, path: &str, origin: &str| {
        let request = http().request(reqwest::Method::OPTIONS, format!("{}{path}", node.url));
        let response = request.header("origin", origin).send().await.unwrap();
        response.headers().contains_key("access-control-allow-origin")
    };
    assert!(!is_allowed(&Node::start(&place, "").await, "invited/Acme", APP).await);
    Desk::operator(&place, None).run("serve --allowed-origins *").await.exits(2).says("an origin");

    let node = Node::start(&Place::new().await, &format!("--allowed-origins {APP}/")).await;
    for path in ["invited/Acme", "anonymous/Acme", "authenticated/Acme/events"] {
        assert!(is_allowed(&node, path, APP).await, "{path}");
        assert!(!is_allowed(&node, path, "https://app.example.com.evil.example").await, "{path}");
    }
    for path in ["console", "custody/unseal", "administration/organizations", "metrics"] {
        assert!(!is_allowed(&node, path, APP).await, "{path}");
    }
}
