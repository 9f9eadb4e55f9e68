//! Writing files so that a failure never leaves half of one behind.

use std::fs::File;
use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{Error, Result};

const TEMPORARY_PREFIX: &str = ".windbid-";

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
        let stage = || {
            if path.is_dir() {
                return Err(ErrorKind::IsADirectory.into());
            }
            let mut builder = tempfile::Builder::new();
            // Temporary files are private by default; results should follow the user's umask.
            #[cfg(unix)]
            builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
            let file = builder.prefix(TEMPORARY_PREFIX).tempfile_in(folder)?;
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
        for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(TEMPORARY_PREFIX) {
                // One that stays does no harm.
                let _ = std::fs::remove_file(entry.path());
            }
        }
    }

    /// Gives every file its final name.
    pub fn commit(self) -> Result<()> {
        for (file, path) in self.0 {
            file.persist(&path).map_err(|failure| Error::write(&path, failure.error))?;
        }
        Ok(())
    }
}
