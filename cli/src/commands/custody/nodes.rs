//! Reaching the custody routes of one node, or of several.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use kith_client_core::call_json;
use kith_protocol::address::ServerAddress;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::failure::bad_input;
use crate::operator::{AdminToken, LOCAL_SERVER, trusting};
use crate::terminal;

#[derive(Args, Clone)]
pub(crate) struct Nodes {
    /// A node's own address. Repeat it to reach several
    #[arg(
        long = "server",
        env = "KITH_SERVER",
        value_name = "URL",
        default_value = LOCAL_SERVER,
        value_delimiter = ',',
    )]
    pub(super) servers: Vec<ServerAddress>,
    /// A PEM file of the certificate authorities to trust, in place of the system's
    #[arg(long, env = "KITH_CA", value_name = "FILE")]
    ca: Option<PathBuf>,
}

impl Nodes {
    pub(super) fn first(&self) -> &ServerAddress {
        &self.servers[0]
    }

    pub(super) fn expect_privacy(&self) -> Result<()> {
        match self.servers.iter().find(|node| !node.uses_tls() && !node.is_loopback()) {
            Some(node) => Err(bad_input(format!(
                "Shards do not travel over plain HTTP, so nothing was sent to {node}. Use \
                 https://, or run this on the server's own machine."
            ))),
            None => Ok(()),
        }
    }

    async fn call<T: DeserializeOwned>(
        &self,
        node: &ServerAddress,
        route: &str,
        token: Option<&str>,
        body: Option<&impl Serialize>,
    ) -> Result<T> {
        Ok(call_json(
            (node, &trusting(self.ca.as_ref())?),
            &format!("custody/{route}"),
            token,
            body,
        )
        .await?)
    }

    pub(super) async fn get<T: DeserializeOwned>(
        &self,
        node: &ServerAddress,
        route: &str,
        token: Option<&str>,
    ) -> Result<T> {
        self.call(node, route, token, None::<&()>).await
    }

    pub(super) async fn send_shard<T: DeserializeOwned>(
        &self,
        node: &ServerAddress,
        route: &str,
        shard: &str,
    ) -> Result<T> {
        #[derive(Serialize)]
        struct Body<'a> {
            shard: &'a str,
        }
        self.expect_privacy()?;
        self.call(node, route, None, Some(&Body { shard })).await
    }

    /// One node that fails does not keep the others from being reached.
    pub(super) async fn on_each(
        &self,
        work: impl AsyncFn(&ServerAddress) -> Result<()>,
    ) -> Result<()> {
        let mut outcome = Ok(());
        for node in &self.servers {
            if let Err(error) = work(node).await {
                let error =
                    if self.servers.len() > 1 { error.context(node.to_string()) } else { error };
                if let Err(earlier) = std::mem::replace(&mut outcome, Err(error)) {
                    terminal::error(format!("{earlier:#}"));
                }
            }
        }
        outcome
    }
}

/// Nodes, and their admin token.
#[derive(Args)]
pub(crate) struct AdminNodes {
    #[command(flatten)]
    pub(super) nodes: Nodes,
    #[command(flatten)]
    pub(super) token: AdminToken,
}

impl AdminNodes {
    pub(super) async fn get<T: DeserializeOwned>(&self, route: &str) -> Result<T> {
        let node = self.nodes.first();
        self.nodes.get(node, route, Some(&self.token.require(node)?)).await
    }

    pub(super) async fn post<T: DeserializeOwned>(
        &self,
        node: &ServerAddress,
        route: &str,
        body: &impl Serialize,
    ) -> Result<T> {
        self.nodes.call(node, route, Some(&self.token.require(node)?), Some(body)).await
    }
}
