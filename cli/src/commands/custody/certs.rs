//! `kith custody certs`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use kith_client_core::{Existing, write_private_file};
use kith_custody::keeper::{Identity, issue, new_authority};
use kith_protocol::Count;

use crate::files::{self, quoted};
use crate::settings::parse;
use crate::terminal::{note, say};

#[derive(Args)]
pub(crate) struct Certs {
    /// The folder to write server/, keeper-1/… and ca/ to. Those that exist are left alone
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// How many keepers there are in all
    #[arg(long, value_name = "N", value_parser = parse::count)]
    keepers: Count,
    /// The ca/ folder of an earlier run, to add or renew identities under it
    #[arg(long, value_name = "DIR")]
    authority: Option<PathBuf>,
    /// Replace the identities that exist with new ones
    #[arg(long)]
    renew: bool,
}

impl Certs {
    pub(super) fn run(self) -> Result<()> {
        let now = kith_server::Clock::default().now();
        let folder = self.authority.clone().unwrap_or(self.out.join("ca"));
        let bundle = folder.join("ca.pem");
        let key = folder.join("ca.key");
        let keepers = (1..=self.keepers.get())
            .map(|number| (format!("keeper-{number}"), format!("keeper/{number}")));
        let wanted = [("server".to_owned(), "server".to_owned())]
            .into_iter()
            .chain(keepers)
            .map(|(name, path)| (self.out.join(name), path));
        let (existing, missing): (Vec<_>, Vec<_>) = wanted.partition(|(place, _)| place.exists());
        if self.authority.is_none() && !key.exists() {
            if !existing.is_empty() {
                return Err(files::wrong(
                    &self.out,
                    "it holds identities, but not their authority's key. Give --authority DIR",
                ));
            }
            let (pem, private) = new_authority(now)?;
            files::private_folder(&folder)?;
            files::write_private(&bundle, pem.as_bytes())?;
            files::write_private(&key, private.as_bytes())?;
        }
        let authority = (files::text(&bundle)?, files::text(&key)?);
        let (renewed, left) = existing.split_at(if self.renew { existing.len() } else { 0 });
        for ((place, path), weeks) in renewed.iter().chain(&missing).zip(0..=u8::MAX) {
            files::private_folder(place)?;
            for (name, content) in issue(path, (&authority.0, &authority.1), weeks, now)? {
                write_private_file(&place.join(name), content.as_bytes(), Existing::Replace)
                    .map_err(|error| files::wrong(place, error))?;
            }
            say(format!("Wrote {}{}", quoted(place), expiry(place)));
        }
        for (place, _) in left {
            note(format!(
                "Left {} as it is{}. To replace it, add --renew.",
                quoted(place),
                expiry(place)
            ));
        }
        if !renewed.is_empty() || !missing.is_empty() {
            note(format!(
                "Copy each new folder to its own machine. Keep {} offline: it can make a server's \
                 identity.",
                quoted(&folder)
            ));
        }
        Ok(())
    }
}

fn expiry(folder: &std::path::Path) -> String {
    let identity = Identity::of_keeper(folder).or_else(|_| Identity::of_server(folder));
    let end = identity.ok().and_then(|identity| identity.expires_on());
    end.map(|end| format!(", which expires on {end:.10}")).unwrap_or_default()
}
