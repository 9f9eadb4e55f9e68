//! Everything that is learned from the past before a block of periods is traded.

use super::belief::Belief;
use super::believed::{Believed, Outlook};
use super::context::Context;
use super::past::{Past, issued};
use super::plan::Block;
use super::replay::{Scene, View};
use super::summary::Refit;
use super::trader::Trader;
use crate::calibrate::{self, FitOptions};
use crate::evaluate::Ledger;
use crate::forecast::LawKind;
use crate::monitor::Quiet;
use crate::numerics::normal;
use crate::{Monitor, Result};

const QUANTILE_LEVELS: [f64; 13] = [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];

pub struct Refitted {
    pub outlook: Outlook,
    /// One for each model.
    pub traders: Vec<Trader>,
    /// A normal law round the forecast with its bias removed, for the benchmarks.
    pub plain: Belief,
    pub description: Refit,
    pub warnings: Vec<String>,
}

impl Refitted {
    pub fn new(context: &Context, block: &Block, monitor: &dyn Monitor) -> Result<Self> {
        Self::at(context, block, &Quiet(monitor))
            .map_err(|cause| cause.within(format!("the fit at {} failed", block.refit_time)))
    }

    fn at(context: &Context, block: &Block, monitor: &dyn Monitor) -> Result<Self> {
        let past = Past::at(context, block.refit_time);
        let outlook = Outlook::new(context, &past);
        let believed = Believed::fit(context, &past, &outlook, monitor)?;
        let plain = calibrate::fit(&past.history(context, issued)?, LawKind::Normal, &FitOptions::default(), monitor)?;
        let plain = Belief::Law(plain.model);
        let trader = |model| Trader::new(context, &past, (&outlook, &believed), model, monitor);
        let traders: Vec<Trader> = context.desk.models.iter().map(trader).collect::<Result<_>>()?;

        let of_market = believed.warnings.iter().map(|warning| format!("in the last fit of the market, {warning}"));
        let of_models = traders.iter().flat_map(|trader| {
            trader.learned.warnings.iter().map(|warning| format!("in the last fit of {}, {warning}", trader.name))
        });
        let description = Refit {
            time: past.now,
            first_delivery: block.periods[0].start,
            past_periods: past
                .metered
                .iter()
                .filter(|period| period.outcome.is_some() || period.last_forecast().is_some())
                .count(),
            quantile_level: best_level(Scene { context, outlook: &outlook, periods: past.settled }, &plain)?,
            market: believed.describe(),
            models: traders.iter().map(|trader| (trader.name.clone(), trader.learned.parameters.clone())).collect(),
        };
        Ok(Self { warnings: of_market.chain(of_models).collect(), outlook, traders, plain, description })
    }
}

/// A quantile of the plain law as the forecast. It stays short of the jumps of a power curve.
pub fn at_quantile(context: &Context, plain: &View, level: f64) -> View {
    let (score, production) = (normal::quantile(level), &context.problem().production);
    plain.with_forecasts(|_, state| Some(production.between_jumps(state.forecast + score * state.uncertainty.sqrt())))
}

/// The level whose quantile would have earned most, sold at each period's first date. Ties go to the median.
fn best_level(scene: Scene, plain: &Belief) -> Result<f64> {
    let (problem, view, real) = (scene.context.problem(), scene.view(plain)?, scene.deliveries());
    let first_dates: Vec<Option<usize>> =
        scene.periods.iter().map(|period| period.moments.iter().position(|at| at.is_open())).collect();
    let revenue = |level: f64| -> Result<f64> {
        let (score, mut ledger) = (normal::quantile(level), Ledger::default());
        let bid = |(states, first): (&Vec<Option<calibrate::ForecastState>>, &Option<usize>)| {
            let state = first.and_then(|first| states[first]);
            state.map_or(0.0, |state| problem.production.anchor_mwh(state.forecast + score * state.uncertainty.sqrt()))
        };
        let mut bids_mwh: Vec<f64> = view.states.iter().zip(&first_dates).map(bid).collect();
        ledger.open(0.0, 0.0, bids_mwh.len());
        for (date, trading) in problem.dates.iter().enumerate() {
            let fills = scene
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
