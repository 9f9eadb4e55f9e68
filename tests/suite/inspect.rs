use std::io::Write;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::support::{json, refusal, stdout};

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("north.csv", "time,power\n2024-01-31 00:00,1\n2024-01-31 00:30,2\n"),
        ("south.csv", "time,power\n2024-01-31 00:00,3\n2024-01-31 00:30,NA\n"),
        ("prices.csv", "Bis;Area;Preis\n31.01.2024 02:00;DE;5,5\n31.01.2024 02:00;FR;9\n31.01.2024 03:00;DE;6\n"),
    ];
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

#[test]
fn inspect_describes_a_file() {
    let report = json(folder().path(), &["inspect", "south.csv"]);
    assert_eq!(report["files"][0]["delimiter"], ",");
    assert_eq!(report["time"]["step"], "30 min");
    assert_eq!(report["columns"][1]["missing"], 1);
    assert!(report["warnings"][0].as_str().unwrap().contains("--zone"));
}

#[test]
fn files_are_stacked_and_joined_each_with_its_own_options() {
    let folder = folder();
    let command = "inspect north.csv south.csv prices.csv --zone prices=Europe/Berlin --stamps prices.csv=end \
                   --column prices:time=1 --where area=de --out all.parquet";
    stdout(folder.path(), &command.split(' ').collect::<Vec<_>>());
    let expected = "time,power,file,Area,Preis\n00:00,1,north,DE,5.5\n00:00,3,south,DE,5.5\n00:30,2,north,DE,5.5\n\
                    00:30,,south,DE,5.5\n01:00,,,DE,6\n";
    let written = stdout(folder.path(), &["inspect", "all.parquet", "--out", "-"]);
    assert_eq!(written.replace("2024-01-31T", "").replace(":00Z", ""), expected);
}

#[test]
fn a_dash_is_standard_input() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_windbid"));
    let mut child =
        command.args(["inspect", "-", "--out", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"a;b\n1,5;2\n").unwrap();
    assert_eq!(child.wait_with_output().unwrap().stdout, b"a,b\n1.5,2\n");
}

#[test]
fn mistaken_options_are_refused() {
    let folder = folder();
    let cases = [
        ("absent.csv", "cannot read absent.csv"),
        ("--column time", "ROLE=NAME"),
        ("--column tmie=1", "did you mean time"),
        ("--column time=power", "not a date"),
        ("prices.csv --column time=Ende", "no column \"Ende\""),
        ("--zone Mars", "no time zone"),
        ("--zone UTC --zone CET", "twice"),
        ("--stamps nroth.csv=end", "not an input"),
        ("--decimal both", "point or comma"),
        ("--out clean.docx", ".parquet"),
    ];
    for (arguments, cause) in cases {
        let arguments: Vec<&str> = ["inspect", "north.csv"].into_iter().chain(arguments.split(' ')).collect();
        let message = refusal(folder.path(), &arguments);
        assert!(message.contains(cause), "{arguments:?}: {message}");
    }
}

#[test]
fn a_file_on_which_the_parquet_decoder_panics_gets_a_plain_error() {
    let (folder, fixture) = (folder(), crate::support::repository_file("tests/fixtures/tables/pyarrow.parquet"));
    let mut bytes = std::fs::read(fixture).unwrap();
    bytes[281] = 0;
    std::fs::write(folder.path().join("bad.parquet"), bytes).unwrap();
    let message = refusal(folder.path(), &["inspect", "bad.parquet"]);
    assert!(message.starts_with("error: bad.parquet is damaged") && message.lines().count() == 1, "{message}");
}
