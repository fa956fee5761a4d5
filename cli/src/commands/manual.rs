//! `kith completions` and `kith man`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, CommandFactory};

use super::Kith;
use crate::{files, terminal};

pub(super) fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Kith::command(), "kith", &mut script);
    terminal::say(String::from_utf8(script)?);
    Ok(())
}

#[derive(Args)]
pub(crate) struct Man {
    /// The folder to write them to
    folder: PathBuf,
}

impl Man {
    pub(super) fn run(self) -> Result<()> {
        std::fs::create_dir_all(&self.folder)
            .and_then(|()| clap_mangen::generate_to(Kith::command(), &self.folder))
            .map_err(|error| files::wrong(&self.folder, error))?;
        terminal::note(format!(
            "Read them with: man -l {}",
            files::quoted(&self.folder.join("kith.1"))
        ));
        Ok(())
    }
}
