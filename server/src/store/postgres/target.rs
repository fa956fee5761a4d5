//! Which PostgreSQL server to connect to, and how.

use std::path::Path;
use std::time::Duration;

use tokio_postgres::config::{ChannelBinding, TargetSessionAttrs};

use super::parameters::Parameters;
use super::tls::Tls;
use crate::error::{Fault, Result};

const CONNECT: Duration = Duration::from_secs(5);
/// A link that is silent this long is probed, and one that stays silent as long again is closed.
const KEEPALIVE: Duration = Duration::from_secs(10);
const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/private/tmp", "/tmp"];

pub(crate) struct Target {
    pub(super) config: tokio_postgres::Config,
    pub(super) tls: Tls,
    /// For a whole attempt, over every host.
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
            "write the database as postgresql://USER@HOST/NAME?PARAMETER=VALUE",
        ))?;
        let ignored = |name| {
            format!(
                "the database's parameter `{name}` is ignored: Kith does not know it or cannot \
                 honour it"
            )
        };
        let mut warnings: Vec<_> = parameters.ignored.iter().map(ignored).collect();
        let mut config = tokio_postgres::Config::new();
        set_address(&mut config, &parameters)?;
        set_session(&mut config, &parameters)?;

        let each_host = match parameters.get("connect_timeout").map(str::parse::<u16>) {
            None | Some(Ok(0)) => CONNECT,
            Some(Ok(seconds)) => Duration::from_secs(seconds.into()),
            Some(Err(_)) => return Err(bad_value("connect_timeout", "a number of seconds")),
        };
        config.connect_timeout(each_host);
        config.keepalives_idle(KEEPALIVE);
        config.keepalives_interval(KEEPALIVE / 2);
        config.keepalives_retries(2);
        config.tcp_user_timeout(KEEPALIVE * 2);
        let connect_timeout = each_host * config.get_hosts().len() as u32;

        let is_socket = parameters.get("host").is_none_or(|host| host.starts_with('/'))
            && parameters.get("hostaddr").is_none()
            && !config.get_hosts().contains(&tokio_postgres::config::Host::Tcp("localhost".into()));
        let tls = Tls::of(parameters, is_socket, &mut warnings)?;
        config.ssl_mode(tls.mode);
        Ok(Self { config, tls, connect_timeout, warnings })
    }
}

fn set_address(config: &mut tokio_postgres::Config, parameters: &Parameters) -> Result<()> {
    let ports = parameters.get("port").unwrap_or_default().split(',');
    let ports: Vec<_> = ports.map(|port| if port.is_empty() { "5432" } else { port }).collect();
    for port in &ports {
        config.port(port.parse().or(Err(bad_value("port", "a number up to 65535")))?);
    }
    for address in parameters.get("hostaddr").into_iter().flat_map(|all| all.split(',')) {
        config.hostaddr(address.parse().or(Err(bad_value("hostaddr", "an IP address")))?);
    }
    let has_socket =
        |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{}", ports[0])).exists();
    let hosts = parameters.get("host").or(parameters.get("hostaddr"));
    let hosts = hosts.or(SOCKET_FOLDERS.into_iter().find(has_socket)).unwrap_or("localhost");
    for host in hosts.split(',') {
        config.host(host);
    }

    let login = std::env::var("USER").unwrap_or_default();
    let user = parameters.get("user").unwrap_or(&login);
    let database = parameters.get("dbname").unwrap_or(user);
    if let Some(user) = parameters.get("user") {
        config.user(user);
    }
    if let Some(database) = parameters.get("dbname") {
        config.dbname(database);
    }
    let first_host = hosts.split(',').next().filter(|host| !host.starts_with('/'));
    let wanted = [first_host.unwrap_or("localhost"), ports[0], database, user];
    if let Some(password) = parameters.password_for(wanted) {
        config.password(password.as_bytes());
    }
    Ok(())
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
