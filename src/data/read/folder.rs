//! Partitioned data sets: Parquet files in folders such as `site=A/lead=6`, whose keys are columns.

use std::path::{Path, PathBuf};

use crate::data::cells::Cells;
use crate::data::names::{self, listed};
use crate::data::sheet::Contents;
use crate::data::size;
use crate::{Error, Result};

/// The key and value in a folder's name.
fn key_of(folder: &Path) -> Option<(String, String)> {
    let (key, value) = folder.file_name()?.to_str()?.split_once('=').filter(|(key, _)| !key.is_empty())?;
    Some((unescaped(key), if value == "__HIVE_DEFAULT_PARTITION__" { String::new() } else { unescaped(value) }))
}

/// Writers spell odd characters as in a URL: `12%3A00`.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.split_at_checked(2).and_then(|(code, rest)| Some((u8::from_str_radix(code, 16).ok()?, rest))) {
            Some((byte, rest)) => bytes.extend([byte].iter().chain(rest.as_bytes())),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Adds the keys of the folders around a file, unless it has such columns itself.
pub fn add_keys(path: &Path, contents: &mut Contents) {
    let keys: Vec<(String, String)> = path.ancestors().skip(1).map_while(key_of).collect();
    for (key, value) in keys.into_iter().rev() {
        if !contents.names.iter().any(|name| names::key(name) == names::key(&key)) {
            contents.names.push(key);
            contents.columns.push(Cells::Text(std::iter::repeat_n(value, contents.lines.len()).collect()));
            contents.key_columns += 1;
        }
    }
}

/// The files of a data set, in order. Writers keep their own notes under names that begin with `_` or `.`.
fn files_in(folder: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    let unreadable = |cause| Error::unreadable(folder, cause);
    let mut entries: Vec<_> = folder.read_dir().and_then(Iterator::collect).map_err(unreadable)?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries {
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().to_lowercase());
        if name == "_delta_log" {
            let cause = "a Delta table, whose files include deleted rows";
            return Err(super::foreign::refusal(&folder.display().to_string(), cause));
        } else if name.starts_with(['_', '.']) && !name.contains('=') {
            continue;
        } else if entry.file_type().map_err(unreadable)?.is_dir() {
            files_in(&path, files)?;
        } else if [".parquet", ".parq", ".pq"].iter().any(|end| name.ends_with(end)) || key_of(folder).is_some() {
            files.push(path);
        }
    }
    Ok(())
}

/// The files of a folder, one below the other.
pub fn read(folder: &Path, read_file: impl Fn(&Path) -> Result<Contents>) -> Result<Contents> {
    let (source, mut files) = (folder.display().to_string(), Vec::new());
    files_in(folder, &mut files)?;
    let mut all: Option<Contents> = None;
    for path in &files {
        let mut part = read_file(path)?;
        add_keys(path, &mut part);
        let name = path.strip_prefix(folder).unwrap_or(path).display().to_string();
        match &mut all {
            _ if part.lines.is_empty() && files.len() > 1 => {}
            None => all = Some(Contents { files: vec![(0, name)], ..part }),
            Some(all) => {
                append(&source, all, name, part)?;
                size::check(&source, 0.0, 1.5 * (all.lines.len() * all.names.len()) as f64)?;
            }
        }
    }
    all.ok_or_else(|| {
        Error::input(format!("{source} is a folder without rows in Parquet files; name the files to read"))
    })
}

fn append(source: &str, all: &mut Contents, file: String, part: Contents) -> Result<()> {
    let position = |name: &String| part.names.iter().position(|own| own == name);
    let order: Option<Vec<usize>> = match all.names == part.names {
        true => Some((0..all.names.len()).collect()),
        false => all.names.iter().map(position).collect(),
    };
    let Some(order) = order.filter(|order| order.len() == part.names.len()) else {
        return Err(Error::input(format!(
            "{source}: {file} has the columns {}, but {} has {}; name the files to join them by time",
            listed(&part.names),
            all.files[0].1,
            listed(&all.names)
        )));
    };
    all.columns.iter_mut().zip(order).for_each(|(cells, column)| cells.append(&part.columns[column]));
    let before = all.lines.last().copied().unwrap_or(0);
    all.files.push((before, file));
    all.lines.extend(part.lines.iter().map(|line| before + line));
    for note in part.notes {
        all.notes.extend((!all.notes.contains(&note)).then_some(note));
    }
    Ok(())
}
