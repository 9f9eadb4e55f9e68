//! From bytes to text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::data::names::quoted;
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

pub struct Decoded {
    pub text: String,
    pub encoding: &'static str,
    pub note: Option<Notice>,
}

/// Trusts a byte-order mark, then the user, then UTF-8, and falls back on Windows-1252.
pub fn decode(source: &str, mut bytes: Vec<u8>, label: Option<&str>) -> Result<Decoded> {
    let given = label.map(|label| {
        Encoding::for_label_no_replacement(label.replace("cp932", "sjis").replace("cp949", "euc-kr").as_bytes())
            .ok_or_else(|| {
                Error::input(format!(
                    "{}: no encoding {}; use a name like utf-8 or windows-1251",
                    Setting("encoding"),
                    quoted(label)
                ))
            })
    });
    let marked = Encoding::for_bom(&bytes).map(|(encoding, length)| {
        bytes.drain(..length);
        encoding
    });
    let encoding = marked.or(given.transpose()?).or_else(|| unmarked_utf16(&bytes)).unwrap_or(UTF_8);
    let decoded = if encoding == UTF_8 {
        match String::from_utf8(bytes) {
            Ok(text) => Decoded { text, encoding: encoding.name(), note: None },
            Err(failure) => with_legacy_bytes(failure.as_bytes()),
        }
    } else {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes).ok_or_else(|| {
            Error::input(format!(
                "{source} is not valid {}: it is damaged, or needs another {}",
                encoding.name(),
                Setting("encoding")
            ))
        })?;
        Decoded { text: text.into_owned(), encoding: encoding.name(), note: None }
    };
    let controls = decoded.text.bytes().take(4096).filter(|byte| matches!(byte, 1..=8 | 14..=25)).count();
    if controls > 8 {
        return Err(super::foreign::refusal(source, "not text"));
    }
    Ok(decoded)
}

/// Digits and separators have a zero as their high byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(512)];
    let mostly_zero =
        |parity: usize| 4 * start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() > start.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => None,
    }
}

/// Keeps what is valid UTF-8, since a file that was edited on two systems can hold both encodings.
fn with_legacy_bytes(bytes: &[u8]) -> Decoded {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    let note = notice!(
        "file.encoding",
        "the text is not UTF-8 and is read as Windows-1252; if names look wrong, pass {}",
        Setting("encoding")
    );
    Decoded { text, encoding: WINDOWS_1252.name(), note: Some(note) }
}
