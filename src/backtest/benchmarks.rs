//! The plain strategies that a backtest sets against the models.

use super::summary::Role;
use crate::desk::{Desk, Forecaster, Round, States};
use crate::evaluate::{Benchmark, Ledger};
use crate::numerics::normal;
use crate::{Result, calibrate};

const QUANTILE_LEVELS: [f64; 13] = [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];

/// What a benchmark does, and with which forecasts. `level` is that of `best_quantile`.
pub fn bidder(role: Role, round: Round, (issued, plain): (&States, &States), level: f64) -> (Benchmark, States) {
    let Round { desk, periods, .. } = round;
    match role {
        Role::SellOnce => (Benchmark::SellOnce, issued.unscreened(periods)),
        Role::FollowCorrected => (Benchmark::FollowForecast, at_quantile(desk, plain, 0.5)),
        Role::BestQuantile => (Benchmark::SellOnce, at_quantile(desk, plain, level)),
        // The one strategy that looks beyond its time. It sells nothing of what it would curtail.
        Role::PerfectForesight => {
            let mut states = issued.with_forecasts(|row, _| {
                let is_curtailed =
                    desk.problem().plant.curtailment && periods[row].last_quote?.price + periods[row].premium < 0.0;
                if is_curtailed { Some(f64::NEG_INFINITY) } else { periods[row].outcome }
            });
            for (centre_mwh, period) in states.centres_mwh.iter_mut().zip(periods) {
                *centre_mwh = desk.problem().production.production_mwh(period.outcome.unwrap_or_default());
            }
            (Benchmark::FollowForecast, states)
        }
        _ => (Benchmark::FollowForecast, issued.unscreened(periods)),
    }
}

/// A quantile of the plain law as the forecast. It stays short of the jumps of a power curve.
fn at_quantile(desk: &Desk, plain: &States, level: f64) -> States {
    let (score, production) = (normal::quantile(level), &desk.problem().production);
    plain.with_forecasts(|_, state| Some(production.between_jumps(state.forecast + score * state.uncertainty.sqrt())))
}

/// The level whose quantile would have earned most, sold at each period's first date. Ties go to the median.
pub fn best_level(round: Round, plain: &Forecaster) -> Result<f64> {
    let (problem, states, real) =
        (round.desk.problem(), States::new(round.desk, plain, round.periods)?, round.deliveries());
    let first_dates: Vec<Option<usize>> =
        round.periods.iter().map(|period| period.moments.iter().position(|at| at.is_open())).collect();
    let revenue = |level: f64| -> Result<f64> {
        let (score, mut ledger) = (normal::quantile(level), Ledger::default());
        let bid = |(states, first): (&Vec<Option<calibrate::ForecastState>>, &Option<usize>)| {
            let state = first.and_then(|first| states[first]);
            state.map_or(0.0, |state| problem.production.anchor_mwh(state.forecast + score * state.uncertainty.sqrt()))
        };
        let mut bids_mwh: Vec<f64> = states.by_period.iter().zip(&first_dates).map(bid).collect();
        ledger.open(0.0, 0.0, bids_mwh.len());
        for (date, trading) in problem.dates.iter().enumerate() {
            let fills = round
                .periods
                .iter()
                .zip(&first_dates)
                .map(|(period, first)| period.moments[date].fill.filter(|_| *first == Some(date)));
            let prices: Vec<f64> = fills.map(|fill| fill.map_or(f64::NAN, |fill| fill.price)).collect();
            ledger.trade("best_quantile", trading.rules, &mut bids_mwh, &[], &prices)?;
        }
        ledger.settle(&real);
        Ok(ledger
            .profit_eur
            .iter()
            .zip(&first_dates)
            .filter(|(profit, first)| first.is_some() && profit.is_finite())
            .map(|(profit, _)| profit)
            .sum())
    };
    let revenues: Vec<f64> = QUANTILE_LEVELS.into_iter().map(revenue).collect::<Result<_>>()?;
    let median = QUANTILE_LEVELS.len() / 2;
    Ok(QUANTILE_LEVELS
        [(0..revenues.len()).fold(median, |best, level| if revenues[level] > revenues[best] { level } else { best })])
}
