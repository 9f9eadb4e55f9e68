//! The fit and the policy of a refit, kept in a folder for later calls.
//!
//! Both are in one policy file, whose name holds a digest of all that they were made from. So a changed past or
//! setting finds no file, and calls at the same time write the same bytes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::known::Desk;
use super::models::{Kind, Model};
use super::options::BacktestOptions;
use super::past::Past;
use super::trader::Trader;
use super::view::PriceView;
use crate::data::short_hash;
use crate::{Policy, Result};

/// The trader that the folder holds, or else the one that `solve` gives, which is then kept.
pub fn or_else(
    desk: &Desk,
    past: &Past,
    (view, model): (&Arc<PriceView>, &Model),
    folder: Option<&Path>,
    solve: impl FnOnce() -> Result<Trader>,
) -> Result<Trader> {
    // A part that is defined in code may change without a trace.
    let is_from_code = matches!(model.kind, Kind::Given(_)) || desk.mandate.stated.price_model.is_some();
    let Some(path) = folder.filter(|_| !is_from_code).map(|folder| file_of(desk, past, model, folder)) else {
        return solve();
    };
    // A file that is missing or damaged is made again.
    let found = Policy::load(&path).ok().and_then(|policy| {
        let lesson = serde_json::from_value(policy.header.provenance.refit.clone()?).ok()?;
        Some(Trader { model: model.clone(), lesson, view: view.clone(), policy, setup: None })
    });
    found.map(Ok).unwrap_or_else(|| {
        let mut trader = solve()?;
        trader.policy.header.provenance.refit = serde_json::to_value(&trader.lesson).ok();
        trader.policy.save(path).map(|()| trader)
    })
}

fn file_of(desk: &Desk, past: &Past, model: &Model, folder: &Path) -> PathBuf {
    let (mandate, mut digest) = (&desk.mandate, Sha256::new());
    // Outages count only through the past that they change.
    let options = BacktestOptions { availability: Vec::new(), ..desk.options.clone() };
    let settings = (&mandate.problem, mandate.stated.record(), model, options);
    digest.update(format!("{} {settings:?} {}", crate::VERSION, past.now));
    let mut numbers = Vec::new();
    for (index, period) in past.metered.iter().enumerate() {
        let imbalance = period.imbalance.filter(|_| index < past.settled.len());
        numbers.extend([
            Some(period.start.as_second() as f64),
            period.outcome,
            Some(period.available),
            Some(period.expected_premium),
        ]);
        numbers.extend(&period.last_signals);
        numbers.extend([imbalance.map(|prices| prices.long), imbalance.map(|prices| prices.short)]);
        numbers.extend(
            period
                .path()
                .flat_map(|quote| [quote.map(|quote| quote.price), quote.map(|quote| quote.time.as_second() as f64)]),
        );
        for (date, moment) in period.moments.iter().enumerate() {
            numbers.extend(moment.signals.iter().copied().chain([Some(moment.available), moment.premium]));
            numbers.extend([moment.seen_price, moment.forecast.as_ref().map(|issue| issue.time.as_second() as f64)]);
            for forecast in [moment.forecast.as_ref().map(|issue| &issue.forecast), desk.corrected(period, date)] {
                numbers.extend([
                    forecast.map(|forecast| forecast.mean()),
                    forecast.and_then(|forecast| forecast.spread()),
                ]);
            }
        }
    }
    digest.update(numbers.into_iter().flat_map(|number| number.unwrap_or(f64::NAN).to_le_bytes()).collect::<Vec<u8>>());
    folder.join("fits").join(format!("{}-{}.policy", past.now.strftime("%Y%m%dT%H%MZ"), short_hash(digest)))
}
