//! The command line's help and wording, with no server.

#![allow(clippy::unwrap_used)]

use std::process::Command;

fn kith(line: &str) -> (i32, String) {
    let home = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_kith"));
    let output = command
        .args(line.split_whitespace())
        .env_clear()
        .env("HOME", "/home/you")
        .current_dir(&home)
        .output()
        .unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

/// The help of a command and of all below it.
fn helps(path: &str) -> Vec<(String, String)> {
    let (_, help) = kith(&format!("{path} --help"));
    let listed = help
        .split("Commands:\n")
        .nth(1)
        .unwrap_or_default()
        .lines()
        .take_while(|line| !line.is_empty());
    let names = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next());
    let below: Vec<_> = names
        .filter(|name| *name != "help")
        .flat_map(|name| helps(format!("{path} {name}").trim()))
        .collect();
    [(path.to_owned(), help)].into_iter().chain(below).collect()
}

#[test]
fn every_command_has_an_example() {
    let all = helps("");
    assert!(all.len() > 20);
    for (path, help) in all {
        let example = help.split("Example:\n").nth(1).unwrap_or_default();
        assert!(example.contains(format!("kith {path}").trim()), "kith {path}");
    }
}

#[test]
fn help_is_a_command_too() {
    assert_eq!(kith("help recovery"), kith("recovery --help"));
}
