//! Running the operator's `encrypt_command` or `decrypt_command`. Only the settings name a program.

use std::process::Stdio;
use std::time::Duration;

use kith_protocol::printable;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, Command};
use zeroize::Zeroizing;

const MAX_OUTPUT: u64 = 64 * 1024;
/// The very last line of a failure is often no more than "Aborting".
const LINES_SHOWN: usize = 3;

/// What the command writes for `input`, or why it has failed.
pub(super) async fn run(
    line: &str,
    input: &[u8],
    limit: Duration,
) -> Result<Zeroizing<Vec<u8>>, String> {
    let mut command = shell(line);
    // The server's own settings may be secrets, and are none of the command's business.
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("KITH_") || name == "PGPASSWORD" {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
    let mut child = command.spawn().map_err(|error| format!("it cannot be started ({error})"))?;
    let outcome = tokio::time::timeout(limit, converse(&mut child, input)).await;
    end_what_it_started(&child);
    let outcome = outcome.map_err(|_| format!("it did not finish in {} s", limit.as_secs()))?;
    outcome.map_err(|error| error.to_string())
}

async fn read_all(stream: Option<impl AsyncRead + Unpin>) -> std::io::Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::new());
    if let Some(stream) = stream {
        stream.take(MAX_OUTPUT + 1).read_to_end(&mut bytes).await?;
    }
    if bytes.len() as u64 > MAX_OUTPUT {
        return Err(std::io::Error::other("it wrote over 64 KiB"));
    }
    Ok(bytes)
}

async fn converse(child: &mut Child, input: &[u8]) -> std::io::Result<Zeroizing<Vec<u8>>> {
    let stdin = child.stdin.take();
    let feed = async {
        if let Some(mut stdin) = stdin {
            // A command that fails at once reads nothing, and its own words say more.
            let _ = stdin.write_all(input).await;
        }
        Ok(())
    };
    let ((), output, errors) =
        tokio::try_join!(feed, read_all(child.stdout.take()), read_all(child.stderr.take()))?;
    let status = child.wait().await?;
    if status.success() {
        return Ok(output);
    }
    Err(std::io::Error::other(format!("it ended with {status}{}", last_words(&errors))))
}

/// A command may echo the key, so any long run of letters and digits is left out.
fn last_words(errors: &[u8]) -> String {
    let text = String::from_utf8_lossy(errors);
    let lines: Vec<_> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    if lines.is_empty() {
        return String::new();
    }
    let last = lines[lines.len().saturating_sub(LINES_SHOWN)..].join(" ");
    let runs = last.split_inclusive(|c: char| !c.is_alphanumeric());
    let safe: String = runs.map(|run| if run.len() > 24 { "…" } else { run }).collect();
    format!(", saying: {:.300}", printable(&safe))
}

#[cfg(unix)]
fn shell(line: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", line]).process_group(0);
    command
}

/// A pipeline that hangs is several processes.
#[cfg(unix)]
fn end_what_it_started(child: &Child) {
    use rustix::process::{Pid, Signal, kill_process_group};
    if let Some(group) = child.id().and_then(|id| Pid::from_raw(id as i32)) {
        let _ = kill_process_group(group, Signal::KILL);
    }
}

#[cfg(windows)]
fn shell(line: &str) -> Command {
    let mut command = Command::new("cmd");
    command.arg("/C").raw_arg(line);
    command
}

#[cfg(windows)]
fn end_what_it_started(_: &Child) {}
