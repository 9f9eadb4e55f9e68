//! The words in which every task states what it found.

use super::format::{estimate, fixed};
use crate::Estimate;
pub use crate::diagnostics::listed;

/// A difference without its sign.
pub fn size(difference: Estimate) -> String {
    estimate(Estimate::new(difference.value.abs(), difference.std_error))
}

/// The direction of a difference.
pub fn more_or_less(difference: f64) -> &'static str {
    if difference < 0.0 { "less" } else { "more" }
}

/// The clause that says whether a difference is clear at the 95% level.
pub fn chance(is_clear: bool) -> &'static str {
    if is_clear { "which is more than chance explains" } else { "which may be chance" }
}

/// `sells 3.00 MWh and buys 1.00 MWh`, from trades of which sales are positive.
pub fn sells_and_buys(trades_mwh: impl Iterator<Item = f64> + Clone) -> String {
    let [sold, bought] = [1.0, -1.0].map(|sign| trades_mwh.clone().map(|trade| (sign * trade).max(0.0)).sum::<f64>());
    let parts = [("sells", sold), ("buys", bought)].into_iter().filter(|(_, mwh)| *mwh > 0.0);
    let parts: Vec<String> = parts.map(|(verb, mwh)| format!("{verb} {} MWh", fixed(mwh, 2))).collect();
    if parts.is_empty() { "trades nothing".to_owned() } else { listed(&parts) }
}
