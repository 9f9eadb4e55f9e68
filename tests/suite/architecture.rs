//! Holds the modules to the table of layers in the manual.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::repository_file;

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// The first name of each path from the crate's root, outside comments and tests.
fn names_used(source: &str) -> Vec<String> {
    let lines = source.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    let code: String = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
    let names = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(group) => words(group.split('}').next().unwrap()).collect(),
        None => Vec::from_iter(words(rest).next()),
    });
    names.map(str::to_owned).collect()
}

#[test]
fn a_module_uses_only_those_below_it() {
    let read = |file: &str| fs::read_to_string(repository_file(file)).unwrap();
    let (manual, root) = (read("docs/architecture.md"), read("src/lib.rs"));
    let rows =
        manual.lines().skip_while(|line| !line.contains("Modules in")).skip(2).take_while(|line| line.starts_with('|'));
    let mut homes: HashMap<&str, (&str, usize)> = HashMap::new();
    for (depth, row) in rows.enumerate() {
        homes.extend(words(row.split('|').nth(1).unwrap()).map(|module| (module, (module, depth))));
    }
    for export in root.lines().filter_map(|line| line.strip_prefix("pub use ")) {
        let home = homes[words(export).next().unwrap()];
        words(export).for_each(|name| _ = homes.entry(name).or_insert(home));
    }

    let folder = PathBuf::from(repository_file("src"));
    for path in sources(&folder) {
        let relative = path.strip_prefix(&folder).unwrap().to_str().unwrap();
        let module = words(relative).next().unwrap();
        if ["lib", "main"].contains(&module) || relative.contains("tests") {
            continue;
        }
        for name in names_used(&fs::read_to_string(&path).unwrap()).iter().filter(|&name| name != "VERSION") {
            let (home, depth) = homes[name.as_str()];
            assert!(home == module || depth > homes[module].1, "{relative} uses {home}");
        }
    }
}
