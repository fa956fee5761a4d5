//! A server's settings. Each is a flag, a `KITH_*` variable and a key of the TOML file, in that
//! order of precedence; `table` lists them once for all three.

pub(crate) mod parse;
mod table;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use kith_server::Config;
use tracing::Level;
use zeroize::Zeroizing;

use crate::failure::bad_input;
use crate::{files, terminal};

pub(crate) use files::default_data;
pub(crate) use table::{SETTINGS, Setting};

pub(crate) struct Resolved {
    pub(crate) server: Config,
    pub(crate) log_level: Level,
    pub(crate) log_json: bool,
}

/// The flags given. Commands other than `serve` show only those that find the database.
#[derive(Clone)]
pub(crate) struct Settings<const SERVE: bool>(ArgMatches);

pub(crate) type Storage = Settings<false>;

fn variable(key: &str) -> String {
    format!("KITH_{}", key.to_uppercase())
}

fn from_environment(key: &str) -> Option<String> {
    std::env::var(variable(key)).ok().filter(|value| !value.is_empty())
}

impl Setting {
    fn is_secret(&self) -> bool {
        self.value == table::SECRET
    }

    /// The name of its flag. A secret's flag names a file.
    fn flag_key(&self) -> String {
        format!("{}{}", self.key, if self.is_secret() { "_file" } else { "" })
    }

    fn keys(&self) -> Vec<String> {
        [self.flag_key()].into_iter().chain(self.is_secret().then(|| self.key.into())).collect()
    }

    fn arg(&self) -> Arg {
        let variables: Vec<_> = self.keys().iter().map(|key| variable(key)).collect();
        let default = if self.default.is_empty() {
            String::new()
        } else {
            format!(" [default: {}]", self.default)
        };
        let help = format!("{}{default} [env: {}]", self.help, variables.join(", "));
        let value = if self.is_secret() { "FILE" } else { self.value };
        let arg =
            Arg::new(self.key).long(self.flag_key().replace('_', "-")).value_name(value).help(help);
        if self.value == table::SWITCH {
            arg.num_args(0..=1).default_missing_value("on")
        } else {
            arg
        }
    }

    /// Its value, and where that was found.
    fn find(
        &self,
        flags: &ArgMatches,
        file: &ConfigFile,
    ) -> Result<Option<(Zeroizing<String>, String)>> {
        let keys = self.keys();
        let flag = flags.get_one::<String>(self.key);
        let flag =
            flag.map(|value| (&keys[0], value.clone(), format!("--{}", keys[0].replace('_', "-"))));
        let environment =
            || keys.iter().find_map(|key| Some((key, from_environment(key)?, variable(key))));
        let in_file = || {
            let (key, value) = keys.iter().find_map(|key| Some((key, file.table.get(key)?)))?;
            let mut value = files::as_typed(value);
            if key != self.key || ["DIR", "FILE"].contains(&self.value) {
                value = file.resolve(value.trim()).to_string_lossy().replace("/./", "/");
            }
            Some((key, value, format!("`{key}` in {}", file.path.display())))
        };
        let Some((key, value, origin)) = flag.or_else(environment).or_else(in_file) else {
            return Ok(None);
        };
        Ok(Some((
            if key == self.key { value.into() } else { files::text(Path::new(&value))? },
            origin,
        )))
    }
}

#[derive(Default)]
struct ConfigFile {
    path: PathBuf,
    table: toml::Table,
}

impl ConfigFile {
    /// A path in it is relative to its own folder, or starts with `~` for the user's. The first
    /// release made a folder called `~`, so that is used if it is there.
    fn resolve(&self, path: &str) -> PathBuf {
        let beside = self.path.with_file_name(".").join(path);
        match (Path::new(path).strip_prefix("~"), std::env::home_dir()) {
            (Ok(rest), Some(home)) if !beside.exists() => home.join(rest),
            _ => beside,
        }
    }

    fn read(path: PathBuf) -> Result<Self> {
        let table = files::toml(&path)?;
        let known: Vec<_> = SETTINGS.iter().flat_map(Setting::keys).collect();
        match table.keys().find(|key| !known.contains(key)) {
            Some(key) => Err(files::unknown_key(&path, key, &known, "kith serve --help")),
            None => Ok(Self { path, table }),
        }
    }
}

impl<const SERVE: bool> Settings<SERVE> {
    pub(crate) fn resolve(&self) -> Result<Resolved> {
        let path =
            self.0.get_one::<String>("config").cloned().or_else(|| from_environment("config"));
        let file = path.map(|path| ConfigFile::read(path.into())).transpose()?.unwrap_or_default();
        let mut resolved = Resolved {
            server: Config::new(default_data()),
            log_level: Level::INFO,
            log_json: false,
        };
        for setting in SETTINGS {
            if let Some((value, origin)) = setting.find(&self.0, &file)? {
                (setting.apply)(&mut resolved, value.trim())
                    .map_err(|why| bad_input(format!("{origin}: {why}.")))?;
            }
        }
        if self.0.get_one::<String>("db").is_some_and(|url| holds_password(url)) {
            terminal::warn(
                "Other users can read the password in --db. Give it in KITH_DB or PGPASSWORD.",
            );
        }
        Ok(resolved)
    }
}

fn holds_password(url: &str) -> bool {
    url.contains("password=")
        || url.rsplit_once('@').is_some_and(|(user, _)| user.matches(':').count() > 1)
}

impl<const SERVE: bool> Args for Settings<SERVE> {
    fn augment_args(command: Command) -> Command {
        let help =
            "A TOML file whose keys are these flags, as in public_url = \"…\" [env: KITH_CONFIG]";
        let shown = |setting: &Setting| SERVE || ["data", "db"].contains(&setting.key);
        command
            .arg(Arg::new("config").long("config").value_name("FILE").help(help))
            .args(SETTINGS.iter().map(|setting| setting.arg().hide(!shown(setting))))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const SERVE: bool> FromArgMatches for Settings<SERVE> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0 = matches.clone();
        Ok(())
    }
}
