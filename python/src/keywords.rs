//! The library's settings, spelt as Python's keywords.

/// The settings whose keyword is not their name.
const RENAMED: &[(&str, &str)] =
    &[("bandwidth", "bandwidth_degrees"), ("from", "since"), ("kinds", "model"), ("models", "model")];
/// The settings that take a dict, whose entry the library writes as `KEY=VALUE`.
const DICTS: &[&str] = &["columns", "filters", "units"];
/// What a message writes where the reader should put a number.
const NUMBER_PLACEHOLDERS: &[&str] = &["HOURS", "MINUTES", "MW", "N", "X", "Y"];

pub fn spell(name: &str, value: Option<&str>) -> String {
    let keyword = RENAMED.iter().find(|(setting, _)| *setting == name).map_or(name, |(_, keyword)| keyword);
    let Some(value) = value else { return format!("`{keyword}`") };
    // An entry with spaces may come in a shell's quotes.
    let unquoted = ['"', '\''].iter().find_map(|&quote| value.strip_prefix(quote)?.strip_suffix(quote));
    match unquoted.unwrap_or(value).split_once('=').filter(|_| DICTS.contains(&name)) {
        Some((key, entry)) => format!("`{keyword}={{{key:?}: {entry:?}}}`"),
        // A key of the scenario.
        None if name.contains('.') => format!("`changes={{{name:?}: {}}}`", literal(value)),
        None => format!("`{keyword}={}`", literal(value)),
    }
}

fn literal(value: &str) -> String {
    match value {
        "true" => "True".to_owned(),
        "false" => "False".to_owned(),
        _ if NUMBER_PLACEHOLDERS.contains(&value) => value.to_owned(),
        _ if value.parse::<f64>().is_ok() || value.starts_with(['[', '"']) => value.to_owned(),
        _ => format!("{value:?}"),
    }
}
