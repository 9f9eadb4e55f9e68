//! Where `--out` may write.

use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use windbid::data::{Frame, write_file};
use windbid::{Error, Result};

/// Parses a path for results that are not one table, and so cannot go to standard output.
pub fn on_disk() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| {
        if path == Path::new("-") { Err("this needs a file or a folder; --json prints the result") } else { Ok(path) }
    })
}

/// The file for a table, unless it is to be printed.
pub fn table_file(out: Option<&Path>) -> Result<Option<&Path>> {
    let file = out.filter(|&path| path != Path::new("-"));
    file.map(Frame::check_path).transpose().map(|_| file)
}

/// As [`output_file`], for a fit. It must not replace a scenario, which somebody wrote.
pub fn fit_file(out: &Path, usual_name: &str) -> Result<PathBuf> {
    let path = output_file(out, usual_name)?;
    let keys =
        std::fs::read_to_string(&path).ok().and_then(|text| text.parse::<toml::Table>().ok()).unwrap_or_default();
    if ["plant", "models", "trader", "scenario", "cases"].iter().any(|&key| keys.contains_key(key)) {
        return Err(Error::input(format!(
            "the fit would replace the scenario or sweep {}; choose another --out",
            path.display()
        )));
    }
    Ok(path)
}

/// A line for each file that was written.
pub fn written<'a>(paths: impl IntoIterator<Item = Option<&'a Path>>) -> String {
    paths.into_iter().flatten().map(|path| format!("Wrote {}\n", path.display())).collect()
}

/// Writes a fitted model if `out` names a file, and gives the last lines of the command, which also wrote `other`.
pub fn save_model(toml: &str, out: Option<&Path>, other: Option<&Path>) -> Result<String> {
    out.map(|path| write_file(path, toml.as_bytes())).transpose()?;
    Ok(written([other, out]) + if out.is_none() { "Add --out FILE.toml to save the model." } else { "" })
}

/// The last line of a command that writes a folder only if it is asked to.
pub fn report_line(folder: Option<&Path>) -> String {
    folder.map_or("Nothing was written: add --out DIR.".to_owned(), |folder| {
        format!("Report: {}", folder.join("report.html").display())
    })
}

/// `out` itself if it has the extension of `usual_name`, or that name inside `out` if that is a folder or has no
/// extension. Any other extension might be that of the user's data, and is refused.
pub fn output_file(out: &Path, usual_name: &str) -> Result<PathBuf> {
    let usual = Path::new(usual_name).extension().unwrap_or_default();
    match out.extension().filter(|_| !out.is_dir()) {
        None => Ok(out.join(usual_name)),
        Some(extension) if extension.eq_ignore_ascii_case(usual) => Ok(out.to_owned()),
        Some(_) => {
            Err(Error::input(format!("--out {} must end in .{}, or be a folder", out.display(), usual.display())))
        }
    }
}

/// Refuses a folder in which one of the results would replace an input.
pub fn keep_inputs<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>, folder: &Path, results: &[&str]) -> Result<()> {
    let results: Vec<PathBuf> = results.iter().filter_map(|name| folder.join(name).canonicalize().ok()).collect();
    match inputs.into_iter().find(|input| input.canonicalize().is_ok_and(|input| results.contains(&input))) {
        Some(input) => {
            Err(Error::input(format!("the results would replace {}; choose another --out", input.display())))
        }
        None => Ok(()),
    }
}
