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
    for export in root.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("use ")) {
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

/// The files of the same folder that a file imports.
fn siblings_used(path: &Path, folder: &str) -> Vec<String> {
    let source = fs::read_to_string(path)
        .unwrap()
        .replace(&format!("crate::{folder}::"), "crate::")
        .replace("super::", "crate::");
    names_used(&source)
}

#[test]
fn the_files_of_the_core_import_in_no_circle() {
    for folder in ["backtest", "desk", "forecast", "market", "scenario", "solver/nested"] {
        let files = fs::read_dir(repository_file(&format!("src/{folder}"))).unwrap().map(|entry| entry.unwrap().path());
        let imports = |path: PathBuf| {
            let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
            // What a file takes from the crate's root is no sibling, whatever its name.
            let text = |path: &PathBuf| fs::read_to_string(path).unwrap();
            let is_sibling = |file: &PathBuf, used: &String| {
                [format!("super::{used}"), format!("crate::{folder}::{used}"), "super::{".to_owned()]
                    .iter()
                    .any(|form| text(file).contains(form))
            };
            let used = sources(&path).into_iter().flat_map(|file| {
                siblings_used(&file, folder).into_iter().filter(|used| is_sibling(&file, used)).collect::<Vec<_>>()
            });
            let used: Vec<String> = used.filter(|used| *used != name).collect();
            (name, used)
        };
        let mut left: HashMap<String, Vec<String>> = files.map(imports).collect();
        while let Some(leaf) = left.keys().find(|name| left[*name].iter().all(|used| !left.contains_key(used))).cloned()
        {
            left.remove(&leaf);
        }
        assert!(left.is_empty(), "in {folder}: {:?}", left.keys());
    }
}
