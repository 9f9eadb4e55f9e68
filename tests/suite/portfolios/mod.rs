//! Several farms: `correct`, `scenarios`, joint scores and portfolio trading.

mod correct;
mod real_data;
mod scenarios;
mod trading;

use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::TempDir;

use crate::support;

/// An empty folder to run commands in. Commands are split at spaces, and `@` stands for the repository.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With simulated farms in `farms.csv`.
    fn with_farms(sites: usize, hours: usize) -> Self {
        let folder = Self::new();
        folder.json(&format!("simulate-farms --sites {sites} --hours {hours} --out farms.csv"));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn call<T>(&self, command: &str, run: fn(&Path, &[&str]) -> T) -> T {
        let expand = |word: &str| word.strip_prefix('@').map_or(word.to_owned(), support::repository_file);
        let words: Vec<String> = command.split(' ').map(expand).collect();
        run(self.0.path(), &words.iter().map(String::as_str).collect::<Vec<_>>())
    }

    fn json(&self, command: &str) -> Value {
        self.call(command, support::json)
    }

    #[track_caller]
    fn assert_refused(&self, command: &str, cause: &str) {
        let message = self.call(command, support::refusal);
        assert!(message.contains(cause), "{command}: {message}");
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    /// The cells of a plain CSV file, without its header.
    fn rows(&self, name: &str) -> Vec<Vec<String>> {
        self.read(name).lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect()
    }

    /// Copies `farms.csv`, with the rows that `change` gives for each row's number and cells.
    fn derive(&self, name: &str, mut change: impl FnMut(usize, Vec<String>) -> Vec<Vec<String>>) {
        let rows = self.rows("farms.csv").into_iter().enumerate().flat_map(|(row, cells)| change(row, cells));
        let lines: Vec<String> = rows.map(|cells| cells.join(",") + "\n").collect();
        self.write(name, &format!("time,site,forecast,observed,direction,speed,ideal\n{}", lines.concat()));
    }
}

/// The columns of the simulated farms.
const SITE: usize = 1;
const FORECAST: usize = 2;
const OBSERVED: usize = 3;
const IDEAL: usize = 6;

fn parsed(cell: &str) -> f64 {
    cell.parse().unwrap()
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// The entry of a list that has this name.
#[track_caller]
fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    list.as_array().unwrap().iter().find(|entry| entry["name"] == name).unwrap()
}

/// An estimate over its standard error.
#[track_caller]
fn z_score(estimate: &Value) -> f64 {
    number(&estimate["value"]) / number(&estimate["std_error"])
}

/// Adds a site `twin` that is the same as the first, knocks out rows and cells, and lets one site start late.
fn write_messy_farms(folder: &Folder) {
    folder.derive("messy.csv", |row, mut cells| {
        if row % 53 == 0 || (900..960).contains(&row) || (cells[SITE] == "farm3" && row < 600) {
            return Vec::new();
        }
        if row % 31 == 0 {
            cells[FORECAST + row % 4].clear();
        }
        let twin =
            (cells[SITE] == "farm1").then(|| [&cells[..SITE], &["twin".to_owned()], &cells[SITE + 1..]].concat());
        twin.into_iter().chain([cells]).collect()
    });
}
