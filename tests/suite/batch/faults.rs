//! Sweeps that are killed, cannot write, or find a folder that is old or damaged.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{folder_with_sweep, numbers, results, texts, write_sweep};
use crate::support::{copy_folder, files_in, json, refusal, repository_file, stdout, windbid};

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

/// A copy of the folder that version 0.1.0 finished, with its sweep files.
fn released_folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    copy_folder("tests/fixtures/sweep-v1/finished", folder.path());
    folder
}

type Damage = fn(&mut Vec<u8>);

const CUTS: [Damage; 4] = [
    |bytes| bytes.truncate(300),
    |bytes| bytes.truncate(bytes.len() - 3),
    // At the end of a row, if it has rows.
    |bytes| bytes.truncate(bytes[..bytes.len() - 2].iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1)),
    // As a power cut leaves it.
    |bytes| bytes[300..].fill(0),
];

/// Damages each file of model A's first case in each way, and expects that case alone to be solved again.
fn assert_damage_is_found(here: &Path, sweep: &str, damages: &[Damage]) {
    let run = |here: &Path| json(here, &["sweep", sweep, "--out", "out"]);
    assert_eq!(run(here)["solved"], 0);
    let case = Path::new("out").join(&texts(&here.join("out/cases.csv"), "folder")[0]);
    let names = files_in(&here.join(&case));
    assert!(names.len() >= 3);
    for name in names.iter().filter(|name| name.to_str().unwrap().starts_with("A.")) {
        for (number, damage) in damages.iter().enumerate() {
            let copy = tempfile::tempdir().unwrap();
            copy_folder(here, copy.path());
            let file = copy.path().join(&case).join(name);
            let mut bytes = std::fs::read(&file).unwrap();
            damage(&mut bytes);
            std::fs::write(&file, bytes).unwrap();
            let report = run(copy.path());
            let is_told = report["warnings"][0].as_str().unwrap().contains("case 1 is solved again, because a file");
            assert!(report["solved"] == 1 && is_told, "{name:?}, damage {number}: {report}");
        }
    }
}

#[test]
fn a_cut_file_of_an_earlier_release_is_not_reused() {
    for sweep in ["sweep.toml", "parquet.toml"] {
        assert_damage_is_found(released_folder().path(), sweep, &CUTS);
    }
}

#[test]
fn one_changed_digit_in_any_file_is_found() {
    let folder = released_folder();
    let (here, out) = (folder.path(), folder.path().join("out"));
    std::fs::remove_dir_all(&out).unwrap();
    stdout(here, &SWEEP);
    let change_digit: Damage = |bytes| *bytes[300..].iter_mut().find(|byte| (b'2'..=b'9').contains(byte)).unwrap() ^= 1;
    assert_damage_is_found(here, "sweep.toml", &[CUTS[0], change_digit]);

    let (before, records) = (results(&out), records(&out));
    let mut bytes = std::fs::read(&records[0]).unwrap();
    change_digit(&mut bytes);
    std::fs::write(&records[0], bytes).unwrap();
    std::fs::copy(records[0].with_file_name("B.policy"), records[1].with_file_name("B.policy")).unwrap();
    assert_eq!(json(here, &SWEEP)["solved"], 2);
    assert_eq!(results(&out), before);
}

#[test]
fn of_an_earlier_release_only_the_corrected_cases_are_solved_again() {
    let folder = released_folder();
    let run = |more: &[&str]| json(folder.path(), &[&["sweep", "corrected.toml", "--out", "out"], more].concat());
    let report = run(&[]);
    assert_eq!((&report["solved"], &report["reused"]), (&5.into(), &0.into()));
    for (cases, cause) in [
        ("2 cases, from case 1", "cut-out"),
        ("case 2 is", "curtails"),
        ("2 cases, from case 3", "kinds"),
        ("case 5 is", "aversion"),
    ] {
        let mut warnings = report["warnings"].as_array().unwrap().iter().map(|warning| warning.as_str().unwrap());
        assert!(warnings.any(|warning| warning.starts_with(cases) && warning.contains(cause)), "{report}");
    }
    let again = run(&[]);
    assert!(again["solved"] == 0 && !again["warnings"].to_string().contains("corrected"), "{again}");
    // The earlier release kept no policies of these cases.
    assert_eq!(run(&["--policies", "--shard", "1/5"])["solved"], 1);
}
