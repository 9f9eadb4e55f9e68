//! The library names a setting with `Setting`, so that each front end can spell it in its own way.

use std::fs;
use std::path::Path;

use crate::support::{files_in, repository_file};

fn names_a_flag(line: &str) -> bool {
    let starts_a_flag = |(place, _): (usize, &str)| {
        !line[..place].ends_with(|letter: char| letter.is_alphanumeric() || letter == '-')
            && line[place + 2..].starts_with(|letter: char| letter.is_ascii_lowercase() || letter == '{')
    };
    line.match_indices("--").any(starts_a_flag)
}

#[test]
fn the_library_names_no_flag() {
    assert!(names_a_flag("pass --zone UTC") && names_a_flag("\"--{name}\"") && !names_a_flag("| --- | a--b"));
    let (folder, mut found) = (repository_file("src"), Vec::new());
    for file in files_in(Path::new(&folder)) {
        let name = file.to_str().unwrap();
        if file.starts_with("cli") || name.contains("tests") || !name.ends_with(".rs") {
            continue;
        }
        let source = fs::read_to_string(Path::new(&folder).join(&file)).unwrap();
        let lines = source.split("#[cfg(test)]\nmod tests {").next().unwrap().lines().zip(1..);
        // A comment may say which flag a field stands for.
        let code = lines.filter(|(line, _)| !line.trim_start().starts_with("//"));
        found.extend(code.filter(|(line, _)| names_a_flag(line)).map(|(_, number)| format!("src/{name}:{number}")));
    }
    assert!(found.is_empty(), "these lines name a flag:\n{}", found.join("\n"));
}
