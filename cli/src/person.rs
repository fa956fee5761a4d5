//! The person at the keyboard: their folder of devices, their password, and the device they act
//! from.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use kith_client_core::{
    Client, DeviceFile, Error, ErrorKind, Home, Options, Protection, Standing, password_weakness,
};
use kith_protocol::data::LocalDevice;
use kith_protocol::{DeviceLabel, last_argument, printable};
use zeroize::Zeroizing;

use crate::failure::{Kind, bad_input};
use crate::operator::{Network, trusting};
use crate::{alerts, files, platform, terminal};

/// With no input to read, how often a save that has failed is tried again.
const SAVE_RETRY: std::time::Duration = std::time::Duration::from_secs(5);

#[derive(Args)]
pub(crate) struct Person {
    /// The folder of your devices [default: ~/.config/kith]
    #[arg(long, env = "KITH_HOME", value_name = "DIR", global = true, help_heading = "Device")]
    home: Option<PathBuf>,
    /// Which device, if there are several: its email, organization, label or the start of its id
    #[arg(long, env = "KITH_DEVICE", value_name = "NAME", global = true, help_heading = "Device")]
    pub(crate) device: Option<String>,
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
    match files::text(path)?.lines().next() {
        Some(line) => Ok(line.to_owned().into()),
        None => Err(files::wrong(path, "it is empty. Put the password on its first line")),
    }
}

pub(crate) fn newly_chosen(password: &str) -> Zeroizing<String> {
    let password = password.trim();
    if let Some(weakness) = password_weakness(password).filter(|_| !password.is_empty()) {
        terminal::warn(weakness);
    }
    password.to_owned().into()
}

/// Adds what only somebody who acts from a device can do about an error.
pub(crate) fn with_advice(error: Error, file: &DeviceFile) -> anyhow::Error {
    match error.kind() {
        ErrorKind::WrongPassword => Kind::Denied.saying(format!(
            "{error}\nIf you have forgotten it, you can recover your account. Ask a colleague who \
             holds your shares to run:\n  kith invite recovery {}",
            last_argument(file.handle.email().as_str())
        )),
        ErrorKind::Unreachable => Kind::Away
            .saying(format!("{error}\nIf the server has moved, run `kith device set-server URL`.")),
        _ => error.into(),
    }
}

#[derive(Args)]
pub(crate) struct Label {
    /// What to call this device [default: the machine's name]
    #[arg(long)]
    pub(crate) label: Option<DeviceLabel>,
}

impl Label {
    pub(crate) fn get(&self) -> Result<DeviceLabel> {
        let machine = || platform::machine_name().parse().or_else(|_| "device".parse());
        Ok(self.label.clone().map_or_else(machine, Ok)?)
    }
}

impl Person {
    pub(crate) fn home(&self) -> Home {
        Home::new(self.home.clone().unwrap_or_else(files::default_home))
    }

    pub(crate) fn options(&self) -> Result<Options> {
        Ok(trusting(self.network.ca.as_ref())?
            .with_home(self.home())
            .with_progress(terminal::progress)
            .with_warnings(|sentence| terminal::warn(sentence)))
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
        let password = self.password(prompt, !chosen_earlier).await?;
        Ok(if chosen_earlier { password.trim().to_owned().into() } else { newly_chosen(&password) })
    }

    pub(crate) async fn new_protection(&self) -> Result<Protection> {
        Ok(Protection::new(&self.new_password(false).await?)?)
    }

    /// Runs `save` on the home until it works. The keys are in memory only, and their link is
    /// spent, so a full disk must not end the command.
    pub(crate) async fn insist_on_saving<T>(
        &self,
        save: impl AsyncFn(&Home) -> Result<T, Error>,
    ) -> Result<T> {
        let mut home = self.home();
        loop {
            match save(&home).await {
                Err(error @ Error::File { .. }) => terminal::warn(format!(
                    "Your keys could not be saved ({error}). They are lost if this command ends \
                     now."
                )),
                outcome => {
                    if outcome.is_ok() && home.path() != self.home().path() {
                        terminal::note(format!(
                            "Your keys are saved. From now on, add --home {} to every command.",
                            files::quoted(home.path())
                        ));
                    }
                    return Ok(outcome?);
                }
            }
            match terminal::ask("Free some space and press Enter, or type another folder:", "")
                .await
            {
                Ok(folder) if folder.is_empty() => {}
                Ok(folder) => home = Home::typed(&folder),
                Err(_) => tokio::time::sleep(SAVE_RETRY).await,
            }
        }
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
    pub(crate) fn chosen(&self) -> Result<DeviceFile> {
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

    pub(crate) async fn password_of(&self, file: &DeviceFile) -> Result<Zeroizing<String>> {
        self.password(&format!("Password of {} on {}", file.handle.email(), file.label), false)
            .await
    }

    /// Unlocks the chosen device, and gives what `then` makes of it.
    pub(crate) async fn unlock<T>(
        &self,
        then: impl AsyncFnOnce(Client) -> Result<T, Error>,
    ) -> Result<T> {
        let file = self.chosen()?;
        let password = self.password_of(&file).await?;
        let options = self.options()?;
        let work =
            async { then(Client::new(self.moved(file.unlock(&password)?), &options)?).await };
        work.await.map_err(|error| with_advice(error, &file))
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
        self.unlock(catch_up).await
    }

    /// The same for a veto or a lock, which goes through even if the server has lost history.
    pub(crate) async fn connect_in_emergency(&self) -> Result<(Client, Standing)> {
        self.unlock(async |client| catch_up(client.despite_lost_history().await?).await).await
    }
}

async fn catch_up(client: Client) -> Result<(Client, Standing), Error> {
    let standing = client.standing().await?;
    alerts::show_those(&client, &standing, |attention| attention.is_urgent()).await?;
    Ok((client, standing))
}
