//! The released `--json` fields, files and columns of every command.
//!
//! `outputs.txt` holds commands, each after a `$`. The lines below one give a place, and then what is there: the keys
//! of an object with their types, the columns of a table, or the files of a folder. To record a release, run these
//! tests with `WINDBID_RECORD_WITH` set to its program.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::support::{copy_folder, files_in, json, repository_file, words};

const FIXTURE: &str = "tests/fixtures/released/outputs.txt";
/// `reproduce` takes seconds, so the test that runs it anyway checks its outputs.
const CHECKED_ELSEWHERE: &str = "reproduce";
/// The files whose content has a version of its own.
const STORED: [&str; 4] = ["case.json", "format.json", "joint.json", "state.json"];

#[derive(Default)]
struct Shape(BTreeMap<String, BTreeSet<String>>);

impl Shape {
    fn of(document: &Value, folder: &Path, files: &[PathBuf]) -> Self {
        let mut shape = Self::default();
        shape.add_value("", "json", document);
        for file in files {
            let is_hash = |part: &str| part.len() == 20 && part.bytes().all(|byte| byte.is_ascii_hexdigit());
            let parts = file.iter().map(|part| part.to_str().unwrap());
            let path = parts.map(|part| if is_hash(part) { "HASH" } else { part }).collect::<Vec<_>>().join("/");
            let (parent, name) = path.rsplit_once('/').unwrap_or((".", &path));
            shape.add(&format!("{parent}/"), name);
            let text = || fs::read_to_string(folder.join(file)).unwrap();
            match name.rsplit('.').next().unwrap() {
                "csv" => text().lines().next().unwrap().split(',').for_each(|column| shape.add(&path, column)),
                "toml" => shape.add_value(&path, "", &toml::from_str(&text()).unwrap()),
                "json" if !STORED.contains(&name) => match serde_json::from_str::<Value>(&text()).unwrap() {
                    content if content == *document => shape.add(&path, "as-printed"),
                    content => shape.add_value(&path, "", &content),
                },
                _ => {}
            }
        }
        shape
    }

    fn add(&mut self, place: &str, fact: &str) {
        self.0.entry(place.to_owned()).or_default().insert(fact.replace(' ', "_"));
    }

    /// A key without a type may be null. `[]` after a key stands for each element of its list.
    fn add_value(&mut self, parent: &str, key: &str, value: &Value) {
        let place = [parent, key].join(if parent.is_empty() || key.is_empty() { "" } else { "." });
        let mut add = |kind: &str| {
            if !parent.is_empty() && !key.is_empty() {
                self.add(parent, &format!("{key}{kind}"));
            }
        };
        add("");
        match value {
            Value::Null => {}
            Value::Bool(_) => add(":bool"),
            Value::Number(number) => add(if number.is_f64() { ":number" } else { ":integer" }),
            Value::String(_) => add(":text"),
            Value::Array(items) => {
                add(":list");
                // Whether there are any depends on the draws.
                if key != "warnings" {
                    items.iter().for_each(|item| self.add_value(parent, &format!("{key}[]"), item));
                }
            }
            Value::Object(fields) => {
                let is_in_estimate = |key: &str| ["value", "std_error"].contains(&key);
                let is_estimate = value["value"].is_f64() && value["std_error"].is_f64();
                add(":object");
                add(if is_estimate { ":estimate" } else { "" });
                let rest = fields.iter().filter(|(key, _)| !(is_estimate && is_in_estimate(key)));
                rest.for_each(|(key, field)| self.add_value(&place, key, field));
            }
        }
    }

    /// Leaves out what follows from the rest.
    fn lines(&self) -> String {
        let line = |(place, facts): (&String, &BTreeSet<String>)| {
            let has_type = |key: &str| facts.iter().any(|fact| fact.starts_with(&format!("{key}:")));
            let follows = |fact: &str| has_type(fact) || fact.ends_with(":object") || fact.ends_with(":list");
            let is_list = |fact: &str| fact.strip_suffix(":list").is_some_and(|key| !has_type(&format!("{key}[]")));
            let kept = facts.iter().filter(|fact| !follows(fact) || is_list(fact));
            kept.fold(place.replace(' ', "_"), |line, fact| format!("{line} {fact}"))
        };
        self.0.iter().map(line).filter(|line| line.contains(' ')).map(|line| line + "\n").collect()
    }

