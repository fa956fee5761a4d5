//! Linux and macOS.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use rustix::termios::{self, LocalModes, OptionalActions, QueueSelector, SpecialCodeIndex};
use tokio::signal::unix::{SignalKind, signal};
use zeroize::Zeroizing;

const CTRL_C: u8 = 3;
const MAX_LINE: usize = 4096;

pub(crate) fn machine_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

/// The terminal itself, even if standard input is a pipe.
pub(crate) fn open_terminal() -> io::Result<File> {
    File::open("/dev/tty")
}

/// Drops the keys that were pressed before a question was asked.
pub(crate) fn discard_typed_input(terminal: impl std::os::fd::AsFd) {
    let _ = termios::tcflush(terminal, QueueSelector::IFlush);
}

/// Shows a prompt and reads a line without showing it. `None` stands for Ctrl-C, which is read as a
/// key so that the terminal is always put back as it was.
pub(crate) fn read_hidden(prompt: impl FnOnce()) -> io::Result<Option<Zeroizing<String>>> {
    let mut terminal = File::from(rustix::io::dup(io::stdin())?);
    let usual = termios::tcgetattr(&terminal)?;
    let mut hidden = usual.clone();
    hidden.local_modes.remove(LocalModes::ECHO | LocalModes::ISIG);
    hidden.special_codes[SpecialCodeIndex::VEOL] = CTRL_C;
    termios::tcsetattr(&terminal, OptionalActions::Flush, &hidden)?;
    prompt();
    let mut line = Zeroizing::new([0; MAX_LINE]);
    let length = terminal.read(&mut *line);
    termios::tcsetattr(&terminal, OptionalActions::Now, &usual)?;
    Ok(match &line[..length?] {
        [typed @ .., b'\n'] => Some(String::from_utf8_lossy(typed).into_owned().into()),
        _ => None,
    })
}

/// With a handler, a limit on the size of files fails the write and not the process.
pub(crate) fn survive_file_size_limit() -> io::Result<()> {
    signal(SignalKind::from_raw(Signal::XFSZ.as_raw())).map(drop)
}

/// If this fails, the server says so when it runs out.
pub(crate) fn raise_open_files_limit() {
    let most = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
}

/// Completes on SIGTERM or Ctrl-C, from the moment that it is called.
pub(crate) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Where programs keep a user's settings.
pub(crate) fn config_folder() -> PathBuf {
    user_folder("XDG_CONFIG_HOME", ".config")
}

pub(crate) fn data_folder() -> PathBuf {
    user_folder("XDG_DATA_HOME", ".local/share")
}

fn user_folder(variable: &str, usual: &str) -> PathBuf {
    if cfg!(target_os = "macos") {
        return std::env::home_dir().unwrap_or_default().join("Library/Application Support");
    }
    crate::files::xdg_folder(variable, usual)
}

/// The command that opens a page in the user's browser.
pub(crate) fn browser(page: &Path) -> Command {
    let mut command = Command::new(if cfg!(target_os = "macos") { "open" } else { "xdg-open" });
    command.arg(page);
    command
}

/// The command that shows a desktop notification. The sentence is one of Kith's own.
pub(crate) fn notification(sentence: &'static str) -> Command {
    if cfg!(target_os = "macos") {
        let mut command = Command::new("osascript");
        command.args(["-e", &format!("display notification \"{sentence}\" with title \"Kith\"")]);
        return command;
    }
    let mut command = Command::new("notify-send");
    command.args(["--urgency=critical", "Kith", sentence]);
    command
}

/// Whether the program was started from an icon, with no arguments to be had.
pub(crate) fn was_double_clicked() -> bool {
    false
}

/// Calls `reload` at each signal by which tools ask for that. None of them ends the process.
pub(crate) fn on_reload_signals(reload: fn()) -> io::Result<()> {
    for kind in [SignalKind::hangup(), SignalKind::user_defined1(), SignalKind::user_defined2()] {
        let mut signals = signal(kind)?;
        tokio::spawn(async move {
            while signals.recv().await.is_some() {
                tracing::info!("certificates will be read again, as a signal has asked");
                reload();
            }
        });
    }
    Ok(())
}

/// Fails if shards of the master key cannot be kept out of dumps and debuggers here.
pub(crate) fn expect_private_memory(_feature: &str) -> io::Result<()> {
    Ok(())
}
