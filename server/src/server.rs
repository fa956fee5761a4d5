//! Starting and stopping.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::custody::{self, Custodian};
use kith_protocol::Token;
use kith_protocol::address::ServerAddress;
use kith_protocol::crypto::Digest;
use secrecy::ExposeSecret;
use zeroize::Zeroizing;

use crate::app::App;
use crate::data_dir::{self, DataDir};
use crate::error::{Fault, Result, ensure};
use crate::store::{Listener, Store};
use crate::transaction::write_server;
use crate::{Config, Error, http, invitations, mail, outbox, relay, secrets};

/// A running server. Dropping it stops it, without waiting.
pub struct Server {
    app: Arc<App>,
    custodian: Arc<Custodian>,
    address: SocketAddr,
    url: ServerAddress,
}

impl Server {
    /// Makes whatever is missing of the data directory, the master key, the admin token and the
    /// schema. The port opens last.
    pub async fn start(config: Config) -> Result<Self, Error> {
        let tls = http::Tls::of(&config)?;
        let mailer = mail::Mailer::of(&config)?.filter(|_| !config.drill);
        let data = DataDir(&config.data);
        data.expect_own_database(&config)?;
        data_dir::create_private_dir(data.0)?;
        let store = Store::open_when_up(&config).await?;
        store.migrate().await?;
        let notifications = store.listen().await?;
        let custody = custody::Startup::read(&config, &store).await?;
        let admin_token = admin_token(&config, &store).await?;

        let (listener, address) = http::bind(config.listen)?;
        let url = local_url(address, tls.is_some())?;
        let public_url =
            config.public_url.clone().or((!address.ip().is_unspecified()).then(|| url.clone()));
        let app = App::new(config, address, public_url, store, admin_token, mailer);
        let custodian = Custodian::new(app.clone(), custody);
        custodian.sync().await?;
        start_jobs(&custodian, notifications, listener, tls);
        Ok(Self { app, custodian, address, url })
    }

    /// The address listened on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// How to reach the server from this machine.
    pub fn url(&self) -> &ServerAddress {
        &self.url
    }

    /// The file that holds the admin token, unless the token was given or the file moved away.
    pub fn admin_token_file(&self) -> Option<PathBuf> {
        let path = DataDir(&self.app.config.data).admin_token_file();
        (self.app.config.admin_token.is_none() && path.exists()).then_some(path)
    }

    /// Whether it lacks its master key, and so serves only health and custody routes.
    pub fn is_sealed(&self) -> bool {
        !self.app.vault.is_open()
    }

    /// Whether any organization has been created on it.
    pub async fn has_organizations(&self) -> Result<bool, Error> {
        Ok(self.app.store.read().await?.has_organizations().await?)
    }

    /// Closes the port, ends the event streams, and lets the requests under way finish.
    pub async fn shutdown(self) {
        let app = self.app.clone();
        let custodian = self.custodian.clone();
        drop(self);
        app.tasks.close();
        let drained = async {
            app.tasks.wait().await;
            custodian.write_journal().await;
            app.store.close().await;
        };
        if tokio::time::timeout(app.config.drain_timeout, drained).await.is_err() {
            tracing::warn!("stopping with requests still under way");
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.app.stopping.cancel();
        self.app.hub.clear();
    }
}

/// Not async, so that the jobs are compiled with this crate and not with whatever awaits the start.
#[inline(never)]
fn start_jobs(
    custodian: &Arc<Custodian>,
    notifications: Option<Listener>,
    listener: tokio::net::TcpListener,
    tls: Option<http::Tls>,
) {
    let app = &custodian.app;
    match app.mailer {
        Some(_) => {
            if outbox::public_url(app).is_none() {
                tracing::warn!(
                    "mail will hold no link, since this server does not know its public address; \
                     set --public-url"
                );
            }
            app.run_until_stopped(outbox::run(app.clone()));
        }
        None if app.config.drill => {
            tracing::warn!("this is a drill: no mail is sent, and no keeper is written to")
        }
        None => tracing::warn!(
            "no mail server is set, so no invitation or notice will be mailed; see --smtp-url"
        ),
    }
    if let Some(notifications) = notifications {
        app.run_until_stopped(relay::run(app.clone(), notifications));
    }
    custody::start(custodian);
    app.run_until_stopped(upkeep(app.clone()));
    let shared = http::Shared { app: app.clone(), custodian: custodian.clone() };
    app.run_until_stopped(http::accept(shared, listener, tls));
}

fn local_url(mut address: SocketAddr, tls: bool) -> Result<ServerAddress> {
    if address.ip().is_unspecified() {
        address.set_ip(std::net::Ipv4Addr::LOCALHOST.into());
    }
    let url = format!("{}://{address}", if tls { "https" } else { "http" });
    url.parse().map_err(|error| Fault::unusable(format!("{url}: {error}")))
}

/// The token given in the settings; else the one in the file; else the last one that was in the
/// file; else a new one.
async fn admin_token(config: &Config, store: &Store) -> Result<Digest> {
    let digest = |token: &str| {
        let token = token.trim();
        let usable = !token.is_empty() && token.bytes().all(|c| c.is_ascii_graphic());
        ensure(usable, Fault::unusable("the admin token must be one word of ASCII characters"))?;
        if token.len() < 16 {
            tracing::warn!(
                "the admin token is short enough to guess; use 16 random characters or more"
            );
        }
        Ok(Digest::of(token.as_bytes()))
    };
    if let Some(token) = &config.admin_token {
        return digest(token.expose_secret());
    }
    let path = DataDir(&config.data).admin_token_file();
    write_server(store, &config.clock, async |tx| {
        let token = match (data_dir::read_text(&path)?, tx.db.admin_token_digest().await?) {
            (Some(token), _) => token,
            (None, Some(known)) => return Ok(known),
            (None, None) => {
                let token = Zeroizing::new(Token::generate().expose_hex() + "\n");
                data_dir::write_new(&path, token.as_bytes())?;
                token
            }
        };
        let digest = digest(&token)?;
        tx.db.set_admin_token_digest(digest).await?;
        Ok(digest)
    })
    .await
}

async fn upkeep(app: Arc<App>) {
    for round in 0u64.. {
        tokio::time::sleep(Duration::from_secs(2)).await;
        app.hub.sweep();
        app.metrics.upkeep();
        if let Err(fault) = app.finish(tidy(app.clone(), round % 30 == 0)).await {
            tracing::debug!("what has expired is left for later: {fault}");
        }
    }
}

async fn tidy(app: Arc<App>, should_sweep: bool) -> Result<()> {
    app.keep_time().await;
    app.store.empty_log().await;
    if should_sweep {
        invitations::sweep(&app).await?;
        secrets::sweep(&app).await?;
    }
    Ok(())
}