    /// The released facts that it lacks.
    fn lacks(&self, released: &str) -> Vec<String> {
        let of_line = |line: &str| {
            let (place, facts) = line.split_once(' ').unwrap();
            let found = self.0.iter().find(|(own, _)| own.replace(' ', "_") == place).map(|(_, facts)| facts);
            let lost = facts.split(' ').filter(|fact| !found.is_some_and(|found| found.contains(*fact)));
            lost.map(|fact| format!("{place} {fact}")).collect::<Vec<_>>()
        };
        released.lines().filter(|line| !line.is_empty()).flat_map(of_line).collect()
    }
}

/// Each command, and the lines below it.
fn released() -> Vec<(String, String)> {
    let text = fs::read_to_string(repository_file(FIXTURE)).unwrap();
    let blocks = text.split("$ ").filter_map(|block| block.split_once('\n'));
    blocks.map(|(command, lines)| (command.to_owned(), lines.to_owned())).collect()
}

fn run(folder: &Path, document: impl FnOnce() -> Value) -> Shape {
    let (before, document) = (files_in(folder), document());
    let written: Vec<PathBuf> = files_in(folder).into_iter().filter(|file| !before.contains(file)).collect();
    Shape::of(&document, folder, &written)
}

fn record(program: &str, folder: &Path) {
    let block = |(command, _): (String, String)| {
        let output = || Command::new(program).current_dir(folder).args(words(&command)).arg("--json").output().unwrap();
        format!("$ {command}\n{}", run(folder, || serde_json::from_slice(&output().stdout).expect(&command)).lines())
    };
    fs::write(repository_file(FIXTURE), released().into_iter().map(block).collect::<Vec<_>>().join("\n")).unwrap();
}

/// Checks one command of the fixture, which has printed `document` and written all that is in `folder`.
pub fn assert_outputs_are_kept(name: &str, document: &Value, folder: &Path) {
    let (_, lines) = released().into_iter().find(|(command, _)| command.starts_with(name)).unwrap();
    assert_eq!(Shape::of(document, folder, &files_in(folder)).lacks(&lines), [""; 0]);
}

#[test]
fn every_command_keeps_its_released_fields_files_and_columns() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    copy_folder("tests/fixtures/released/inputs", here);
    if let Ok(program) = std::env::var("WINDBID_RECORD_WITH") {
        return record(&program, here);
    }
    let mut losses = Vec::new();
    for (command, lines) in released().iter().filter(|(command, _)| !command.starts_with(CHECKED_ELSEWHERE)) {
        assert!(!lines.trim().is_empty(), "{command} is not recorded");
        let lost = run(here, || json(here, &words(command))).lacks(lines);
        losses.extend(lost.into_iter().map(|fact| format!("{command}: {fact}")));
    }
    assert!(losses.is_empty(), "no longer there:\n{}", losses.join("\n"));
}

#[test]
fn an_addition_passes_and_a_removal_or_another_type_does_not() {
    let shape = |text: &str| Shape::of(&serde_json::from_str(text).unwrap(), Path::new(""), &[]);
    let released = shape(r#"{"rows": [{"count": 1, "error": null}], "world": "A"}"#).lines();
    let lost = |text: &str| shape(text).lacks(&released);
    assert_eq!(lost(r#"{"rows": [{"count": 2, "error": 0.5, "new": 1}], "world": "B", "new": []}"#), [""; 0]);
    assert_eq!(lost(r#"{"rows": [{"count": 1}], "world": "A"}"#), ["json.rows[] error"]);
    assert_eq!(lost(r#"{"rows": [{"count": 1.5, "error": null}], "world": "A"}"#), ["json.rows[] count:integer"]);
}
