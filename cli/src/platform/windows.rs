//! Windows. `unix.rs` says what each function is for.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, BufRead, Read};
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};
use std::process::Command;

use tokio::signal::windows::{ctrl_c, ctrl_close};
use windows_sys::Win32::System::Console::{
    ENABLE_ECHO_INPUT, FlushConsoleInputBuffer, GetConsoleMode, GetConsoleProcessList,
    SetConsoleMode,
};
use zeroize::Zeroizing;

const MAX_LINE: usize = 4096;

pub(crate) fn machine_name() -> String {
    std::env::var("COMPUTERNAME").unwrap_or_default()
}

pub(crate) fn open_terminal() -> io::Result<File> {
    File::options().read(true).write(true).open("CONIN$")
}

pub(crate) fn discard_typed_input(_terminal: impl Sized) {
    if let Ok(console) = open_terminal() {
        // SAFETY: the handle is open for as long as `console` lives.
        unsafe { FlushConsoleInputBuffer(console.as_raw_handle()) };
    }
}

fn set_mode(console: &File, mode: u32) -> io::Result<()> {
    // SAFETY: the handle is open for as long as `console` lives.
    let is_done = unsafe { SetConsoleMode(console.as_raw_handle(), mode) } != 0;
    if is_done { Ok(()) } else { Err(io::Error::last_os_error()) }
}

pub(crate) fn read_hidden(prompt: impl FnOnce()) -> io::Result<Option<Zeroizing<String>>> {
    let console = open_terminal()?;
    let mut usual = 0;
    // SAFETY: the handle is open, and `usual` is a `u32` to write to.
    if unsafe { GetConsoleMode(console.as_raw_handle(), &mut usual) } == 0 {
        return Err(io::Error::last_os_error());
    }
    set_mode(&console, usual & !ENABLE_ECHO_INPUT)?;
    discard_typed_input(&console);
    prompt();
    let mut line = Zeroizing::new(String::with_capacity(MAX_LINE));
    let outcome = io::stdin().lock().take(MAX_LINE as u64).read_line(&mut line);
    set_mode(&console, usual)?;
    outcome?;
    Ok(line.strip_suffix('\n').map(|typed| typed.trim_end_matches('\r').to_owned().into()))
}

pub(crate) fn survive_file_size_limit() -> io::Result<()> {
    Ok(())
}

pub(crate) fn raise_open_files_limit() {}

pub(crate) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = ctrl_c()?;
    let mut close = ctrl_close()?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = close.recv() => {}
        }
    })
}

/// Windows has no such signals.
pub(crate) fn on_reload_signals(_reload: fn()) -> io::Result<()> {
    Ok(())
}

/// What is made in these two folders inherits a profile's rights, which keep other users out.
pub(crate) fn config_folder() -> PathBuf {
    user_folder("APPDATA", "Roaming")
}

pub(crate) fn data_folder() -> PathBuf {
    user_folder("LOCALAPPDATA", "Local")
}

fn user_folder(variable: &str, usual: &str) -> PathBuf {
    let in_profile = || std::env::home_dir().unwrap_or_default().join("AppData").join(usual);
    std::env::var_os(variable).map_or_else(in_profile, PathBuf::from)
}

/// By its whole path, so that a file of the same name beside a downloaded `kith.exe` is not run.
fn system_program(path: &str) -> Command {
    let root = std::env::var_os("SystemRoot").unwrap_or(r"C:\Windows".into());
    Command::new(Path::new(&root).join(path))
}

pub(crate) fn browser(page: &Path) -> Command {
    let mut command = system_program("explorer.exe");
    command.arg(page);
    command
}

pub(crate) fn notification(sentence: &'static str) -> Command {
    let script = format!(
        "Add-Type -AssemblyName System.Windows.Forms; $icon = New-Object \
         Windows.Forms.NotifyIcon; $icon.Icon = [Drawing.SystemIcons]::Warning; $icon.Visible = \
         $true; $icon.ShowBalloonTip(20000, 'Kith', $env:KITH_SENTENCE, 'Warning'); Start-Sleep \
         20; $icon.Dispose()"
    );
    let mut command = system_program(r"System32\WindowsPowerShell\v1.0\powershell.exe");
    command.args(["-NoProfile", "-Command", &script]).env("KITH_SENTENCE", sentence);
    command
}

/// A program that a shell has started shares its console with that shell.
pub(crate) fn was_double_clicked() -> bool {
    let mut processes = [0; 2];
    // SAFETY: the count is the length of the array.
    unsafe { GetConsoleProcessList(processes.as_mut_ptr(), 2) == 1 }
}

pub(crate) fn expect_private_memory(feature: &str) -> io::Result<()> {
    Err(io::Error::other(format!(
        "{feature} is not available on Windows, where Kith cannot keep shards of the master key \
         out of crash dumps. Run it on Linux."
    )))
}
