//! Sweeps that are killed, cannot write, or find a folder that is old or damaged.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{folder_with_sweep, numbers, results, write_sweep};
use crate::support::{json, refusal, repository_file, stdout, windbid};

const SWEEP: [&str; 4] = ["sweep", "sweep.toml", "--out", "out"];

fn records(out: &Path) -> Vec<PathBuf> {
    let folders = std::fs::read_dir(out.join("cases")).into_iter().flatten().flatten();
    folders.map(|folder| folder.path().join("case.json")).filter(|record| record.exists()).collect()
}

#[test]
fn a_killed_sweep_keeps_its_finished_cases_and_resumes_to_the_same_bytes() {
    let folder =
        folder_with_sweep(&format!("policies = true\ngrid.evaluation.seed = {:?}", (0..30).collect::<Vec<_>>()));
    let (here, out) = (folder.path(), folder.path().join("out"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_windbid"));
    let mut child =
        command.current_dir(here).args(SWEEP).args(["--threads", "2"]).stdout(Stdio::null()).spawn().unwrap();
    while records(&out).len() < 3 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let finished = records(&out);
    let leftover = finished[0].with_file_name(".windbid-half");
    std::fs::write(&leftover, "half a file").unwrap();

    assert_eq!(json(here, &SWEEP)["solved"], 30 - finished.len());
    stdout(here, &["sweep", "sweep.toml", "--out", "whole"]);
    assert_eq!(results(&out), results(&here.join("whole")));
    assert!(!leftover.exists());
}

#[cfg(unix)]
#[test]
fn a_full_disk_is_a_clear_error_and_finished_work_stays_whole() {
    let folder = folder_with_sweep("tables = true\ngrid.market.drift = [0]");
    let (here, out) = (folder.path(), folder.path().join("out"));
    stdout(here, &SWEEP);
    let before = results(&out);
    write_sweep(here, "tables = true\ngrid.market.drift = [0, 0.1, 0.2]");
    // A limit on the size of files fails a write halfway, as a full disk does.
    let limited = ["-c", "trap '' XFSZ; ulimit -f 16; exec \"$0\" \"$@\"", env!("CARGO_BIN_EXE_windbid")];
    let output = Command::new("sh").current_dir(here).args(limited).args(SWEEP).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && message.contains("cannot write out/cases/"), "{message}");
    assert_eq!((records(&out).len(), &results(&out)), (1, &before));

    assert_eq!(json(here, &SWEEP)["solved"], 2);
    assert!(results(&out).starts_with(&before));
}

#[test]
fn an_unwritable_folder_is_a_clear_error() {
    let folder = folder_with_sweep("");
    let output = windbid(folder.path(), &["sweep", "sweep.toml", "--out", "base.toml/out"]);
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write base.toml/out"));
}

#[test]
fn a_damaged_case_is_solved_again() {
    let folder = folder_with_sweep("policies = true\ngrid.market.drift = [0, 0.1, 0.2]");
    let (here, out) = (folder.path(), folder.path().join("out"));
    stdout(here, &SWEEP);
    let (before, records) = (results(&out), records(&out));
    std::fs::write(&records[0], &std::fs::read(&records[0]).unwrap()[..200]).unwrap();
    std::fs::remove_file(records[1].with_file_name("B.policy")).unwrap();
    assert_eq!(json(here, &SWEEP)["solved"], 2);
    assert_eq!(results(&out), before);
}

#[test]
fn a_folder_of_version_1_opens_and_a_newer_or_damaged_one_is_refused() {
    let folder = folder_with_sweep("");
    let (here, out) = (folder.path(), folder.path().join("out"));
    stdout(here, &SWEEP);
    let marker = out.join("cases/format.json");
    std::fs::copy(repository_file("tests/fixtures/sweep-v1/format.json"), &marker).unwrap();
    std::fs::copy(repository_file("tests/fixtures/sweep-v1/case.json"), &records(&out)[0]).unwrap();
    assert_eq!(json(here, &SWEEP)["reused"], 1);
    // The stored case had a plant of 2 MW, which sells this at the first forecast.
    assert!((numbers(&out.join("results.csv"), "first_position")[2] - 2.0 * 2.08 / 21.7).abs() < 1e-12);

    for (content, cause) in [("{\"format_version\": 2}", "newer windbid"), ("{\"format_v", "damaged")] {
        std::fs::write(&marker, content).unwrap();
        assert!(refusal(here, &SWEEP).contains(cause));
    }
}
