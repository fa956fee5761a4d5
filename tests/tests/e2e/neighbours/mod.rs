//! The server among real mail relays, databases, proxies and supervisors.

mod mail;
mod postgres;
mod proxy;
mod supervisor;

use std::net::SocketAddr;

use kith_tests::*;
use tokio::process::Command;

/// Starts a script in a place's folder.
fn script(place: &Place, text: &str) -> Process {
    Process::spawn(Command::new("sh").args(["-ec", text]).current_dir(place.root()))
}

async fn until_it_listens(address: SocketAddr) {
    eventually("a port to open", async || tokio::net::TcpStream::connect(address).await.is_ok())
        .await;
}

async fn metrics(server: impl std::fmt::Display) -> String {
    let request = http().get(format!("{server}metrics")).bearer_auth(ADMIN_TOKEN);
    request.send().await.unwrap().text().await.unwrap()
}

/// For programs that give up root before they read their files.
fn open_to_all(place: &Place) {
    std::fs::set_permissions(place.root(), std::os::unix::fs::PermissionsExt::from_mode(0o755))
        .unwrap();
}
