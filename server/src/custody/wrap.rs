//! Opening by itself: the master key is stored as a key management service has encrypted it.

use std::sync::Arc;
use std::time::Duration;

use kith_custody::MasterKey;
use kith_protocol::{Bytes, saved_text};

use super::command;
use super::custodian::Custodian;
use super::record::refused;
use crate::activity::CustodyActivity;
use crate::config::Config;
use crate::error::{Result, ensure};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);

pub(super) fn commands(config: &Config) -> Result<(&str, &str)> {
    let both = config.encrypt_command.as_deref().zip(config.decrypt_command.as_deref());
    both.ok_or_else(|| {
        refused("This node needs both --encrypt-command and --decrypt-command. Start it with them.")
    })
}

/// The key as the service encrypts it, once that has been shown to decrypt.
pub(super) async fn encrypt(config: &Config, key: &MasterKey) -> Result<Bytes> {
    let (encrypt, _) = commands(config)?;
    let text = key.to_text();
    let wrapped = command::run(encrypt, text.as_bytes(), config.command_timeout).await;
    let wrapped = wrapped.map_err(|why| {
        refused(format!("The encrypt command has failed: {why}. Nothing was changed."))
    })?;
    let is_clear = wrapped.windows(text.len() - 1).any(|part| part == text.trim().as_bytes());
    ensure(
        !is_clear,
        refused("The encrypt command gives the key back in clear. Nothing was changed."),
    )?;
    let back = decrypt(config, &wrapped)
        .await
        .map_err(|why| refused(format!("{why} Nothing was changed.")))?;
    ensure(
        back.check_value() == key.check_value(),
        refused("The decrypt command does not undo the encrypt command. Nothing was changed."),
    )?;
    Ok(wrapped[..].into())
}

async fn decrypt(config: &Config, wrapped: &[u8]) -> Result<MasterKey, String> {
    let line = config.decrypt_command.as_deref().ok_or("This node has no --decrypt-command.")?;
    let output = command::run(line, wrapped, config.command_timeout).await;
    let output = output.map_err(|why| format!("The decrypt command has failed: {why}."))?;
    let key = saved_text(&output).ok().and_then(|text| MasterKey::from_text(&text));
    key.ok_or("The decrypt command gives something that is no master key.".into())
}

/// Opens the node whenever it is sealed, unless operators have sealed it.
pub(super) async fn keep_open(custodian: Arc<Custodian>) {
    let mut pause = FIRST_PAUSE;
    loop {
        let problem = custodian.app.finish(try_to_open(custodian.clone())).await;
        let problem = problem.err().map(|fault| fault.to_string());
        let earlier = std::mem::replace(&mut custodian.node.lock().wrap_problem, problem.clone());
        if let Some(problem) = problem.as_ref().filter(|_| problem != earlier) {
            tracing::warn!("staying sealed, and trying again: {problem}");
        }
        pause = if problem.is_some() { (pause * 2).min(LONGEST_PAUSE) } else { FIRST_PAUSE };
        tokio::time::sleep(pause).await;
    }
}

async fn try_to_open(custodian: Arc<Custodian>) -> Result<()> {
    let (wrapped, wipes) = {
        let node = custodian.node.lock();
        if custodian.app.vault.is_open() || node.is_held() {
            return Ok(());
        }
        (node.registry.as_ref().and_then(|registry| registry.wrapped.clone()), node.wipes)
    };
    let Some(wrapped) = wrapped else { return Ok(()) };
    let decrypting =
        custodian.app.stopping.run_until_cancelled(decrypt(&custodian.app.config, &wrapped));
    let Some(key) = decrypting.await else { return Ok(()) };
    kith_custody::residue::note();
    custodian.open(key.map_err(refused)?, wipes, CustodyActivity::KeyDecrypted {}).await
}
