//! `kith custody certs`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use kith_custody::keeper::{issue, new_authority};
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
        for (place, path) in &missing {
            let issued = issue(path, (&authority.0, &authority.1), now)?;
            files::private_folder(place)?;
            issued.iter().try_for_each(|(name, content)| {
                files::write_private(&place.join(name), content.as_bytes())
            })?;
            say(format!("Wrote {}", quoted(place)));
        }
        note(format!(
            "Copy each folder to its own machine; it lasts 5 years. Keep {} offline: it can make \
             a server's identity.",
            quoted(&folder)
        ));
        Ok(())
    }
}
