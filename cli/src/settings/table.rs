//! Every setting of a server.

use super::Resolved;
use super::parse::{
    Parsed, any, duration, grace, list, network, number, optional, socket, switch, web_address,
};

pub(super) const SECRET: &str = "SECRET";
pub(super) const SWITCH: &str = "on|off";

pub(crate) struct Setting {
    pub(crate) key: &'static str,
    pub(crate) value: &'static str,
    /// As shown in the help. `Config::new` is what sets it.
    pub(crate) default: &'static str,
    pub(crate) help: &'static str,
    pub(super) apply: fn(&mut Resolved, &str) -> Parsed<()>,
}

macro_rules! settings {
    ($text:ident; $(
        $key:ident: $value:expr, $default:literal, $help:literal,
        $($field:ident).+ = $parsed:expr;
    )+) => {
        pub(crate) const SETTINGS: &[Setting] = &[$(Setting {
            key: stringify!($key),
            value: $value,
            default: $default,
            help: $help,
            apply: |resolved, $text| {
                resolved.$($field).+ = $parsed;
                Ok(())
            },
        }),+];
    };
}

settings! { text;
    data: "DIR", "~/.local/share/kith/server", "Where the keys and the SQLite database are",
        server.data = text.into();
    db: "URL", "", "postgresql://USER@HOST/NAME or sqlite://PATH, in place of the one in --data",
        server.database = Some(text.into());
    db_connections: "N", "10", "Connections to PostgreSQL, beside the two that watch for changes",
        server.database_connections = number(text)?;
    db_wait: "TIME", "5m", "How long to wait at the start for PostgreSQL to come up, or `off`",
        server.database_wait = optional(text, duration)?.unwrap_or_default();
    listen: "ADDR", "127.0.0.1:6777", "The address to listen on",
        server.listen = socket(text)?;
    public_url: "URL", "", "The address that users reach, for links",
        server.public_url = Some(any(text)?);
    admin_token: SECRET, "", "The admin token, in place of the one that the server makes",
        server.admin_token = Some(text.into());
    metrics_token: SECRET, "", "A token that opens /metrics and nothing else",
        server.metrics_token = Some(text.into());
    tls_cert: "FILE", "", "A PEM certificate chain, read again whenever it changes",
        server.tls_cert = Some(text.into());
    tls_key: "FILE", "", "The PEM key of --tls-cert",
        server.tls_key = Some(text.into());
    trusted_proxies: "LIST", "", "The addresses or networks whose X-Forwarded headers are believed",
        server.trusted_proxies = list(text, network)?;
    allowed_origins: "LIST", "", "The origins whose pages may call the protocol from a browser",
        server.allowed_origins = list(text, super::parse::origin)?;
    smtp_url: "URL", "",
        "The mail server: smtps://HOST for TLS, smtp://HOST for STARTTLS, or smtp+plain://HOST",
        server.smtp_url = Some(text.into());
    smtp_from: "ADDRESS", "", "The sender of mail",
        server.smtp_from = Some(text.into());
    smtp_user: "NAME", "", "The user name at the mail server",
        server.smtp_user = Some(text.into());
    smtp_password: SECRET, "", "That user's password",
        server.smtp_password = Some(text.into());
    smtp_ca: "FILE", "", "The PEM authority of the mail server, in place of the system's",
        server.smtp_ca = Some(text.into());
    app_url: "URL", "", "Where people get Kith, for the invitation page and for mail",
        server.app_url = Some(web_address(text)?);
    help_contact: "TEXT", "", "Whom people ask for help, such as \"the help desk, on 555 0100\"",
        server.help_contact = Some(kith_protocol::printable(text));
    invitation_lifetime: "TIME", "14d",
        "How long an invitation lasts once its waiting period is over",
        server.invitation_lifetime = duration(text)?;
    spontaneous_bootstrap: SWITCH, "off", "Let anyone start an organization, with no link",
        server.spontaneous_bootstrap = switch(text)?;
    keepalive: "TIME|off", "30s", "The longest silence on an event stream",
        server.keepalive = optional(text, duration)?;
    step_hold: "TIME|off", "1s", "How long a step of a greeting waits for the other side's",
        server.step_hold = optional(text, duration)?.unwrap_or_default();
    rate_limit: SWITCH, "on", "Throttle failed credentials, and cap each address and device",
        server.rate_limit = switch(text)?;
    max_connections: "N", "20000", "Open connections in all",
        server.max_connections = number(text)?;
    max_connections_per_address: "N", "4000", "Open connections from one address",
        server.max_connections_per_address = number(text)?;
    max_streams_per_device: "N", "32", "Event streams of one device",
        server.max_streams_per_device = number(text)?;
    max_queued_writes: "N", "128",
        "Writes of one organization that may wait before any more get 503",
        server.max_queued_writes = number(text)?;
    client_timeout: "TIME", "30s",
        "How long a client may take over its headers, its body or an answer",
        server.client_timeout = duration(text)?;
    drain_timeout: "TIME", "20s", "How long a shutdown waits for requests under way",
        server.drain_timeout = duration(text)?;
    identity: "DIR", "",
        "The server's identity towards its keepers, from `kith custody certs` or SPIRE",
        server.identity = Some(text.into());
    unseal_timeout: "TIME", "30m", "How long operators' shards are kept while no further one comes",
        server.unseal_timeout = duration(text)?;
    presence_heartbeat: "TIME", "1s", "How often each keeper is asked whether it is there",
        server.presence_heartbeat = duration(text)?;
    presence_timeout: "TIME", "5s", "The silence after which a keeper is unreachable",
        server.presence_timeout = duration(text)?;
    presence_grace: "TIME|off", "5m", "How long the key is kept without a quorum of keepers",
        server.presence_grace = grace(text)?;
    presence_round: "TIME", "30s",
        "How long a round of fetching or dealing keepers' shards may last",
        server.presence_round = duration(text)?;
    presence_check: "TIME", "5m", "How often each keeper's shard is checked",
        server.presence_check = duration(text)?;
    presence_refresh: "TIME|off", "24h", "The age at which keepers' shards are dealt anew",
        server.presence_refresh = optional(text, duration)?;
    encrypt_command: "COMMAND", "",
        "A shell command that encrypts its input, for `kith custody wrap`",
        server.encrypt_command = Some(text.into());
    decrypt_command: "COMMAND", "",
        "The command that undoes it, with which the server opens by itself",
        server.decrypt_command = Some(text.into());
    command_timeout: "TIME", "30s", "How long either of those commands may run",
        server.command_timeout = duration(text)?;
    drill: SWITCH, "off", "Rehearse on a copy: never write to a keeper, and send no mail",
        server.drill = switch(text)?;
    log_level: "LEVEL", "info", "error, warn, info or debug",
        log_level = any(text)?;
    log_format: "text|json", "text", "The form of the log, which goes to standard error",
        log_json = match text.to_lowercase().as_str() {
            "text" => false,
            "json" => true,
            _ => return Err("write text or json".into()),
        };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_help_gives_the_real_defaults() {
        let fresh = || Resolved {
            server: kith_server::Config::new("."),
            log_level: tracing::Level::INFO,
            log_json: false,
        };
        let describe = |all: &Resolved| format!("{:?}", (&all.server, all.log_level, all.log_json));
        for setting in SETTINGS.iter().filter(|one| !one.default.is_empty() && one.key != "data") {
            let mut applied = fresh();
            assert_eq!((setting.apply)(&mut applied, setting.default), Ok(()));
            assert_eq!(describe(&applied), describe(&fresh()), "{}", setting.key);
        }
    }
}
