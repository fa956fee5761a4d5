use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use ipnet::IpNet;
use kith_protocol::DateTime;
use kith_protocol::address::ServerAddress;
use secrecy::SecretString;

/// A server's settings. [`Config::new`] gives the defaults.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// Where the master key, the admin token and the SQLite database are kept.
    pub data: PathBuf,
    /// The address to listen on.
    pub listen: SocketAddr,
    /// The address that users reach, for links in mail and redirections.
    pub public_url: Option<ServerAddress>,
    /// A `postgresql://` or `sqlite://` URL, in place of the database in `data`.
    pub database: Option<SecretString>,
    /// The most connections that one node opens to PostgreSQL, beside the two that watch for
    /// changes.
    pub database_connections: u32,
    /// How long a server that starts waits for PostgreSQL to come up.
    pub database_wait: Duration,
    /// The admin token, in place of the one that the server makes.
    pub admin_token: Option<SecretString>,
    /// A token that opens `/metrics` and nothing else.
    pub metrics_token: Option<SecretString>,
    /// A PEM certificate chain. With `tls_key`, it turns TLS on.
    pub tls_cert: Option<PathBuf>,
    /// The PEM key of `tls_cert`.
    pub tls_key: Option<PathBuf>,
    /// The proxies whose `X-Forwarded-For` and `X-Forwarded-Proto` are believed.
    pub trusted_proxies: Vec<IpNet>,
    /// The origins, such as `https://app.example.com`, whose pages may call the protocol's routes.
    pub allowed_origins: Vec<String>,
    /// The mail server: `smtps://` for TLS, `smtp://` for STARTTLS, `smtp+plain://` for neither.
    pub smtp_url: Option<String>,
    /// The sender, as in `Kith <kith@example.com>`.
    pub smtp_from: Option<String>,
    /// The user name at the mail server.
    pub smtp_user: Option<String>,
    /// That user's password.
    pub smtp_password: Option<SecretString>,
    /// The PEM authority of the mail server's certificate, in place of the system's.
    pub smtp_ca: Option<PathBuf>,
    /// Where people get Kith, for the invitation page and for mail.
    pub app_url: Option<String>,
    /// Whom people ask for help, for the same.
    pub help_contact: Option<String>,
    /// How long an invitation lasts once its waiting period is over.
    pub invitation_lifetime: Duration,
    /// Whether anyone may start an organization, with no bootstrap link.
    pub spontaneous_bootstrap: bool,
    /// The longest silence on an event stream.
    pub keepalive: Option<Duration>,
    /// How long a step waits for the peer's before it answers `not_ready`.
    pub step_hold: Duration,
    /// Whether failed credentials are throttled, and each address and device capped.
    pub rate_limit: bool,
    /// Open connections in all.
    pub max_connections: usize,
    /// Open connections from one address.
    pub max_connections_per_address: usize,
    /// Event streams of one device.
    pub max_streams_per_device: usize,
    /// Writes of one organization that may wait. Any more get 503.
    pub max_queued_writes: usize,
    /// How long a client may take to send its headers, or its body, or to read an answer.
    pub client_timeout: Duration,
    /// How long a shutdown waits for requests under way.
    pub drain_timeout: Duration,
    /// The folder of the X.509 SVID by which keepers know this server.
    pub identity: Option<PathBuf>,
    /// How long operators' shards are kept while no further one comes.
    pub unseal_timeout: Duration,
    /// How often each keeper is asked whether it is there.
    pub presence_heartbeat: Duration,
    /// The silence after which a keeper is unreachable.
    pub presence_timeout: Duration,
    /// How long the key is kept without a quorum of keepers. `None` is for ever.
    pub presence_grace: Option<Duration>,
    /// How long a round of fetching shards, or of dealing them, may last.
    pub presence_round: Duration,
    /// How often each keeper's shard is fetched and checked.
    pub presence_check: Duration,
    /// The age at which keepers' shards are dealt anew.
    pub presence_refresh: Option<Duration>,
    /// A shell command that encrypts standard input to standard output, for `kith custody wrap`.
    pub encrypt_command: Option<String>,
    /// The command that undoes it.
    pub decrypt_command: Option<String>,
    /// How long either command may run.
    pub command_timeout: Duration,
    /// Whether this is a rehearsal on a copy, which never writes to a keeper or sends mail.
    pub drill: bool,
    /// What to call this node's machine in messages to operators.
    pub machine_name: String,
    /// Where the time comes from.
    pub clock: Clock,
}

impl Config {
    /// The defaults, for a server whose files are in `data`.
    pub fn new(data: impl Into<PathBuf>) -> Self {
        Self {
            data: data.into(),
            listen: (Ipv4Addr::LOCALHOST, 6777).into(),
            public_url: None,
            database: None,
            database_connections: 10,
            database_wait: Duration::from_secs(300),
            admin_token: None,
            metrics_token: None,
            tls_cert: None,
            tls_key: None,
            trusted_proxies: Vec::new(),
            allowed_origins: Vec::new(),
            smtp_url: None,
            smtp_from: None,
            smtp_user: None,
            smtp_password: None,
            smtp_ca: None,
            encrypt_command: None,
            decrypt_command: None,
            command_timeout: Duration::from_secs(30),
            drill: false,
            machine_name: "this machine".into(),
            app_url: None,
            help_contact: None,
            invitation_lifetime: Duration::from_secs(14 * 86_400),
            spontaneous_bootstrap: false,
            keepalive: Some(Duration::from_secs(30)),
            step_hold: Duration::from_secs(1),
            rate_limit: true,
            max_connections: 20_000,
            max_connections_per_address: 4_000,
            max_streams_per_device: 32,
            max_queued_writes: 128,
            client_timeout: Duration::from_secs(30),
            drain_timeout: Duration::from_secs(20),
            identity: None,
            unseal_timeout: Duration::from_secs(1800),
            presence_heartbeat: Duration::from_secs(1),
            presence_timeout: Duration::from_secs(5),
            presence_grace: Some(Duration::from_secs(300)),
            presence_round: Duration::from_secs(30),
            presence_check: Duration::from_secs(300),
            presence_refresh: Some(Duration::from_secs(86_400)),
            clock: Clock::default(),
        }
    }
}

/// The source of the time. The default is the system's.
#[derive(Clone)]
pub struct Clock {
    source: Arc<dyn Fn() -> DateTime + Send + Sync>,
    skipped: Arc<dyn Fn() -> Duration + Send + Sync>,
}

impl Clock {
    /// A clock that says whatever `now` returns. When it jumps by over five minutes, that counts
    /// towards no waiting period.
    pub fn new(now: impl Fn() -> DateTime + Send + Sync + 'static) -> Self {
        Self { source: Arc::new(now), skipped: Arc::new(|| Duration::ZERO) }
    }

    /// This clock, ahead by whatever `skipped` returns. That time counts as though the server had
    /// been serving all along, so that a test or a demo need not sit out a waiting period.
    pub fn fast_forwarded(self, skipped: impl Fn() -> Duration + Send + Sync + 'static) -> Self {
        Self { skipped: Arc::new(skipped), ..self }
    }

    /// The current time.
    pub fn now(&self) -> DateTime {
        self.source_time() + (self.skipped)()
    }

    /// The time by which gaps in service are measured.
    pub(crate) fn source_time(&self) -> DateTime {
        (self.source)()
    }
}

impl Default for Clock {
    #[allow(clippy::disallowed_methods)]
    fn default() -> Self {
        Self::new(|| SystemTime::now().into())
    }
}

impl fmt::Debug for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Clock")
    }
}
