//! How whoever runs a server reaches it: its address, and the admin token.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use kith_client_core::{Administration, Options};
use kith_protocol::address::ServerAddress;
use kith_protocol::{file_error_in_words, saved_text};
use zeroize::Zeroizing;

use crate::failure::bad_input;
use crate::{files, settings};

pub(crate) const LOCAL_SERVER: &str = "http://127.0.0.1:6777";
const TOKEN_FILE: &str = "admin-token";

#[derive(Args, Clone)]
pub(crate) struct Network {
    /// The server's address, if it is not the device's own or http://127.0.0.1:6777
    #[arg(
        long,
        env = "KITH_SERVER",
        value_name = "URL",
        global = true,
        help_heading = "Connection"
    )]
    pub(crate) server: Option<ServerAddress>,
    /// A PEM file of the certificate authorities to trust, in place of the system's
    #[arg(long, env = "KITH_CA", value_name = "FILE", global = true, help_heading = "Connection")]
    pub(crate) ca: Option<PathBuf>,
}

pub(crate) fn trusting(ca: Option<&PathBuf>) -> Result<Options> {
    Ok(match ca {
        Some(path) => Options::default().with_authority(pem_in(path)?),
        None => Options::default(),
    })
}

/// Its lines may be indented, as they are in a YAML file or a mail.
fn pem_in(path: &Path) -> Result<String> {
    const DER_SEQUENCE: [u8; 2] = [0x30, 0x82];
    let bytes = files::read(path)?;
    if bytes.starts_with(&DER_SEQUENCE) {
        let advice = "it is DER, not PEM. Convert it with `openssl x509 -inform der -in FILE`";
        return Err(files::wrong(path, advice));
    }
    let text = saved_text(&bytes).map_err(|error| files::wrong(path, error))?;
    Ok(text.lines().flat_map(|line| [line.trim(), "\n"]).collect())
}

#[derive(Args)]
pub(crate) struct AdminToken {
    /// The admin token. By default KITH_ADMIN_TOKEN, or that of the server on this machine
    #[arg(long, env = "KITH_ADMIN_TOKEN_FILE", value_name = "FILE")]
    admin_token_file: Option<PathBuf>,
    /// The data directory of the server on this machine, to find its admin token
    #[arg(long, env = "KITH_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
}

impl AdminToken {
    pub(crate) fn is_file_named(&self) -> bool {
        self.admin_token_file.is_some()
    }

    /// Whether any token that [`Self::find`] gives is only a guess, from the usual place.
    pub(crate) fn is_guessed(&self) -> bool {
        let is_named = self.is_file_named() || self.data.is_some();
        !is_named && std::env::var_os("KITH_ADMIN_TOKEN").is_none()
    }

    /// This machine's own token goes to no other machine unless its place is named.
    pub(crate) fn find(&self, server: &ServerAddress) -> Result<Option<Zeroizing<String>>> {
        if let Some(path) = &self.admin_token_file {
            return files::text(path).map(Some);
        }
        if let Ok(token) = std::env::var("KITH_ADMIN_TOKEN") {
            return Ok(Some(token.into()));
        }
        let data = self.data.clone().or_else(|| server.is_loopback().then(settings::default_data));
        let path = data.map(|data| data.join(TOKEN_FILE)).filter(|path| path.exists());
        path.map(|path| files::text(&path)).transpose()
    }

    pub(crate) fn require(&self, server: &ServerAddress) -> Result<Zeroizing<String>> {
        if let Some(token) = self.find(server)? {
            return Ok(token);
        }
        if let Some(data) = &self.data {
            // A file in a closed folder looks absent.
            let path = data.join(TOKEN_FILE);
            path.try_exists().map_err(|error| files::wrong(&path, file_error_in_words(&error)))?;
        }
        let advice = "This needs the server's admin token. Give --admin-token-file FILE, or set \
                      KITH_ADMIN_TOKEN.";
        Err(bad_input(advice))
    }

    pub(crate) fn connect(&self, network: &Network) -> Result<Administration> {
        let server = network.server.clone().map_or_else(|| LOCAL_SERVER.parse(), Ok)?;
        Ok(Administration::new(&server, &self.require(&server)?, &trusting(network.ca.as_ref())?)?)
    }
}
