//! `kith policy set`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use kith_client_core::{Client, Error, Ledger, PolicyWarning, Standing, design_template};
use kith_protocol::data::{Health, Policy};
use kith_protocol::printable;

use crate::failure::bad_input;
use crate::files;
use crate::settings::parse::{self, Parsed, count, optional};
use crate::terminal::{counted, note, say, warn};

/// Declares the rules: each is a flag, and a key of the file.
macro_rules! rules {
    ($text:ident; $(
        $(#[doc = $help:literal])+
        $key:ident: $value:literal, $field:ident = $parsed:expr;
    )+) => {
        #[derive(Args)]
        struct Rules {
            $($(#[doc = $help])+ #[arg(long, value_name = $value)] $key: Option<String>,)+
        }

        impl Rules {
            const KEYS: &[&str] = &[$(stringify!($key)),+];

            fn given(&self) -> impl Iterator<Item = (&str, &String)> {
                let flags = [$((stringify!($key), &self.$key)),+];
                flags.into_iter().filter_map(|(key, value)| Some((key, value.as_ref()?)))
            }

            /// Says whether `key` is a rule.
            fn apply(policy: &mut Policy, key: &str, $text: &str) -> Parsed<bool> {
                match key {
                    $(stringify!($key) => policy.$field = $parsed,)+
                    _ => return Ok(false),
                }
                Ok(true)
            }
        }
    };
}

rules! { text;
    /// The least sum of weights
    min_shares: "N", min_shares = count(text)?;
    /// The greatest sum of weights
    max_shares: "N|none", max_shares = optional(text, count)?;
    /// The greatest weight of one recipient
    max_shares_per_recipient: "N|none", max_shares_per_recipient = optional(text, count)?;
    /// Which profiles recipients may have, such as admin,standard, or all
    recipient_profiles: "LIST",
        recipient_profiles = parse::profiles(text)?.into_iter().collect();
    /// The least threshold
    min_threshold: "K", min_threshold = count(text)?;
    /// The fewest people who may be able to recover an account
    min_quorum_people: "N", min_quorum_people = count(text)?;
    /// Whether another administrator must approve deleting or replacing a setup
    deletion_needs_approval: "on|off", deletion_needs_approval = parse::switch(text)?;
    /// How long every recovery waits, up to 30d
    waiting_period: "TIME|none", waiting_period_seconds = parse::waiting_period(text)?.as_secs();
    /// Whether revoking, demoting and a new administrator's powers take an approval or the wait
    guard_administrators: "on|off", guard_administrators = parse::switch(text)?;
}

#[derive(Args)]
#[command(arg_required_else_help = true)]
pub(crate) struct Set {
    /// A TOML file with the whole policy: these flags as keys, and a `templates` table of shapes
    file: Option<PathBuf>,
    #[command(flatten)]
    rules: Rules,
    /// Add or replace a template. Once there is one, every setup must match one
    #[arg(long, value_name = "NAME=SHAPE")]
    template: Vec<String>,
    /// Remove a template
    #[arg(long, value_name = "NAME")]
    remove_template: Vec<String>,
}

type Shapes = Vec<(String, String)>;

fn read(path: &Path) -> Result<(Policy, Shapes)> {
    let mut policy = Policy::default();
    let mut shapes = Vec::new();
    let table = files::toml(path)?;
    if table.is_empty() {
        return Err(files::wrong(
            path,
            "it sets no rule. To lift them all, write `min_shares = 1`",
        ));
    }
    for (key, value) in table {
        if key == "templates"
            && let Some(templates) = value.as_table()
        {
            let is_rule = |name: &&String| {
                Rules::KEYS.contains(&name.to_lowercase().replace('-', "_").as_str())
            };
            if let Some(rule) = templates.keys().find(is_rule) {
                return Err(files::wrong(
                    path,
                    format!(
                        "`{rule}` is below `[templates]`, so it counts as a template. Move it up, \
                         above that line"
                    ),
                ));
            }
            shapes.extend(
                templates.iter().map(|(name, shape)| (name.clone(), files::as_typed(shape))),
            );
        } else if !Rules::apply(&mut policy, &key, &files::as_typed(&value))
            .map_err(|why| files::wrong(path, format!("`{key}`: {why}")))?
        {
            let known: Vec<_> =
                Rules::KEYS.iter().chain(&["templates"]).map(ToString::to_string).collect();
            return Err(files::unknown_key(path, &key, &known, "kith policy set --help"));
        }
    }
    Ok((policy, shapes))
}

impl Set {
    fn policy(&self, current: &Policy, ledger: &Ledger) -> Result<Policy> {
        let (mut policy, mut shapes) =
            self.file.as_deref().map_or_else(|| Ok((current.clone(), Vec::new())), read)?;
        for (key, text) in self.rules.given() {
            Rules::apply(&mut policy, key, text)
                .map_err(|why| bad_input(format!("--{}: {why}.", key.replace('_', "-"))))?;
        }
        if let Some(name) = self.remove_template.iter().find(|name| !policy.remove_template(name)) {
            return Err(bad_input(format!(
                "There is no template `{}`. See `kith policy show`.",
                printable(name)
            )));
        }
        policy.validate()?;
        for text in &self.template {
            let (name, shape) = text
                .split_once('=')
                .ok_or_else(|| bad_input("Write a template as --template 'NAME=SHAPE'."))?;
            shapes.push((name.into(), shape.into()));
        }
        for (name, shape) in shapes {
            let template =
                design_template(name.trim(), &shape, &policy, |email| Ok(ledger.find(email)?.id))?;
            policy.put_template(template);
        }
        Ok(policy)
    }

    pub(super) async fn run(self, client: &Client, standing: &Standing) -> Result<()> {
        if !standing.has_safeguards {
            return Err(Error::Unsupported.into());
        }
        let ledger = client.sync().await?;
        let old = &standing.policy.policy;
        let policy = self.policy(old, &ledger)?;
        let warnings = ledger.review_policy(old, &policy)?;
        client.set_policy(&standing.policy, policy).await?;
        say(format!("Policy {} is in force.", standing.policy.number + 1));

        for warning in &warnings {
            match warning {
                PolicyWarning::AdministratorsUnguarded => {
                    note(format!("{warning} That is:\n  kith policy set --guard-administrators on"))
                }
                _ => warn(warning),
            }
        }
        let outside = client
            .report()
            .await?
            .into_iter()
            .flat_map(|user| user.setup)
            .filter(|setup| setup.health == Health::OutOfPolicy)
            .count();
        if outside > 0 {
            note(format!(
                "Out of policy, and still working: {}. See `kith org report`.",
                counted(outside, "setup")
            ));
        }
        Ok(())
    }
}
