//! Talking to a person, or to the script that stands in for one. Results go to standard output,
//! and all else to standard error. Colour follows `NO_COLOR` and whether there is a terminal.

use std::fmt::Display;
use std::io::{self, BufRead, IsTerminal, Read, Write};

use anstyle::{AnsiColor, Style};
use anyhow::Result;
pub(crate) use kith_protocol::{counted, series};
use tokio::sync::Mutex;
use tokio::task::JoinHandle;
use zeroize::Zeroizing;

use crate::failure::{Kind, bad_input};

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

/// The next line of input, or `None` at its end. If the future is dropped, the line that it was
/// waiting for goes to the next caller.
pub(crate) async fn read_line() -> Result<Option<Zeroizing<String>>> {
    type Reading = JoinHandle<io::Result<Zeroizing<String>>>;
    static READING: Mutex<Option<Reading>> = Mutex::const_new(None);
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
        write!(anstream::stderr(), "{} [y/N] ", bold(question))?;
        io::BufReader::new(std::fs::File::open("/dev/tty")?)
            .take(MAX_LINE)
            .read_line(&mut answer)?;
    }
    if is_yes(&answer) { Ok(()) } else { Err(Kind::Failed.saying("Nothing was changed.")) }
}

fn is_yes(answer: &str) -> bool {
    ["y", "yes"].contains(&answer.trim().to_lowercase().as_str())
}

/// Asks for a secret without showing it. A new one is typed twice.
pub(crate) fn hidden(prompt: &str, twice: bool) -> Result<Zeroizing<String>> {
    let mut dialogue = dialoguer::Password::new().with_prompt(prompt).report(false);
    if twice {
        dialogue = dialogue.with_confirmation("Once more", "They differ. Type it again.");
    }
    Ok(dialogue.interact()?.into())
}
