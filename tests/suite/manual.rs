//! Runs the commands in the manual. Each page's `sh` blocks run in order, in a folder of their own.
//!
//! A number in bold quotes the block before it, which must print a number that rounds to it.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::{real_data, repository_file};

/// The numbers in bold, each with half the unit of its last digit.
fn quoted_figures(prose: &str) -> impl Iterator<Item = (f64, f64)> {
    prose.split("**").skip(1).step_by(2).filter_map(|bold| {
        let decimals = bold.trim_end_matches('%').split_once('.').map_or(0, |(_, digits)| digits.len());
        Some((bold.trim_end_matches('%').parse().ok()?, 0.5 * 0.1f64.powi(decimals as i32)))
    })
}

fn printed_figures(output: &str) -> impl Iterator<Item = f64> {
    let words = output.split(|letter: char| !letter.is_ascii_digit() && !"-.".contains(letter));
    words.filter_map(|word| word.trim_end_matches('.').parse().ok())
}

/// Returns the names of the pages that have such blocks, each with the count of its figures.
fn run_blocks(fence: &str, data: &str) -> BTreeMap<String, usize> {
    let program_folder = Path::new(env!("CARGO_BIN_EXE_windbid")).parent().unwrap();
    let mut pages = BTreeMap::new();
    let files = ["docs", "results"].into_iter().flat_map(|folder| fs::read_dir(repository_file(folder)).unwrap());
    for page in files.map(|entry| entry.unwrap().path()).filter(|path| path.extension().is_some_and(|end| end == "md"))
    {
        let (name, text) = (page.file_name().unwrap().to_str().unwrap(), fs::read_to_string(&page).unwrap());
        let (blocks, prose): (Vec<&str>, Vec<&str>) =
            text.split(&format!("\n```{fence}\n")).skip(1).map(|rest| rest.split_once("```").unwrap()).unzip();
        if blocks.is_empty() {
            continue;
        }
        // A form feed parts the outputs of the blocks.
        let (script, folder) = (blocks.join("printf '\\f'\n"), tempfile::tempdir().unwrap());
        let output = Command::new("sh")
            .args(["-ec", &format!("exec 2>&1\ncp -R \"$SCENARIOS\" scenarios\n{script}")])
            .current_dir(&folder)
            .env("PATH", format!("{}:{}", program_folder.display(), std::env::var("PATH").unwrap()))
            .envs([("SCENARIOS", repository_file("scenarios").as_str()), ("WINDBID_DATA", data)])
            .output()
            .unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success(), "{name}: {printed}");
        let figures = pages.entry(name.to_owned()).or_default();
        for (prose, printed) in prose.iter().zip(printed.split('\x0c')) {
            for (quoted, rounding) in quoted_figures(prose) {
                let is_printed = printed_figures(printed).any(|figure| (figure - quoted).abs() <= 1.001 * rounding);
                assert!(is_printed, "{name} quotes {quoted}, but the commands before that print:\n{printed}");
                *figures += 1;
            }
        }
    }
    pages
}

#[test]
fn the_commands_work_and_print_what_the_tutorials_quote() {
    let figures = run_blocks("sh", "");
    for tutorial in ["tutorial-researcher.md", "tutorial-quant.md", "batch.md"] {
        assert!(figures[tutorial] > 0, "{tutorial} quotes no figure");
    }
}

#[test]
#[ignore = "needs the real data"]
fn the_real_data_commands_work() {
    assert!(!run_blocks("sh real-data", &real_data("")).is_empty());
}
