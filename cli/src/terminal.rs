//! Talking to a person, or to the script that stands in for one. Results go to standard output,
//! and all else to standard error. Colour follows `NO_COLOR` and whether there is a terminal.

use std::fmt::Display;
use std::io::{self, BufRead, IsTerminal, Read, Write};

use anstyle::{AnsiColor, Style};
use anyhow::Result;
use kith_client_core::Options;
use kith_protocol::DateTime;
pub(crate) use kith_protocol::{counted, series};
use tokio::sync::Mutex;
use tokio::task::JoinHandle;
use zeroize::Zeroizing;

use crate::failure::{Kind, bad_input};
use crate::platform;

const BOLD: Style = Style::new().bold();
const MAX_LINE: u64 = 4096;

/// Prints a result. A reader that has left, as `head` does, is no error.
pub(crate) fn say(text: impl Display) {
    if let Err(cause) = writeln!(anstream::stdout(), "{text}")
        && cause.kind() != io::ErrorKind::BrokenPipe
    {
        error(format!("cannot write the output: {cause}"));
        std::process::exit(Kind::Failed as i32);
    }
}

pub(crate) fn note(text: impl Display) {
    let _ = writeln!(anstream::stderr(), "{text}");
}

pub(crate) fn warn(text: impl Display) {
    let style = AnsiColor::Yellow.on_default().bold();
    note(format_args!("{style}warning:{style:#} {text}"));
}

pub(crate) fn error(text: impl Display) {
    let style = AnsiColor::Red.on_default().bold();
    note(format_args!("{style}error:{style:#} {text}"));
}

pub(crate) fn bold(text: impl Display) -> String {
    format!("{BOLD}{text}{BOLD:#}")
}

/// A time as people read it.
pub(crate) fn when(time: DateTime) -> String {
    kith_client_core::time_in_words(time, now())
}

pub(crate) fn now() -> DateTime {
    Options::default().now()
}

pub(crate) fn is_interactive() -> bool {
    io::stdin().is_terminal() && io::stderr().is_terminal()
}

/// Shows how far a long check has come, on a terminal.
pub(crate) fn progress(checked: usize, total: usize) {
    if total > 5000 && io::stderr().is_terminal() {
        let end = if checked == total { "\n" } else { "" };
        let _ = write!(io::stderr(), "\rChecking certificates: {checked} of {total}{end}");
    }
}

type Reading = JoinHandle<io::Result<Zeroizing<String>>>;

/// The read that a dropped prompt has left under way.
static READING: Mutex<Option<Reading>> = Mutex::const_new(None);

/// Keys that were pressed while waiting must not answer a question that comes later.
async fn discard_earlier_input() {
    READING.lock().await.take_if(|reading| reading.is_finished());
    platform::discard_typed_input(io::stdin());
}

/// The next line of input, or `None` at its end. If the future is dropped, the line that it was
/// waiting for goes to the next caller.
pub(crate) async fn read_line() -> Result<Option<Zeroizing<String>>> {
    let mut slot = READING.lock().await;
    let reading = slot.get_or_insert_with(|| {
        tokio::task::spawn_blocking(|| {
            let mut line = Zeroizing::new(String::with_capacity(MAX_LINE as usize));
            io::stdin().lock().take(MAX_LINE).read_line(&mut line).map(|_| line)
        })
    });
    let line = reading.await;
    *slot = None;
    let line = line?.map_err(|error| bad_input(format!("Cannot read the input: {error}.")))?;
    let content = line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
    Ok((!line.is_empty()).then(|| content.to_owned().into()))
}

/// Asks once. `otherwise` says how to do without an answer.
pub(crate) async fn ask(question: &str, otherwise: &str) -> Result<String> {
    if is_interactive() {
        discard_earlier_input().await;
    }
    let end = if is_interactive() { " " } else { "\n" };
    let _ = write!(anstream::stderr(), "{}{end}", bold(question));
    let answer =
        read_line().await?.ok_or_else(|| bad_input(format!("No answer came. {otherwise}")))?;
    Ok(answer.trim().to_owned())
}

/// Asks until something is typed.
pub(crate) async fn insist(question: &str, otherwise: &str) -> Result<String> {
    loop {
        let answer = ask(question, otherwise).await?;
        if !answer.is_empty() {
            return Ok(answer);
        }
    }
}

pub(crate) async fn agrees(question: &str) -> Result<bool> {
    let answer = ask(&format!("{question} [y/N]"), "Add --yes to go on without asking.").await?;
    Ok(is_yes(&answer))
}

/// For a question that matters either way, so that Enter alone answers nothing.
pub(crate) async fn decides(question: &str, otherwise: &str) -> Result<bool> {
    loop {
        let answer = ask(&format!("{question} [y/n]"), otherwise).await?;
        if is_yes(&answer) || ["n", "no"].contains(&answer.to_lowercase().as_str()) {
            return Ok(is_yes(&answer));
        }
    }
}

/// Fails unless the person agrees, or has said `--yes`.
pub(crate) async fn confirm(question: &str, yes: bool) -> Result<()> {
    if yes || agrees(question).await? {
        Ok(())
    } else {
        Err(Kind::Failed.saying("Nothing was changed."))
    }
}

/// Asks at the terminal even if standard input is a pipe. With no terminal at all, it agrees.
pub(crate) fn confirm_at_terminal(question: &str) -> Result<()> {
    let mut answer = String::from("yes");
    if io::stderr().is_terminal() {
        answer.clear();
        let terminal = platform::open_terminal()?;
        platform::discard_typed_input(&terminal);
        write!(anstream::stderr(), "{} [y/N] ", bold(question))?;
        io::BufReader::new(terminal).take(MAX_LINE).read_line(&mut answer)?;
    }
    if is_yes(&answer) { Ok(()) } else { Err(Kind::Failed.saying("Nothing was changed.")) }
}

fn is_yes(answer: &str) -> bool {
    ["y", "yes"].contains(&answer.trim().to_lowercase().as_str())
}

/// Asks for a secret without showing it. A new one is typed twice.
pub(crate) fn hidden(prompt: &str, twice: bool) -> Result<Zeroizing<String>> {
    loop {
        let typed = hidden_line(prompt)?;
        if typed.is_empty() {
            continue;
        }
        if !twice || hidden_line("Once more")? == typed {
            return Ok(typed);
        }
        note("They differ. Type it again.");
    }
}

fn hidden_line(prompt: &str) -> Result<Zeroizing<String>> {
    let typed = platform::read_hidden(|| {
        let _ = write!(anstream::stderr(), "{}: ", bold(prompt));
    })?;
    note("");
    typed.ok_or_else(|| Kind::Interrupted.saying("Interrupted."))
}
