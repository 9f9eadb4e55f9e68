//! The risk aversion of a desk that states none. It has no unit: one over the risk of following the forecast.

use super::account::Track;
use super::decide::{Bidder, Round};
use super::forecaster::Forecaster;
use super::known::Desk;
use super::past::Past;
use super::states::States;
use super::view::PriceView;
use crate::Result;
use crate::evaluate::Benchmark;
use crate::market::RiskOn;
use crate::numerics::vector;

/// The risk is measured on this much of the latest past.
const REPLAYED_HOURS: f64 = 120.0 * 24.0;
/// This share of the periods, and at least one, count as no further off than the furthest of the others.
const BOUNDED_SHARE: f64 = 0.005;

/// At 1/R, a bet whose Sharpe ratio is 0.1 a period adds 0.5% to the risk R. It is `None` if the past shows no risk.
pub fn usual(desk: &Desk, past: &Past, view: &PriceView) -> Result<Option<f64>> {
    let count = (REPLAYED_HOURS / desk.sources.period_hours) as usize;
    let metered = past.settled.iter().enumerate().rev().filter(|(_, period)| period.outcome.is_some());
    let periods = &past.settled[metered.take(count).last().map_or(0, |(index, _)| index)..];
    let (round, mut track) = (Round { desk, view, periods }, Track::default());
    let (states, real) = (States::new(desk, &Forecaster::Issued, periods)?, round.deliveries());
    round.play(Bidder::plain(&Benchmark::FollowForecast, &states), &real, &mut track)?;

    let is_revenue = desk.mandate.stated.trader.risk_on == Some(RiskOn::Revenue);
    let traded = (0..periods.len()).filter(|&row| periods[row].moments.iter().any(|moment| moment.is_open()));
    let result = |row: usize| {
        let account = track.accounts[row];
        if is_revenue { account.revenue_eur } else { account.trading_result_eur }
    };
    let risk_eur = bounded_deviation(traded.map(result).filter(|result| result.is_finite()).collect());
    // Less than that is rounding.
    Ok((risk_eur > 1e-6 * desk.problem().production.full_output_mwh.max(1.0)).then(|| 1.0 / risk_eur))
}

/// A standard deviation that no lone value can rule.
fn bounded_deviation(mut values: Vec<f64>) -> f64 {
    if values.len() < 3 {
        return 0.0;
    }
    let (middle, bounded) = (values.len() / 2, (BOUNDED_SHARE * values.len() as f64).ceil() as usize);
    let median = *values.select_nth_unstable_by(middle, f64::total_cmp).1;
    let mut sizes: Vec<f64> = values.iter().map(|value| (value - median).abs()).collect();
    let most = *sizes.select_nth_unstable_by(values.len() - 1 - bounded, f64::total_cmp).1;
    values.iter_mut().for_each(|value| *value = (*value - median).clamp(-most, most));
    let mean = vector::mean(&values);
    (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (values.len() - 1) as f64).sqrt()
}

#[cfg(test)]
mod tests {
    #[test]
    fn one_wild_value_counts_as_the_furthest_of_the_others() {
        let mut values: Vec<f64> = (0..101).map(|step| f64::from(step) - 50.0).collect();
        let plain = super::bounded_deviation(values.clone());
        // The variance of 101 whole numbers in a row is 101 × 102 / 12.
        assert!((plain - (101.0 * 102.0 / 12.0_f64).sqrt()).abs() < 1e-9);
        values[100] = 1e9;
        assert!((super::bounded_deviation(values) - plain).abs() < 1e-9);
    }
}
