//! Naming the formats that are not read.

use crate::Error;

/// Where a format's mark stands, the mark, and what the file then is.
const MARKS: &[(usize, &[u8], &str)] = &[
    (0, b"\xD0\xCF\x11\xE0", "an old or password-protected Excel workbook"),
    (0, b"%PDF", "a PDF document"),
    (0, b"\x89HDF", "an HDF5 or NetCDF file"),
    (0, b"\x0E\x03\x13\x01", "an HDF4 file"),
    (0, b"CDF\x01", "a NetCDF file"),
    (0, b"CDF\x02", "a NetCDF file"),
    (0, b"CDF\x05", "a NetCDF file"),
    (0, b"ARROW1", "an Arrow (Feather) file"),
    (0, b"FEA1", "an Arrow (Feather) file"),
    (0, b"\xFF\xFF\xFF\xFF", "an Arrow stream"),
    (0, b"Obj\x01", "an Avro file"),
    (0, b"SQLite format 3\0", "an SQLite database"),
    (8, b"DUCK\x40", "a DuckDB database"),
    (0, b"\x93NUMPY", "a NumPy array"),
    (0, b"\x80\x04\x95", "a Python pickle"),
    (0, b"\x80\x05\x95", "a Python pickle"),
    (0, b"MATLAB 5.0 MAT", "a MATLAB file"),
    (0, b"MATLAB 7.3 MAT", "a MATLAB file"),
    (0, b"version https://git-lfs", "a Git LFS pointer, not the data"),
    (0, b"\x28\xB5\x2F\xFD", "compressed with zstd, and must be unpacked first"),
    (0, b"\xFD7zXZ", "compressed with xz, and must be unpacked first"),
    (0, b"\x04\x22\x4D\x18", "compressed with lz4, and must be unpacked first"),
    (4, b"1AY&SY", "compressed with bzip2, and must be unpacked first"),
    (0, b"\x1F\x8B", "compressed twice, and must be unpacked first"),
    (0, b"7z\xBC\xAF\x27\x1C", "a 7z archive, and must be unpacked first"),
    (0, b"Rar!\x1A\x07", "a RAR archive, and must be unpacked first"),
    (257, b"ustar\0", "a tar archive, and must be unpacked first"),
    (257, b"ustar  \0", "a tar archive, and must be unpacked first"),
];

/// What a file is, if its bytes show a format that is not read.
pub fn of_bytes(bytes: &[u8]) -> Option<&'static str> {
    if let [b'G', b'R', b'I', b'B', _, _, _, 1 | 2, ..] = bytes {
        return Some("a GRIB file");
    }
    MARKS.iter().find(|(at, mark, _)| bytes.get(*at..).is_some_and(|rest| rest.starts_with(mark))).map(|found| found.2)
}

/// The same for text. A header may begin with a bracket too, as in `[time]` or `<DATE>`.
pub fn of_text(text: &str) -> Option<&'static str> {
    let start: String = text.trim_start().chars().take(2000).filter(|letter| !letter.is_whitespace()).collect();
    let starts = |marks: &[&str]| marks.iter().any(|mark| start.to_lowercase().starts_with(mark));
    match () {
        () if starts(&["{\"", "{}", "[{", "[[", "[\"", "[]"]) => Some("JSON"),
        () if starts(&["<!", "<html", "<table"]) => Some("HTML without a table"),
        () if starts(&["<?xml"]) || (starts(&["<"]) && (start.contains("</") || start.contains("/>"))) => Some("XML"),
        () => None,
    }
}

/// The same for the names in a zip archive.
pub fn of_members(names: &[String]) -> Option<&'static str> {
    names.iter().find_map(|name| match name.as_str() {
        "xl/workbook.bin" => Some("a binary Excel workbook (xlsb)"),
        "META-INF/manifest.xml" => Some("an OpenDocument file (ods)"),
        "word/document.xml" => Some("a Word document"),
        _ => None,
    })
}

pub fn refusal(source: &str, what: &str) -> Error {
    Error::input(format!("{source} is {what}; windbid reads CSV, xlsx and Parquet"))
}
