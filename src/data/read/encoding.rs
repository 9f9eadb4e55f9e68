//! From bytes to text.

use encoding_rs::{Encoding, MACINTOSH, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::data::names::quoted;
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

pub struct Decoded {
    pub text: String,
    pub encoding: &'static str,
    pub note: Option<Notice>,
}

/// Trusts a byte-order mark, then the user, then UTF-8, and falls back on Windows-1252 or Mac Roman.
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
    let decoded = |bytes: &[u8], encoding: &'static Encoding| {
        let mut text = String::with_capacity(bytes.len());
        for chunk in bytes.utf8_chunks() {
            text.push_str(chunk.valid());
            text.push_str(&encoding.decode_without_bom_handling(chunk.invalid()).0);
        }
        text
    };
    let start = &bytes[..bytes.len().min(1 << 14)];
    let is_mac = oddities(&decoded(start, MACINTOSH)) == 0 && oddities(&decoded(start, WINDOWS_1252)) > 0;
    let (encoding, name) = if is_mac { (MACINTOSH, "macintosh") } else { (WINDOWS_1252, "Windows-1252") };
    let note = notice!(
        "file.encoding",
        "the text is not UTF-8 and is read as {name}; if names look wrong, pass {}",
        Setting("encoding")
    );
    Decoded { text: decoded(bytes, encoding), encoding: encoding.name(), note: Some(note) }
}

/// The characters that nobody would write where they stand, such as `Ê` between two digits or `¿` in a word.
fn oddities(text: &str) -> usize {
    let letters: Vec<char> = [' '].into_iter().chain(text.chars()).chain([' ']).collect();
    let is_odd = |run: &&[char]| match run[1] {
        letter if letter.is_ascii() || "\u{a0}€£°²³µ±–—’·§".contains(letter) => false,
        letter if letter.is_uppercase() => run[0].is_lowercase() || !(run[0].is_alphabetic() || run[2].is_alphabetic()),
        letter => !letter.is_alphabetic(),
    };
    letters.windows(3).filter(is_odd).count()
}
