//! Tests that imports run one way, as `docs/architecture.md` draws them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the bottom up. A module may import only those before it.
const ORDER: &str = "error config data_dir telemetry throttle safeguards store vault hub cache \
                     activity audit mail app relay notify transaction uptime access accounts \
                     outbox certificates organizations invitations conduit recovery secrets \
                     policy users api4 custody backup http server";

/// For each module in a folder, the text of all its files.
fn modules(folder: &Path) -> BTreeMap<String, String> {
    let mut all = BTreeMap::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let text = if path.is_dir() {
            modules(&path).into_values().collect()
        } else {
            std::fs::read_to_string(&path).unwrap()
        };
        all.insert(path.file_stem().unwrap().to_str().unwrap().to_owned(), text);
    }
    all
}

/// The names that follow `root`, as in `crate::a::B` and `crate::{a, b}`.
fn imports<'a>(text: &'a str, root: &str) -> BTreeSet<&'a str> {
    let name = |path: &'a str| path.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next();
    let paths = text.split(root).skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.filter_map(name).collect()
}

fn source() -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

#[test]
fn a_module_imports_only_those_below_it() {
    let order: Vec<_> = ORDER.split_whitespace().collect();
    let height = |name: &str| order.iter().position(|known| *known == name);
    for (module, text) in modules(&source()) {
        if ["lib", "layers"].contains(&module.as_str()) {
            continue;
        }
        let own = height(&module).unwrap_or_else(|| panic!("give {module} its place"));
        for imported in imports(&text, "crate::") {
            assert!(height(imported) <= Some(own), "{module} imports {imported}");
        }
    }
}

#[test]
fn the_files_of_custody_form_no_circle() {
    let mut left = modules(&source().join("custody"));
    left.remove("mod");
    while !left.is_empty() {
        let is_lowest =
            |text| imports(text, "super::").iter().all(|name| !left.contains_key(*name));
        let lowest = left.iter().find(|(_, text)| is_lowest(text)).map(|(name, _)| name.clone());
        left.remove(&lowest.unwrap_or_else(|| panic!("a circle among {:?}", left.keys())));
    }
}
