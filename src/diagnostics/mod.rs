//! What a call tells its caller beside its result: errors, warnings and progress, and how they name a setting.

pub mod error;
pub mod monitor;
pub mod notice;
pub mod setting;

/// `A`, `A and B`, or `A, B and C`.
pub fn listed(items: &[impl AsRef<str>]) -> String {
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}
