//! Running the command, and finding the real data.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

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
