//! A relay that stands between a server and its database. It delays what passes, and counts the
//! round trips.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, JoinSet};

pub(crate) struct Relay {
    /// The database's URL, by way of the relay.
    pub(crate) url: String,
    round_trips: Arc<AtomicUsize>,
    task: JoinHandle<()>,
}

impl Relay {
    /// `url` is like `postgresql://postgres@127.0.0.1:5432/kith`. Each round trip gains `delay`.
    pub(crate) async fn start(url: &str, delay: Duration) -> Self {
        let authority = url.split(['@', '/']).nth(3).unwrap();
        let database: SocketAddr = authority.parse().unwrap();
        assert!(database.ip().is_loopback(), "the database must be on loopback");
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = url.replace(authority, &listener.local_addr().unwrap().to_string());
        let round_trips = Arc::<AtomicUsize>::default();
        let counter = round_trips.clone();
        let task = tokio::spawn(async move {
            let mut links = JoinSet::new();
            while let Ok((server, _)) = listener.accept().await {
                links.spawn(link(server, database, delay, counter.clone()));
            }
        });
        Self { url, round_trips, task }
    }

    /// The outcome of `work`, and the round trips that it has taken.
    pub(crate) async fn count<T>(&self, work: impl Future<Output = T>) -> (T, usize) {
        let before = self.round_trips.load(Ordering::SeqCst);
        let outcome = work.await;
        (outcome, self.round_trips.load(Ordering::SeqCst) - before)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// A round trip starts whenever the server speaks after having heard from the database.
async fn link(server: TcpStream, database: SocketAddr, delay: Duration, counter: Arc<AtomicUsize>) {
    let database = TcpStream::connect(database).await.unwrap();
    server.set_nodelay(true).unwrap();
    database.set_nodelay(true).unwrap();
    let (from_server, to_server) = server.into_split();
    let (from_database, to_database) = database.into_split();
    let has_heard = AtomicBool::new(true);
    let asking = pass(from_server, to_database, Duration::ZERO, || {
        counter.fetch_add(has_heard.swap(false, Ordering::SeqCst).into(), Ordering::SeqCst);
    });
    let answering =
        pass(from_database, to_server, delay, || has_heard.store(true, Ordering::SeqCst));
    tokio::join!(asking, answering);
}

/// Passes bytes on, each piece `delay` after it came. It calls `note` as a piece leaves.
async fn pass(mut from: OwnedReadHalf, mut to: OwnedWriteHalf, delay: Duration, note: impl Fn()) {
    let (sender, mut pieces) = mpsc::unbounded_channel();
    let reading = async move {
        let mut buffer = vec![0; 64 << 10];
        while let Ok(length @ 1..) = from.read(&mut buffer).await {
            let _ = sender.send((Instant::now() + delay, buffer[..length].to_vec()));
        }
    };
    let writing = async move {
        while let Some((due, piece)) = pieces.recv().await {
            let wait = due.saturating_duration_since(Instant::now());
            if !wait.is_zero() {
                // Tokio's timer rounds up to a whole millisecond, which would double the delay.
                tokio::task::spawn_blocking(move || std::thread::sleep(wait)).await.unwrap();
            }
            note();
            if to.write_all(&piece).await.is_err() {
                break;
            }
        }
    };
    tokio::join!(reading, writing);
}
