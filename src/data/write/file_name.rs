//! File names from users' names and from hashes.

use sha2::{Digest, Sha256};

const MAX_BYTES: usize = 100;

/// A file name, without extension, that stays inside its folder and is valid on every system.
///
/// Names of letters, digits, `_` and inner spaces, points or `-+=,()` are kept. In any other name the odd characters
/// become `_`, and `~` and a hash of the name are added, so that different names stay different.
pub fn safe_file_name(name: &str) -> String {
    let mut safe = String::new();
    for (at, letter) in name.char_indices().take_while(|(at, _)| *at < MAX_BYTES) {
        let is_kept = match letter {
            '-' | '+' | '=' | ',' | '(' | ')' => at > 0,
            '.' | ' ' => at > 0 && at + 1 < name.len() && !safe.ends_with('.'),
            _ => letter.is_alphanumeric(),
        };
        safe.push(if is_kept { letter } else { '_' });
    }
    if is_device(&safe) {
        safe.insert(0, '_');
    }
    if safe != name || name.is_empty() {
        safe.push('~');
        safe.push_str(&short_hash(Sha256::new_with_prefix(name))[..16]);
    }
    safe
}

/// The first 20 hexadecimal digits of a hash.
pub fn short_hash(hasher: Sha256) -> String {
    hasher.finalize().iter().take(10).map(|byte| format!("{byte:02x}")).collect()
}

/// Windows reserves these names, whatever the extension.
fn is_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default().to_ascii_lowercase();
    matches!(
        stem.as_bytes(),
        b"con" | b"prn" | b"aux" | b"nul" | [b'c', b'o', b'm', b'0'..=b'9'] | [b'l', b'p', b't', b'0'..=b'9']
    )
}
