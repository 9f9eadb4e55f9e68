//! Runs the commands in the manual. Each page's `sh` blocks run in order, in a folder of their own.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::{real_data, repository_file};

fn run_blocks(fence: &str, data: &str) {
    let program_folder = Path::new(env!("CARGO_BIN_EXE_windbid")).parent().unwrap();
    let mut pages_with_commands = 0;
    for page in
        fs::read_dir(repository_file("docs")).unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_file())
    {
        let text = fs::read_to_string(&page).unwrap();
        let script: String =
            text.split(&format!("\n```{fence}\n")).skip(1).filter_map(|rest| rest.split("```").next()).collect();
        if script.is_empty() {
            continue;
        }
        pages_with_commands += 1;
        let folder = tempfile::tempdir().unwrap();
        let output = Command::new("sh")
            .args(["-ec", &format!("cp -R \"$SCENARIOS\" scenarios\n{script}")])
            .current_dir(&folder)
            .env("PATH", format!("{}:{}", program_folder.display(), std::env::var("PATH").unwrap()))
            .envs([("SCENARIOS", repository_file("scenarios").as_str()), ("WINDBID_DATA", data)])
            .output()
            .unwrap();
        assert!(output.status.success(), "{}: {}", page.display(), String::from_utf8_lossy(&output.stderr));
    }
    assert!(pages_with_commands > 0);
}

#[test]
fn the_commands_work() {
    run_blocks("sh", "");
}

#[test]
#[ignore = "needs the real data"]
fn the_real_data_commands_work() {
    run_blocks("sh real-data", &real_data(""));
}
