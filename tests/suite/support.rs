//! Running the command, and finding the real data.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// The arguments of a command line without quotes.
pub fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

/// Runs `windbid` inside `folder`.
pub fn windbid(folder: &Path, arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_windbid")).current_dir(folder).args(arguments).output().unwrap()
}

/// The standard output of a command that must succeed.
pub fn stdout(folder: &Path, arguments: &[&str]) -> String {
    let output = windbid(folder, arguments);
    assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The `--json` document of a command that must succeed.
pub fn json(folder: &Path, arguments: &[&str]) -> Value {
    serde_json::from_str(&stdout(folder, &[arguments, &["--json"]].concat())).unwrap()
}

/// The message of a command that must refuse its input.
pub fn refusal(folder: &Path, arguments: &[&str]) -> String {
    let output = windbid(folder, arguments);
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2), "{arguments:?}: {message}");
    message
}

/// The absolute path of a file of this repository.
pub fn repository_file(relative: &str) -> String {
    format!("{}/{relative}", env!("CARGO_MANIFEST_DIR"))
}

/// A file in the folder of real data sets that `WINDBID_DATA` names.
pub fn real_data(relative: &str) -> String {
    let folder = PathBuf::from(std::env::var_os("WINDBID_DATA").expect("set WINDBID_DATA to the real data's folder"));
    folder.join(relative).canonicalize().unwrap().to_str().unwrap().to_owned()
}

/// A scenario of this repository, with `KEY=VALUE` changes.
pub fn scenario(name: &str, changes: &[&str]) -> windbid::Scenario {
    let draft = windbid::ScenarioDraft::load(repository_file(&format!("scenarios/{name}.toml"))).unwrap();
    let change = |draft: windbid::ScenarioDraft, change: &&str| {
        let (key, value) = change.split_once('=').unwrap();
        draft.set(key, value).unwrap()
    };
    changes.iter().fold(draft, change).check().unwrap()
}

/// The summary of such a scenario.
pub fn summary(name: &str, changes: &[&str]) -> windbid::summary::Summary {
    scenario(name, changes).run(&windbid::RunOptions::default(), &()).unwrap().summary
}

/// The summary of such a scenario, audited.
pub fn audited(name: &str, changes: &[&str]) -> windbid::summary::Summary {
    let mut options = windbid::RunOptions::default();
    options.audit = true;
    scenario(name, changes).run(&options, &()).unwrap().summary
}

/// Asserts that an estimate is within four standard errors of `expected`.
#[track_caller]
pub fn assert_estimates(estimate: windbid::Estimate, expected: f64) {
    assert!((estimate.value - expected).abs() <= 4.0 * estimate.std_error + 1e-9, "{estimate:?} against {expected}");
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} against {expected}");
}

/// The files under a folder, relative to it.
pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let of_entry = |entry: std::fs::DirEntry| match entry.path().is_dir() {
        true => files_in(&entry.path()).iter().map(|file| Path::new(&entry.file_name()).join(file)).collect(),
        false => vec![entry.file_name().into()],
    };
    std::fs::read_dir(folder).unwrap().flat_map(|entry| of_entry(entry.unwrap())).collect()
}

/// Copies what a folder holds. A relative `source` is in this repository.
pub fn copy_folder(source: impl AsRef<Path>, target: &Path) {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(source);
    for file in files_in(&source) {
        std::fs::create_dir_all(target.join(&file).parent().unwrap()).unwrap();
        std::fs::copy(source.join(&file), target.join(&file)).unwrap();
    }
}
