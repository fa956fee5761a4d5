//! The person at the keyboard: their folder of devices, their password, and the device they act
//! from.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use kith_client_core::{Client, DeviceFile, Home, Options, Protection, Standing};
use kith_protocol::data::LocalDevice;
use kith_protocol::{DeviceLabel, printable};
use zeroize::Zeroizing;

use crate::failure::bad_input;
use crate::operator::{Network, trusting};
use crate::{alerts, files, terminal};

#[derive(Args)]
pub(crate) struct Person {
    /// The folder of your devices [default: ~/.config/kith]
    #[arg(long, env = "KITH_HOME", value_name = "DIR", global = true, help_heading = "Device")]
    home: Option<PathBuf>,
    /// Which device, if there are several: its email, organization, label or the start of its id
    #[arg(long, env = "KITH_DEVICE", value_name = "NAME", global = true, help_heading = "Device")]
    device: Option<String>,
    /// The device's password; `-` reads a line of input. By default KITH_PASSWORD, or a prompt
    #[arg(
        long,
        env = "KITH_PASSWORD_FILE",
        value_name = "FILE",
        global = true,
        help_heading = "Device"
    )]
    password_file: Option<PathBuf>,
    /// Go on without asking
    #[arg(long, short, global = true)]
    pub(crate) yes: bool,
    #[command(flatten)]
    pub(crate) network: Network,
}

/// The first line of a file, or the next line of input. Spaces count, as they do when typed.
pub(crate) async fn secret_line(path: &Path) -> Result<Zeroizing<String>> {
    if path == "-" {
        return terminal::read_line()
            .await?
            .ok_or_else(|| bad_input("No password came on standard input."));
    }
    Ok(files::text(path)?.lines().next().unwrap_or_default().to_owned().into())
}

#[derive(Args)]
pub(crate) struct Label {
    /// What to call this device [default: the machine's name]
    #[arg(long)]
    label: Option<DeviceLabel>,
}

impl Label {
    pub(crate) fn get(&self) -> Result<DeviceLabel> {
        let machine = || {
            rustix::system::uname()
                .nodename()
                .to_string_lossy()
                .parse()
                .or_else(|_| "device".parse())
        };
        Ok(self.label.clone().map_or_else(machine, Ok)?)
    }
}

impl Person {
    pub(crate) fn home(&self) -> Home {
        Home::new(
            self.home.clone().unwrap_or_else(|| files::user_folder("XDG_CONFIG_HOME", ".config")),
        )
    }

    pub(crate) fn options(&self) -> Result<Options> {
        Ok(trusting(self.network.ca.as_ref())?
            .with_home(self.home())
            .with_progress(terminal::progress))
    }

    pub(crate) async fn password(&self, prompt: &str, is_new: bool) -> Result<Zeroizing<String>> {
        match (&self.password_file, std::env::var("KITH_PASSWORD")) {
            (Some(path), _) => secret_line(path).await,
            (None, Ok(password)) => Ok(password.into()),
            _ if terminal::is_interactive() => terminal::hidden(prompt, is_new),
            _ => Err(bad_input(
                "There is no terminal to ask for a password. Give --password-file FILE, or set \
                 KITH_PASSWORD.",
            )),
        }
    }

    /// Gets ready to save a new device, so that no ceremony is gone through for nothing.
    pub(crate) async fn new_password(&self, chosen_earlier: bool) -> Result<Zeroizing<String>> {
        self.home().check_writable()?;
        let prompt = if chosen_earlier {
            "The password that you chose for this device"
        } else {
            "Choose a password for this device"
        };
        Ok(self.password(prompt, !chosen_earlier).await?.trim().to_owned().into())
    }

    pub(crate) async fn new_protection(&self) -> Result<Protection> {
        Ok(Protection::new(&self.new_password(false).await?)?)
    }

    pub(crate) fn save(&self, device: &LocalDevice, protection: &Protection) -> Result<PathBuf> {
        Ok(self.home().save(device, protection, Options::default().now())?)
    }

    /// The key files that can be read. The others are warned of.
    pub(crate) fn devices(&self) -> Result<Vec<DeviceFile>> {
        let mut all: Vec<_> = self
            .home()
            .devices()?
            .into_iter()
            .filter_map(|file| file.map_err(terminal::warn).ok())
            .collect();
        all.sort_by_key(|file| file.created_on);
        Ok(all)
    }

    /// The device named or, among those of one account, the newest.
    fn chosen(&self) -> Result<DeviceFile> {
        let mut fitting = self.devices()?;
        let home = files::quoted(self.home().path());
        if let Some(name) = &self.device {
            fitting.retain(|file| file.is_named(name));
        }
        if let Some(newest) = DeviceFile::newest_of_one_account(&fitting) {
            return Ok(newest.clone());
        }
        Err(bad_input(match &self.device {
            _ if !fitting.is_empty() => {
                format!(
                    "{home} holds several accounts. Choose one with --device; see `kith device \
                     list`."
                )
            }
            Some(name) => {
                format!("No device in {home} fits `{}`. See `kith device list`.", printable(name))
            }
            None => format!(
                "There is no device in {home}. With an invitation, run `kith claim LINK`. If you \
                 have lost yours, ask a colleague who holds a share to run `kith invite recovery` \
                 with your email."
            ),
        }))
    }

    /// Unlocks the chosen device. It sends nothing.
    pub(crate) async fn unlocked(&self) -> Result<Client> {
        let file = self.chosen()?;
        let password = self
            .password(&format!("Password of {} on {}", file.handle.email(), file.label), false)
            .await?;
        Ok(Client::new(self.moved(file.unlock(&password)?), &self.options()?)?)
    }

    pub(crate) fn moved(&self, device: LocalDevice) -> LocalDevice {
        LocalDevice {
            server_url: self.network.server.clone().unwrap_or(device.server_url),
            ..device
        }
    }

    /// Unlocks the chosen device, catches up with its server, and warns of whatever cannot wait.
    pub(crate) async fn connect(&self) -> Result<Client> {
        Ok(self.connect_with_standing().await?.0)
    }

    pub(crate) async fn connect_with_standing(&self) -> Result<(Client, Standing)> {
        let client = self.unlocked().await?;
        let standing = client.standing().await?;
        client.attention(&standing).await?.iter().for_each(alerts::show);
        Ok((client, standing))
    }
}
