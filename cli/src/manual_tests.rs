//! The manual against the code. `KITH_BLESS=1` rewrites the pages that are generated.

use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::{Command, CommandFactory};

use crate::commands::Kith;
use crate::settings;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(root().join(path)).unwrap()
}

fn pages() -> Vec<PathBuf> {
    let docs = root().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|kind| kind == "md"))
        .chain(["README.md", "SECURITY.md"].map(|name| root().join(name)))
        .collect()
}

fn assert_generated(page: &str, text: &str) {
    if std::env::var_os("KITH_BLESS").is_some() {
        std::fs::write(root().join(page), text).unwrap();
    }
    assert!(read(page) == text, "{page} is out of date; test with KITH_BLESS=1");
}

fn leaves(command: &Command, path: &str) -> Vec<(String, Command)> {
    let path = format!("{path} {}", command.get_name());
    let below: Vec<_> = command.get_subcommands().flat_map(|below| leaves(below, &path)).collect();
    if below.is_empty() { vec![(path.trim().into(), command.clone())] } else { below }
}

#[test]
fn the_references_are_generated() {
    let mut page = String::from(
        "# Commands\n\nGenerated from the help. `--help` explains every flag, and `kith man` \
         writes the man pages.\n\n| command | what it does | its own flags |\n|---|---|---|\n",
    );
    for (path, command) in leaves(&Kith::command(), "") {
        let operands: String = command
            .get_positionals()
            .map(|arg| {
                let name = &arg.get_value_names().unwrap()[0];
                if arg.is_required_set() { format!(" {name}") } else { format!(" [{name}]") }
            })
            .collect();
        let flags = command
            .get_arguments()
            .filter(|arg| !arg.is_hide_set())
            .filter_map(|arg| Some(format!("`--{}`", arg.get_long()?)));
        let flags = if path == "kith serve" {
            "See [Settings](settings.md)".into()
        } else {
            flags.collect::<Vec<_>>().join(" ")
        };
        page += &format!("| `{path}{operands}` | {} | {flags} |\n", command.get_about().unwrap());
    }
    page += "\nCommands that act from a device also take `--home`, `--device`, `--password-file`, \
             `--server`, `--ca` and `--yes`.\n";
    assert_generated(
        "docs/commands.md",
        &format!("{page}\n```text\n{}\n```\n", crate::failure::EXIT_CODES),
    );

    let intro = "# Settings\n\nGenerated from the code. `public_url` in the file that `--config` \
                 names is `--public-url` as a flag and\n`KITH_PUBLIC_URL` as a variable. A flag \
                 wins over a variable, and a variable over the file.\n\nA secret's flag names a \
                 file, as in `--admin-token-file`. Its variable and its key come in both \
                 forms:\n`KITH_ADMIN_TOKEN` and `KITH_ADMIN_TOKEN_FILE`. Paths in the file are \
                 relative to it.\n\n| key | value | default | meaning |\n|---|---|---|---|\n";
    let row = |one: &settings::Setting| {
        format!(
            "| `{}` | {} | {} | {} |\n",
            one.key,
            one.value.replace('|', " or "),
            one.default,
            one.help
        )
    };
    assert_generated(
        "docs/settings.md",
        &(intro.to_owned() + &settings::SETTINGS.iter().map(row).collect::<String>()),
    );
}

/// A command's words, up to any redirection, with something real in place of each placeholder.
fn words(line: &str) -> Vec<String> {
    let quoted = |(place, part): (usize, &str)| {
        if place % 2 == 1 {
            vec![part.to_owned()]
        } else {
            part.split_whitespace().map(Into::into).collect()
        }
    };
    line.split('\'')
        .enumerate()
        .flat_map(quoted)
        .take_while(|word| !["<", ">", "|"].contains(&word.as_str()))
        .collect()
}

#[test]
fn every_command_line_parses() {
    let examples = leaves(&Kith::command(), "")
        .into_iter()
        .map(|(_, command)| command.get_after_help().unwrap().to_string());
    let mut checked = 0;
    for text in
        pages().iter().filter(|page| !page.ends_with("commands.md")).map(read).chain(examples)
    {
        let whole = text
            .lines()
            .filter_map(|line| line.rsplit(" | ").next())
            .map(str::trim)
            .filter(|line| line.starts_with("kith "))
            .map(|line| (line, true));
        let mentioned = text
            .lines()
            .flat_map(|line| line.split('`').skip(1).step_by(2))
            .filter(|span| span.starts_with("kith "))
            .map(|span| (span, false));
        for (line, is_whole) in whole.chain(mentioned) {
            let outcome =
                Kith::command().try_get_matches_from(words(line)).map_err(|error| error.kind());
            let is_short = matches!(
                outcome,
                Err(ErrorKind::MissingRequiredArgument | ErrorKind::DisplayVersion)
            );
            assert!(outcome.is_ok() || (is_short && !is_whole), "{line}: {outcome:?}");
            checked += 1;
        }
    }
    assert!(checked > 100);
}

#[test]
fn every_link_leads_somewhere() {
    for page in pages() {
        for link in read(&page).split("](").skip(1).filter_map(|rest| rest.split(')').next()) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = || {
                read(&target).to_lowercase().contains(&format!("# {}\n", heading.replace('-', " ")))
            };
            assert!(
                target.exists() && (heading.is_empty() || has_heading()),
                "{}: {link}",
                page.display()
            );
        }
    }
}

#[test]
fn every_limit_is_its_constant() {
    let number = |text: &str| text.trim().replace([',', '_'], "").parse::<u64>().unwrap();
    let units = [
        ("KiB", 1 << 10),
        ("MiB", 1 << 20),
        ("seconds", 1),
        ("minutes", 60),
        ("hours", 3600),
        ("days", 86_400),
    ];
    let page = read("docs/limits.md");
    let rows: Vec<Vec<_>> = page
        .lines()
        .filter(|line| line.ends_with("` |"))
        .map(|line| line.split('|').collect())
        .collect();
    assert!(rows.len() > 20);
    for row in rows {
        let [_, file, _, name, _] = row[3].split('`').collect::<Vec<_>>()[..] else {
            panic!("{row:?}")
        };
        let source = read(file);
        let expression = source
            .split(&format!("const {name}: "))
            .nth(1)
            .unwrap()
            .split(['=', ';'])
            .nth(1)
            .unwrap();
        let expression = expression.replace("Duration::from_secs(", "").replace(')', "");
        let (product, shift) = expression.split_once("<<").unwrap_or((&expression, "0"));
        let (amount, unit) = units
            .iter()
            .find_map(|(word, unit)| Some((row[2].trim().strip_suffix(word)?, *unit)))
            .unwrap_or((row[2], 1));
        assert_eq!(
            number(amount) * unit,
            product.split('*').map(number).product::<u64>() << number(shift),
            "{name}"
        );
    }
}

#[test]
fn every_file_in_the_architecture_exists() {
    let page = read("docs/architecture.md");
    let files: Vec<_> = page.split('`').filter(|span| span.ends_with(".rs")).collect();
    assert!(files.len() > 30);
    for file in files {
        assert!(root().join(file).is_file(), "{file}");
    }
}
