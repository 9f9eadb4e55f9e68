//! The fit and the policy of a refit, kept in a folder for later calls.
//!
//! Both are in one policy file, whose name holds a digest of all that they were made from. So a changed past or
//! setting finds no file, and calls at the same time write the same bytes.

use std::path::{Path, PathBuf};

use serde_json::json;
use sha2::{Digest, Sha256};

use crate::backtest::belief::Belief;
use crate::backtest::believed::{Believed, Outlook};
use crate::backtest::context::Context;
use crate::backtest::desk::Kind;
use crate::backtest::past::Past;
use crate::backtest::trader::Trader;
use crate::data::short_hash;
use crate::monitor::Quiet;
use crate::{Monitor, Policy, Result};

/// All that is needed to trade one block of periods.
pub struct Ready {
    pub outlook: Outlook,
    pub belief: Belief,
    pub policy: Policy,
    pub warnings: Vec<String>,
    pub is_reused: bool,
}

pub fn fit_or_load(context: &Context, past: &Past, folder: Option<&Path>, monitor: &dyn Monitor) -> Result<Ready> {
    let (model, outlook) = (&context.desk.models[0], Outlook::new(context, past));
    // A part that is defined in code may change without a trace.
    let is_from_code = matches!(model.1, Kind::Given(_)) || context.desk.outline.brownian.is_none();
    let path = folder.filter(|_| !is_from_code).map(|folder| file_of(context, past, folder));
    // A file that is missing or damaged is made again.
    if let Some(policy) = path.as_ref().and_then(|path| Policy::load(path).ok()) {
        let kept = &policy.header.provenance.scenario;
        let warnings = serde_json::from_value(kept["warnings"].clone()).unwrap_or_default();
        if let Some(belief) = Belief::from_json(&model.1, &kept["fit"]) {
            return Ok(Ready { outlook, belief, policy, warnings, is_reused: true });
        }
    }
    let believed = Believed::fit(context, past, &outlook, &Quiet(monitor))?;
    let Trader { learned, mut policy, .. } = Trader::new(context, past, (&outlook, &believed), model, monitor)?;
    let warnings = [believed.warnings.clone(), learned.warnings].concat();
    let (fit, market) = (learned.belief.to_json(), believed.describe());
    policy.header.provenance.scenario =
        json!({ "fit": fit, "model": learned.parameters, "market": market, "warnings": warnings });
    path.map(|path| policy.save(path)).transpose()?;
    Ok(Ready { outlook, belief: learned.belief, policy, warnings, is_reused: false })
}

fn file_of(context: &Context, past: &Past, folder: &Path) -> PathBuf {
    let (outline, mut digest) = (&context.desk.outline, Sha256::new());
    let settings = (
        &outline.problem,
        &outline.brownian,
        &outline.by_hour,
        &outline.stated,
        &outline.solver,
        outline.is_single_price,
    );
    digest.update(format!(
        "{} {settings:?} {:?} {:?} {}",
        crate::VERSION,
        context.desk.models[0],
        context.options,
        past.now
    ));
    let mut numbers = Vec::new();
    for (index, period) in past.metered.iter().enumerate() {
        let imbalance = period.imbalance.filter(|_| index < past.settled.len());
        numbers.extend([Some(period.start.as_second() as f64), period.outcome, period.last_signal]);
        numbers.extend([imbalance.map(|prices| prices.long), imbalance.map(|prices| prices.short)]);
        numbers.extend(
            period
                .path()
                .flat_map(|quote| [quote.map(|quote| quote.price), quote.map(|quote| quote.time.as_second() as f64)]),
        );
        for (date, moment) in period.moments.iter().enumerate() {
            numbers.extend([
                moment.seen_price,
                moment.signal,
                moment.forecast.as_ref().map(|issue| issue.time.as_second() as f64),
            ]);
            for forecast in [moment.forecast.as_ref().map(|issue| &issue.forecast), context.corrected(period, date)] {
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
