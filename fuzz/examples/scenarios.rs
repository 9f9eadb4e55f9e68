//! Any text is a scenario or is refused as input, and an accepted one survives being written out.

#![no_main]

use libfuzzer_sys::fuzz_target;
use windbid::Scenario;

fuzz_target!(|text: &str| {
    // These keys would open files of this machine.
    if ["file", "fitted", "joint", "\\"].iter().any(|word| text.contains(word)) {
        return;
    }
    match Scenario::parse(text) {
        Ok(scenario) => assert_eq!(Scenario::parse(&scenario.to_toml()).unwrap().models(), scenario.models()),
        Err(error) => assert!(error.is_input(), "{error}"),
    }
});
