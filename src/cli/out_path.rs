//! Where `--out` may write.

use std::path::{Path, PathBuf};

use windbid::{Error, Result};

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
