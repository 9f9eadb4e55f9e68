//! The rules that all commands share.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use tempfile::tempdir;

use crate::support::{refusal, repository_file, stdout, words};

const SMALL: &str = "--set solver.paths=20000 --set evaluation.paths=1000";

fn into_closed_pipe(folder: &Path, command: &str) -> Output {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    Command::new(env!("CARGO_BIN_EXE_windbid"))
        .current_dir(folder)
        .args(words(command))
        .stdout(writer)
        .output()
        .unwrap()
}

#[test]
fn every_command_has_an_example_a_line_in_the_manual_and_completions() {
    let here = Path::new(".");
    let (help, completions) = (stdout(here, &["--help"]), stdout(here, &["completions", "fish"]));
    let manual = fs::read_to_string(repository_file("docs/commands.md")).unwrap();
    let listed = help.lines().take_while(|line| *line != "Options:");
    let names: Vec<&str> = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()).collect();
    let offered = completions.lines().filter(|line| line.contains("needs_command") && line.contains(" -f -a "));
    assert_eq!(names.len() + 1, offered.count(), "all but `help` are listed: {names:?}");
    for name in names {
        let help = stdout(here, &[name, "--help"]);
        assert!(help.split_once("Example:").unwrap().1.contains(&format!("windbid {name}")), "{name}");
        assert!(manual.contains(&format!("`{name}`")) && completions.contains(name), "{name}");
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly_but_hides_no_failure() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("states.csv"), "hour,price,forecast\n6,42,5.5\n").unwrap();
    let run = format!("run {SMALL}");
    for command in [
        &run,
        "decide windbid-out/B.policy states.csv",
        "inspect states.csv --json",
        "simulate",
        "simulate-farms --hours 50",
        "completions zsh",
    ] {
        let output = into_closed_pipe(folder.path(), command);
        assert!(output.status.success() && output.stderr.is_empty(), "{command}: {output:?}");
    }
    fs::copy(repository_file("scenarios/example.toml"), folder.path().join("base.toml")).unwrap();
    fs::write(folder.path().join("sweep.toml"), "scenario = 'base.toml'\ngrid = { 'market.volatility' = [-1, 1] }")
        .unwrap();
    assert_eq!(into_closed_pipe(folder.path(), &format!("sweep sweep.toml {SMALL}")).status.code(), Some(2));
    assert!(refusal(folder.path(), &["run", "sweep.toml"]).contains("windbid sweep"));
}

#[test]
fn a_dash_prints_a_table_and_never_becomes_a_file() {
    let folder = tempdir().unwrap();
    stdout(folder.path(), &words(&format!("run {SMALL} --out o")));
    for command in ["table o/B.policy", "simulate", "simulate-farms --hours 50"] {
        let printed = stdout(folder.path(), &words(command));
        assert!(printed.lines().count() > 100);
        assert_eq!(stdout(folder.path(), &words(&format!("{command} --out -"))), printed);
    }
    for command in ["run --out -", "calibrate x.csv --out -", "sweep x.toml --out -"] {
        assert!(refusal(folder.path(), &words(command)).contains("a file or a folder"));
    }
    assert!(!folder.path().join("-").exists());
}

#[test]
fn results_replace_neither_a_scenario_nor_an_input() {
    let folder = tempdir().unwrap();
    fs::copy(repository_file("scenarios/example.toml"), folder.path().join("mine.toml")).unwrap();
    fs::write(folder.path().join("corrected.csv"), "").unwrap();
    fs::write(folder.path().join("scenarios.csv"), "").unwrap();
    for command in [
        "calibrate x.csv --out mine.toml",
        "fit-market x.csv --out mine.toml",
        "correct corrected.csv --out .",
        "scenarios scenarios.csv --out .",
    ] {
        assert!(refusal(folder.path(), &words(command)).contains("would replace"), "{command}");
    }
}

#[test]
fn input_past_a_limit_is_refused_before_it_is_read() {
    let folder = tempdir().unwrap();
    // It is sparse, so it takes no room.
    let sized = |name: &str, start: &[u8]| {
        fs::write(folder.path().join(name), start).unwrap();
        fs::File::options().append(true).open(folder.path().join(name)).unwrap().set_len(5 << 30).unwrap();
    };
    sized("huge", b"a,b\n");
    sized("huge.policy", b"windbid policy\n\0");
    let rows: String = (0..5001).map(|row| format!("x,{row},1,2\n")).collect();
    fs::write(folder.path().join("wide.csv"), format!("case,observed,member_1,member_2\n{rows}")).unwrap();
    for (command, cause) in [
        ("run huge", "16 MiB"),
        ("inspect huge", "4 GiB"),
        ("table huge.policy", "4 GiB"),
        ("correct wide.csv --state huge", "400 MiB"),
        ("score wide.csv --joint case", "the most is 5000"),
        ("run --set solver.paths=1e11", "4 GiB"),
        ("simulate --paths 1000000000", "4 GiB"),
    ] {
        assert!(refusal(folder.path(), &words(command)).contains(cause), "{command}");
    }
    #[cfg(unix)]
    assert!(refusal(folder.path(), &["run", "/dev/zero"]).contains("16 MiB"));
}
