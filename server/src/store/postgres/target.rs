//! Which PostgreSQL server to connect to, and how.

use std::net::IpAddr;
use std::path::Path;
use std::time::Duration;

use tokio_postgres::config::{ChannelBinding, SslMode, TargetSessionAttrs};

use super::parameters::Parameters;
use super::tls::Tls;
use crate::error::{Fault, Result, ensure};

const CONNECT: Duration = Duration::from_secs(5);
/// A link that is silent this long is probed, and one that stays silent as long again is closed.
const KEEPALIVE: Duration = Duration::from_secs(10);
const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/private/tmp", "/tmp"];

pub(crate) struct Target {
    /// In the order in which they are tried. There is at least one.
    pub(super) hosts: Vec<tokio_postgres::Config>,
    pub(super) tls: Tls,
    /// For each host.
    pub(super) connect_timeout: Duration,
    /// What the operator has asked for and does not get.
    pub(crate) warnings: Vec<String>,
}

pub(super) fn bad_value(name: &str, wanted: &str) -> Fault {
    Fault::unusable(format!("the database's parameter `{name}` must be {wanted}"))
}

impl Target {
    /// `rest` is what follows `postgresql://`.
    pub(crate) fn of(rest: &str) -> Result<Self> {
        let parameters = Parameters::read(rest).ok_or(Fault::unusable(
            "write the database as postgresql://USER@HOST/NAME?PARAMETER=VALUE. In a password, \
             write `@` as %40, `/` as %2F and `?` as %3F",
        ))?;
        let ignored = |name| {
            format!(
                "the database's parameter `{name}` is ignored: Kith does not know it or cannot \
                 honour it"
            )
        };
        let mut warnings: Vec<_> = parameters.ignored.iter().map(ignored).collect();
        let mut config = tokio_postgres::Config::new();
        set_session(&mut config, &parameters)?;

        let connect_timeout = match parameters.get("connect_timeout").map(str::parse::<u16>) {
            None | Some(Ok(0)) => CONNECT,
            Some(Ok(seconds)) => Duration::from_secs(seconds.into()),
            Some(Err(_)) => return Err(bad_value("connect_timeout", "a number of seconds")),
        };
        config.connect_timeout(connect_timeout);
        config.keepalives_idle(KEEPALIVE);
        config.keepalives_interval(KEEPALIVE / 2);
        config.keepalives_retries(2);
        config.tcp_user_timeout(KEEPALIVE * 2);

        let addresses = Address::all_in(&parameters)?;
        let mut hosts: Vec<_> =
            addresses.iter().map(|address| address.added_to(&config, &parameters)).collect();
        let tls = Tls::of(parameters, addresses.iter().all(Address::is_socket), &mut warnings)?;
        for (host, address) in hosts.iter_mut().zip(&addresses) {
            host.ssl_mode(if address.is_socket() { SslMode::Disable } else { tls.mode });
        }
        Ok(Self { hosts, tls, connect_timeout, warnings })
    }
}

struct Address {
    /// A name, an IP address, or the folder of a Unix socket.
    host: String,
    /// Where to connect, in place of looking the name up.
    ip: Option<IpAddr>,
    port: u16,
}

impl Address {
    fn all_in(parameters: &Parameters) -> Result<Vec<Self>> {
        let ports = parameters.get("port").unwrap_or_default().split(',');
        let ports = ports.map(|port| if port.is_empty() { Ok(5432) } else { port.parse() });
        let ports: Result<Vec<u16>, _> = ports.collect();
        let ports = ports.or(Err(bad_value("port", "a number up to 65535")))?;
        let ips = parameters.get("hostaddr").into_iter().flat_map(|all| all.split(','));
        let ips: Result<Vec<IpAddr>, _> = ips.map(str::parse).collect();
        let ips = ips.or(Err(bad_value("hostaddr", "an IP address")))?;

        let has_socket =
            |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{}", ports[0])).exists();
        let hosts = parameters.get("host").or(parameters.get("hostaddr"));
        let hosts = hosts.or(SOCKET_FOLDERS.into_iter().find(has_socket)).unwrap_or("localhost");
        let hosts: Vec<_> = hosts.split(',').collect();
        let one_each = "given once for each host";
        ensure(ports.len() == 1 || ports.len() == hosts.len(), bad_value("port", one_each))?;
        ensure(ips.is_empty() || ips.len() == hosts.len(), bad_value("hostaddr", one_each))?;

        let address = |(place, host): (usize, &str)| Self {
            host: host.into(),
            ip: ips.get(place).copied(),
            port: *ports.get(place).unwrap_or(&ports[0]),
        };
        Ok(hosts.into_iter().enumerate().map(address).collect())
    }

    fn is_socket(&self) -> bool {
        self.host.starts_with('/') && self.ip.is_none()
    }

    /// `common`, with this address and the login that goes with it.
    fn added_to(
        &self,
        common: &tokio_postgres::Config,
        parameters: &Parameters,
    ) -> tokio_postgres::Config {
        let mut config = common.clone();
        config.host(&self.host);
        config.port(self.port);
        if let Some(ip) = self.ip {
            config.hostaddr(ip);
        }
        if let Some(user) = parameters.get("user") {
            config.user(user);
        }
        if let Some(database) = parameters.get("dbname") {
            config.dbname(database);
        }
        let login = std::env::var("USER").unwrap_or_default();
        let user = parameters.get("user").unwrap_or(&login);
        let database = parameters.get("dbname").unwrap_or(user);
        let host = if self.is_socket() { "localhost" } else { &self.host };
        if let Some(password) =
            parameters.password_for([host, &self.port.to_string(), database, user])
        {
            config.password(password.as_bytes());
        }
        config
    }
}

fn set_session(config: &mut tokio_postgres::Config, parameters: &Parameters) -> Result<()> {
    config.application_name(parameters.get("application_name").unwrap_or("kith"));
    if let Some(options) = parameters.get("options") {
        config.options(options);
    }
    config.channel_binding(match parameters.get("channel_binding") {
        Some("disable") => ChannelBinding::Disable,
        Some("prefer") | None => ChannelBinding::Prefer,
        Some("require") => ChannelBinding::Require,
        Some(_) => return Err(bad_value("channel_binding", "disable, prefer or require")),
    });
    config.target_session_attrs(match parameters.get("target_session_attrs") {
        Some("any") | None => TargetSessionAttrs::Any,
        Some("read-write" | "primary") => TargetSessionAttrs::ReadWrite,
        Some(_) => return Err(bad_value("target_session_attrs", "any, read-write or primary")),
    });
    Ok(())
}
