//! Writing files so that a failure never leaves half of one behind.

use std::fs::{DirEntry, File};
use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use tempfile::TempPath;

use crate::{Error, Result};

const TEMPORARY_PREFIX: &str = ".windbid-";
/// No run keeps a file staged for so long.
const ABANDONED_AFTER: Duration = Duration::from_secs(7 * 24 * 3600);

/// What the names of this machine's temporary files begin with, where it can be told whether a process still runs.
/// The id of the process follows.
static MACHINE_PREFIX: LazyLock<Option<String>> = LazyLock::new(|| {
    let boot = std::fs::read("/proc/sys/kernel/random/boot_id").ok()?;
    let processes = std::fs::read_link("/proc/self/ns/pid").ok()?;
    let machine = crc32fast::hash(&[&boot, processes.as_os_str().as_encoded_bytes()].concat());
    Some(format!("{TEMPORARY_PREFIX}{machine:08x}-"))
});

/// Whether the run that staged a file has been killed.
fn is_abandoned(entry: &DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy().into_owned();
    let process = MACHINE_PREFIX.as_ref().and_then(|prefix| name.strip_prefix(prefix)?.split('-').next());
    let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
    process.map_or_else(|| age() > Some(ABANDONED_AFTER), |process| !Path::new("/proc").join(process).exists())
}

fn remove_staged(folder: &Path, is_left: impl Fn(&DirEntry) -> bool) {
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(TEMPORARY_PREFIX) && is_left(&entry) {
            // One that stays does no harm.
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

/// Writes `bytes` to a temporary name beside `path`, then renames it. Missing folders are created.
pub fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut files = StagedFiles::default();
    files.add(path, |out| out.write_all(bytes))?;
    files.commit()
}

/// Fails if files could not be written in `folder`. Call it before long work. It leaves nothing behind.
pub fn check_writable(folder: &Path) -> Result<()> {
    let existing = folder.ancestors().find(|ancestor| ancestor.exists()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(existing).map(drop).map_err(|cause| Error::write(folder, cause))
}

/// Without this, a power cut after the rename could leave the final name on a file that is cut short.
fn sync(file: &File) -> std::io::Result<()> {
    match file.sync_all() {
        // Some network and virtual file systems cannot.
        Err(cause) if matches!(cause.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput) => Ok(()),
        outcome => outcome,
    }
}

/// Files that replace their older versions only once all of them are written.
#[derive(Default)]
pub(crate) struct StagedFiles(Vec<(TempPath, PathBuf)>);

impl StagedFiles {
    /// Streams one file to a temporary name.
    pub fn add(
        &mut self,
        path: &Path,
        fill: impl FnOnce(&mut (dyn Write + Send)) -> std::io::Result<()>,
    ) -> Result<()> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder).map_err(|cause| Error::write(folder, cause))?;
        if self.0.last().is_none_or(|(_, last)| last.parent() != path.parent()) {
            remove_staged(folder, is_abandoned);
        }
        let prefix = format!("{}{}-", MACHINE_PREFIX.as_deref().unwrap_or(TEMPORARY_PREFIX), std::process::id());
        let stage = || {
            if path.is_dir() {
                return Err(ErrorKind::IsADirectory.into());
            }
            let mut builder = tempfile::Builder::new();
            // Temporary files are private by default; results should follow the user's umask.
            #[cfg(unix)]
            builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
            let file = builder.prefix(&prefix).tempfile_in(folder)?;
            let mut out = BufWriter::with_capacity(1 << 16, file.as_file());
            fill(&mut out)?;
            out.flush()?;
            drop(out);
            sync(file.as_file())?;
            // Closed, so that any number of files can wait.
            Ok(file.into_temp_path())
        };
        self.0.push((stage().map_err(|cause| Error::write(path, cause))?, path.to_owned()));
        Ok(())
    }

    /// Adds a JSON document.
    pub fn add_json(&mut self, path: &Path, document: &impl serde::Serialize) -> Result<()> {
        self.add(path, |out| {
            serde_json::to_writer_pretty(&mut *out, document)?;
            writeln!(out)
        })
    }

    /// The final names, in the order in which they will appear.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().map(|(_, path)| path.as_path())
    }

    /// Removes what a killed process left staged in a folder that nothing is writing to.
    pub fn remove_leftovers(folder: &Path) {
        remove_staged(folder, |_| true);
    }

    /// Gives every file its final name.
    pub fn commit(self) -> Result<()> {
        for (file, path) in self.0 {
            file.persist(&path).map_err(|failure| Error::write(&path, failure.error))?;
        }
        Ok(())
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn the_next_write_removes_what_a_killed_run_left_and_spares_a_running_one() {
        let (folder, mut running) = (tempfile::tempdir().unwrap(), StagedFiles::default());
        running.add(&folder.path().join("a"), |out| out.write_all(b"a")).unwrap();
        // Linux gives no process an id this high.
        let left = folder.path().join(format!("{}99999999-x", MACHINE_PREFIX.as_ref().unwrap()));
        std::fs::write(&left, "half").unwrap();
        write_file(&folder.path().join("b"), b"b").unwrap();
        assert!(!left.exists() && running.commit().is_ok());
    }
}
