//! Unpacking gzip and zip, without falling for a small file that unpacks to a huge one.

use std::io::{Cursor, Read, Write};

use flate2::bufread::MultiGzDecoder;
use zip::ZipArchive;

use super::{damaged, foreign};
use crate::data::names::listed;
use crate::data::size;
use crate::{Error, Result};

pub const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

/// How much is read between two checks of the size.
pub const STEP_BYTES: u64 = 16 << 20;

pub struct Unpacked {
    pub bytes: Vec<u8>,
    pub compression: Option<&'static str>,
}

/// The file inside a gzip stream or a zip archive. Anything else, a workbook too, is passed through.
pub fn unpack(source: &str, bytes: Vec<u8>) -> Result<Unpacked> {
    if bytes.starts_with(b"\x1F\x8B") {
        return Ok(Unpacked { bytes: gunzip(source, &bytes)?, compression: Some("gzip") });
    }
    if bytes.starts_with(ZIP_MAGIC)
        && let Some(bytes) = only_member(source, &bytes)?
    {
        return Ok(Unpacked { bytes, compression: Some("zip") });
    }
    Ok(Unpacked { bytes, compression: None })
}

fn gunzip(source: &str, packed: &[u8]) -> Result<Vec<u8>> {
    let mut decoder = MultiGzDecoder::new(packed);
    let mut bytes = Vec::new();
    while decoder.by_ref().take(STEP_BYTES).read_to_end(&mut bytes).map_err(|cause| damaged(source, cause))? > 0 {
        // The length in the trailer wraps at 4 GiB and may lie, so the ratio so far gives the estimate.
        let share_read = 1.0 - decoder.get_ref().len() as f64 / packed.len() as f64;
        size::check(source, bytes.len() as f64 / share_read, 0.0)?;
    }
    Ok(bytes)
}

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// Opens an archive whose members claim to fit in memory.
fn open<'a>(source: &str, bytes: &'a [u8]) -> Result<Archive<'a>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|cause| damaged(source, cause))?;
    let claimed: f64 =
        (0..archive.len()).filter_map(|index| Some(archive.by_index_raw(index).ok()?.size() as f64)).sum();
    size::check(source, claimed, 0.0)?;
    Ok(archive)
}

/// Unpacks all members into `out`, and checks that none is longer than it claims.
pub fn unpack_members(source: &str, bytes: &[u8], out: &mut impl Write) -> Result<()> {
    let mut archive = open(source, bytes)?;
    (0..archive.len()).try_for_each(|index| unpack_member(source, &mut archive, index, out))
}

fn unpack_member(source: &str, archive: &mut Archive<'_>, index: usize, out: &mut impl Write) -> Result<()> {
    let member = archive.by_index(index).map_err(|cause| damaged(source, cause))?;
    let claimed = member.size();
    if std::io::copy(&mut member.take(claimed + 1), out).map_err(|cause| damaged(source, cause))? > claimed {
        return Err(damaged(source, "a part is longer than the archive says"));
    }
    Ok(())
}

/// The one file of an archive, or `None` for a workbook.
fn only_member(source: &str, bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    let mut archive = open(source, bytes)?;
    let (indices, names): (Vec<usize>, Vec<String>) = (0..archive.len())
        .filter_map(|index| Some((index, archive.by_index_raw(index).ok()?.name().ok()?.to_string())))
        .filter(|(_, name)| !name.ends_with('/') && !name.starts_with("__MACOSX"))
        .unzip();
    if let Some(what) = foreign::of_members(&names) {
        return Err(foreign::refusal(source, what));
    }
    match indices[..] {
        _ if names.iter().any(|name| name == "[Content_Types].xml" || name.starts_with("xl/")) => Ok(None),
        [index] => {
            let mut bytes = Vec::new();
            unpack_member(source, &mut archive, index, &mut bytes)?;
            Ok(Some(bytes))
        }
        _ => Err(Error::input(format!(
            "{source} is an archive of {}; unpack it, or save it as CSV or xlsx if it is a spreadsheet",
            listed(&names)
        ))),
    }
}
