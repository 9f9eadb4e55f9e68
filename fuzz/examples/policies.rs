//! Any bytes with a right checksum are refused as input, or are a policy that answers. Start from the fixtures.

#![no_main]

use libfuzzer_sys::fuzz_target;
use windbid::Policy;

fuzz_target!(|bytes: &[u8]| {
    let body = &bytes[..bytes.len().saturating_sub(4)];
    match Policy::from_bytes(&[body, &crc32fast::hash(body).to_le_bytes()].concat()) {
        Err(error) => assert!(error.is_input(), "{error}"),
        Ok(policy) => {
            assert!(!policy.first_position().is_nan());
            let hours = policy.trading_hours();
            let values = vec![7.5; hours.len()];
            let column = |name| (name, if name == "hour" { &hours[..] } else { &values });
            if let Ok(decisions) = policy.decide(&policy.inputs().into_iter().map(column).collect::<Vec<_>>()) {
                assert!(decisions.positions.iter().all(|position| !position.is_nan()));
            }
        }
    }
});
