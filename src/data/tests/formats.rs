use std::io::Write;

use crate::data::{Frame, safe_file_name};
use flate2::{Compression, write::GzEncoder};
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::*;

const FILE: &str = "site,price [€]\nÅrhus,1.5\n";

fn read(bytes: Vec<u8>, json: &str) -> Result<Table> {
    Table::from_bytes("t", bytes, &options(json))
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = GzEncoder::new(Vec::new(), Compression::best());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

pub fn zip(name: &str, bytes: &[u8]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    archive.start_file(name, stored).unwrap();
    archive.write_all(bytes).unwrap();
    archive.finish().unwrap().into_inner()
}

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/tables/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn encodings_and_compression_are_told_by_content() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{FILE}");
    let files = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(FILE, u16::to_le_bytes),
        b"site,price [\x80]\n\xC5rhus,1.5\n".to_vec(),
        gzip(&utf16(&marked, u16::to_le_bytes)),
        zip("export.csv", FILE.as_bytes()),
    ];
    for bytes in files {
        assert_eq!(clean(&read(bytes, "{}").unwrap()), FILE);
    }
    let cyrillic = b"site,x\n\xC0\xE1,1\n";
    assert_warns(&read(cyrillic.into(), "{}").unwrap(), "`encoding`");
    assert_eq!(clean(&read(cyrillic.into(), r#"{"encoding": "cp1251"}"#).unwrap()), "site,x\nАб,1\n");
}

#[test]
fn a_workbook_from_openpyxl() {
    let table = read(fixture("openpyxl.xlsx"), r#"{"zone": "Europe/Berlin", "decimal": "comma"}"#).unwrap();
    let expected = "time,site,0.25,typed\n2024-01-30T23:00:00Z,Århus,9.557,9557\n2024-01-31T00:15:00Z,B,,1.5\n";
    assert_eq!(clean(&table), expected);
    assert_warns(&table, "read the sheet \"Data\"");
    assert_eq!(table.place(0), "t, row 5");
    let split = read(fixture("openpyxl.xlsx"), r#"{"sheet": "split"}"#).unwrap();
    assert_eq!(split.times().unwrap(), [Some(utc("2024-01-31T00:00")), Some(utc("2024-01-31T13:45"))]);
    assert_refused(read(fixture("openpyxl.xlsx"), r#"{"sheet": "Prices"}"#), &["\"Data\""]);
}

#[test]
fn parquet_from_pyarrow() {
    let table = read(fixture("pyarrow.parquet"), r#"{"zone": "Europe/Berlin"}"#).unwrap();
    let expected = "aware,naive,day,site,single,count,money,flag\n\
        2024-01-31T12:00:00Z,2024-01-31T11:00:00Z,2024-01-30T23:00:00Z,Århus,1.5,4000000000,-12.34,true\n,,,,,,,\n";
    assert_eq!(clean(&table), expected);
    assert_warns(&table, "members");
}

#[test]
fn files_cut_short_are_refused() {
    for mut bytes in [gzip(FILE.as_bytes()), fixture("openpyxl.xlsx"), fixture("pyarrow.parquet")] {
        bytes.truncate(bytes.len() - 12);
        assert_refused(read(bytes, "{}"), &["damaged"]);
    }
}

#[test]
fn what_would_not_fit_is_refused_with_its_size() {
    let bomb = gzip(&vec![b'1'; 1 << 20]).repeat(10_240);
    assert_refused(read(bomb, "{}"), &["about 20.", "GiB"]);

    let mut archive = zip("xl/workbook.xml", b"small");
    let directory = archive.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    archive[directory + 24..][..4].copy_from_slice(&(3u32 << 30).to_le_bytes());
    assert_refused(read(archive, "{}"), &["about 6.0 GiB"]);

    let sparse = format!("{}z\n{}", "a,".repeat(9_999), "1,2\n".repeat(100_000));
    assert_refused(read(sparse.into(), "{}"), &["GiB"]);
}

fn results() -> Frame {
    let frame = Frame::new().times("time", [Some(utc("2024-01-31T00:00")), None]).text("=name", ["@SUM(A1)", "-5"]);
    frame.numbers("x", [1e-7, f64::NAN]).integers("x", [-1, 2]).metadata("seed", "7")
}

#[test]
fn the_extension_chooses_the_format() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str| {
        let path = folder.path().join(name);
        results().write(&path).map(|()| std::fs::read(path).unwrap())
    };
    assert_eq!(write("a.CSV").unwrap(), b"time,'=name,x,x\n2024-01-31T00:00:00Z,'@SUM(A1),1e-7,-1\n,-5,,2\n");
    let records: serde_json::Value = serde_json::from_slice(&write("a.json").unwrap()).unwrap();
    assert_eq!(records[1], serde_json::json!({"time": null, "=name": "-5", "x": null, "x_2": 2}));
    let parquet = SerializedFileReader::new(bytes::Bytes::from(write("a.parquet").unwrap())).unwrap();
    let entry = &parquet.metadata().file_metadata().key_value_metadata().unwrap()[0];
    assert_eq!((entry.key.as_str(), entry.value.as_deref()), ("seed", Some("7")));
    assert_refused(write("a.xlsx"), &[".parquet"]);
    assert_refused(results().numbers("short", [1.0]).write(&folder.path().join("b.csv")), &["short"]);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 3);
}

#[test]
fn file_names_are_harmless_and_distinct() {
    for kept in ["log-gh", "model 2.b", "Århus_(new)"] {
        assert_eq!(safe_file_name(kept), kept);
    }
    assert_eq!(safe_file_name(""), "~e3b0c44298fc1c14");
    let long = "é".repeat(300);
    let names = [
        "../x",
        "..\\x",
        "__/x",
        "<script>",
        "_script_",
        "",
        ".",
        "..",
        "-rf",
        "con",
        "NUL.a",
        "a.",
        "a\n",
        &long,
        &long[2..],
    ];
    let safe: std::collections::HashSet<String> = names.map(safe_file_name).into();
    assert_eq!(safe.len(), names.len());
    for name in safe {
        assert!(
            !name.contains(['/', '\\', '<', '\n'])
                && !name.starts_with(['.', '-', 'c', 'N'])
                && (1..200).contains(&name.len()),
            "{name}"
        );
    }
}

#[test]
fn a_compressed_table_has_the_format_before_its_last_extension() {
    let folder = tempfile::tempdir().unwrap();
    for (name, start) in [("x.json.gz", "[{\"a\":"), ("x.tsv.gz", "a\tb"), ("x.gz", "a,b")] {
        let path = folder.path().join(name);
        crate::data::Frame::new().integers("a", [1]).integers("b", [2]).write(&path).unwrap();
        let text = std::io::read_to_string(flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap())).unwrap();
        assert!(text.starts_with(start), "{name}: {text}");
    }
}
