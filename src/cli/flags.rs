//! The library's settings, spelt as flags.

/// The settings whose flag is not their name with hyphens.
const RENAMED: &[(&str, &str)] =
    &[("columns", "column"), ("filters", "where"), ("models", "model"), ("providers", "provider"), ("units", "unit")];

pub fn spell(name: &str, value: Option<&str>) -> String {
    let flag = RENAMED.iter().find(|(setting, _)| *setting == name).map_or(name, |(_, flag)| flag).replace('_', "-");
    match value {
        Some("false") => format!("--no-{flag}"),
        // A key of the scenario.
        Some(value) if name.contains('.') => format!("--set {name}={value}"),
        None if name.contains('.') => name.to_owned(),
        Some(value) => format!("--{flag} {value}"),
        None => format!("--{flag}"),
    }
}
