//! A data directory with its database, and a server inside the test's own process.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use kith_client_core::Options;
use kith_protocol::address::ServerAddress;
use kith_protocol::{DateTime, UserId};
use kith_server::{Clock, Config, Server};
use tempfile::TempDir;

use crate::Team;

pub const ADMIN_TOKEN: &str = "the-admin-token-of-the-tests";

/// The system's time, plus whatever a test has skipped.
#[derive(Clone, Default)]
pub struct Time {
    served: Arc<AtomicU64>,
    jumped: Arc<AtomicU64>,
}

impl Time {
    fn without_skips(&self) -> DateTime {
        Options::default().now() + Duration::from_secs(self.jumped.load(Ordering::SeqCst))
    }

    fn skipped(&self) -> Duration {
        Duration::from_secs(self.served.load(Ordering::SeqCst))
    }

    pub fn now(&self) -> DateTime {
        self.without_skips() + self.skipped()
    }

    /// Lets time pass, during which the server counts as having served.
    pub fn skip(&self, span: Duration) {
        self.served.fetch_add(span.as_secs(), Ordering::SeqCst);
    }

    /// Lets time pass as in an outage, or a jump of the clock.
    pub fn jump(&self, span: Duration) {
        self.jumped.fetch_add(span.as_secs(), Ordering::SeqCst);
    }

    pub fn clock(&self) -> Clock {
        let source = self.clone();
        let skips = self.clone();
        Clock::new(move || source.without_skips()).fast_forwarded(move || skips.skipped())
    }

    pub fn options(&self) -> Options {
        let time = self.clone();
        Options::default().with_clock(move || time.now())
    }
}

/// Where a server keeps its things.
pub struct Place {
    folder: TempDir,
    pub database: Option<String>,
}

impl Place {
    pub async fn new() -> Self {
        match std::env::var("KITH_TEST_POSTGRES") {
            Ok(server) => Self::on(&server).await,
            Err(_) => Self::sqlite(),
        }
    }

    pub fn sqlite() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), database: None }
    }

    pub async fn postgres() -> Self {
        Self::on(&std::env::var("KITH_TEST_POSTGRES").expect("set KITH_TEST_POSTGRES")).await
    }

    pub async fn on(server: &str) -> Self {
        let name = format!("kith_{}", UserId::generate());
        postgres(&format!("{server}/postgres"), &format!("CREATE DATABASE {name}")).await;
        Self { database: Some(format!("{server}/{name}")), ..Self::sqlite() }
    }

    pub fn root(&self) -> &Path {
        self.folder.path()
    }

    pub fn path(&self, name: &str) -> String {
        self.root().join(name).to_str().unwrap().to_owned()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn data(&self) -> PathBuf {
        self.root().join("data")
    }

    pub fn config(&self) -> Config {
        let mut config = Config::new(self.data());
        config.listen.set_port(0);
        config.admin_token = Some(ADMIN_TOKEN.into());
        config.database = self.database.as_deref().map(Into::into);
        config
    }

    /// Runs SQL behind the server's back, and gives the first column, which must be an integer.
    pub async fn sql(&self, sql: &str) -> Vec<i64> {
        if let Some(url) = &self.database {
            postgres(url, sql).await.iter().map(|cell| cell.parse().unwrap()).collect()
        } else {
            let db = rusqlite::Connection::open(self.path("data/kith.db")).unwrap();
            if !sql.starts_with("SELECT") {
                return db.execute_batch(sql).map(|()| Vec::new()).unwrap();
            }
            db.prepare(sql)
                .unwrap()
                .query_map([], |row| row.get(0))
                .unwrap()
                .map(Result::unwrap)
                .collect()
        }
    }

    /// The tables that the database really has.
    pub async fn tables(&self) -> std::collections::BTreeSet<String> {
        if let Some(url) = &self.database {
            let sql = "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'";
            return postgres(url, sql).await.into_iter().collect();
        }
        let db = rusqlite::Connection::open(self.path("data/kith.db")).unwrap();
        let mut query = db.prepare("SELECT name FROM sqlite_schema WHERE type = 'table'").unwrap();
        query.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    }

    /// Every byte that the server has stored: its files and, on PostgreSQL, its rows.
    pub async fn stored_bytes(&self) -> Vec<u8> {
        let files = std::fs::read_dir(self.data()).unwrap();
        let mut all: Vec<u8> =
            files.flat_map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect();
        if let Some(url) = &self.database {
            for table in self.tables().await {
                let sql = format!("SELECT t::text FROM {table} t");
                all.extend(postgres(url, &sql).await.concat().bytes());
            }
        }
        all
    }
}

/// Runs statements on PostgreSQL, and gives the first column as text.
pub async fn postgres(url: &str, sql: &str) -> Vec<String> {
    let (client, socket) = tokio_postgres::connect(url, tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(socket);
    let first_cell = |message| match message {
        tokio_postgres::SimpleQueryMessage::Row(row) => row.get(0).map(String::from),
        _ => None,
    };
    client.simple_query(sql).await.unwrap().into_iter().filter_map(first_cell).collect()
}

/// A server whose clock the test can move.
pub struct Site {
    pub server: Option<Server>,
    pub config: Config,
    pub url: ServerAddress,
    pub time: Time,
    pub place: Place,
}

impl Site {
    pub async fn start() -> Self {
        Self::with(|_| {}).await
    }

    pub async fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        Self::at(Place::new().await, adjust).await
    }

    pub async fn at(place: Place, adjust: impl FnOnce(&mut Config)) -> Self {
        let mut config = place.config();
        let time = Time::default();
        config.clock = time.clock();
        config.listen = crate::process::free_address();
        adjust(&mut config);
        let server = Server::start(config.clone()).await.unwrap();
        Self { url: server.url().clone(), server: Some(server), config, time, place }
    }

    pub async fn stop(&mut self) {
        if let Some(server) = self.server.take() {
            server.shutdown().await;
        }
    }

    pub async fn restart(&mut self) {
        self.stop().await;
        self.server = Some(Server::start(self.config.clone()).await.unwrap());
    }

    pub async fn team(&self) -> Team {
        Team::start(&self.url, &self.time).await
    }

    /// A team whose name is fit for the manual's pictures.
    pub async fn acme(&self) -> Team {
        Team::called("Acme", &self.url, ADMIN_TOKEN, &self.time).await
    }
}
