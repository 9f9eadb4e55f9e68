//! The walk forward through a history.

use super::account::real_terms;
use super::assumptions;
use super::context::Context;
use super::desk::{self, Kind};
use super::lineup::Lineup;
use super::options::BacktestOptions;
use super::own::OwnStrategy;
use super::plan;
use super::refit::Refitted;
use super::replay::Track;
use super::scores::{self, Scored};
use super::summary::BacktestSummary;
use crate::data::Table;
use crate::monitor::checkpoint;
use crate::prices::timeline::Period;
use crate::{Error, Monitor, Result, Scenario, ScenarioDraft};

/// The share of decisions outside a policy's range from which there is a warning.
const MANY_OUTSIDE: f64 = 0.05;

/// The outcome of a backtest. [`Backtest::save`] writes it out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Backtest {
    /// The scores, and what they rest on.
    pub summary: BacktestSummary,
    /// The periods that were traded.
    pub(super) periods: Vec<Period>,
    /// One for each strategy of the summary.
    pub(super) tracks: Vec<Track>,
    pub(super) scored: Vec<Scored>,
}

/// Walks forward through a history of forecasts, outcomes and prices.
///
/// The `scenario` may be partial or absent. It gives the plant, the costs, the limits and the risk aversion, and
/// what its `[market]` leaves out is fitted on the past. Models, a price model and strategies that were added to it
/// in code are traded as they are. `positions` holds more strategies of the user's own.
pub fn backtest(
    scenario: Option<&ScenarioDraft>,
    forecasts: &[Table],
    prices: &[Table],
    positions: Option<&Table>,
    options: &BacktestOptions,
    monitor: &dyn Monitor,
) -> Result<Backtest> {
    let mut warnings = Vec::new();
    let context =
        Context::new(|hours| desk::outline(scenario, options, hours), forecasts, prices, options, &mut warnings)?;
    let own =
        positions.map(|table| OwnStrategy::read(table, context.sources.period_hours, &mut warnings)).transpose()?;
    walk(context, &own.unwrap_or_default(), warnings, monitor)
}

impl Scenario {
    /// Trades its models and its own strategies through a history, at its leads and with its costs and price model.
    ///
    /// Nothing of it is fitted, except a settlement that was left at its default. The options may name kinds of model
    /// to fit and trade as well.
    pub fn backtest(
        &self,
        forecasts: &[Table],
        prices: &[Table],
        options: &BacktestOptions,
        monitor: &dyn Monitor,
    ) -> Result<Backtest> {
        if options.capacity.is_some() || options.half_spread.is_some() || !options.timing.at_leads.is_empty() {
            return Err(Error::input(
                "a checked scenario has its own capacity, half_spread and leads; leave those options out",
            ));
        }
        let mut warnings = Vec::new();
        let context = Context::new(|_| Ok(self.outline()), forecasts, prices, options, &mut warnings)?;
        walk(context, &[], warnings, monitor)
    }
}

fn walk(
    mut context: Context,
    own: &[OwnStrategy],
    mut warnings: Vec<String>,
    monitor: &dyn Monitor,
) -> Result<Backtest> {
    Lineup::new(&context, own)?;
    let periods = plan::traded(&context.periods, context.first_delivery, &mut warnings)?;
    let blocks = context.refits().blocks(&periods);
    let first_fit = |context: &Context| {
        context.correct_forecasts(monitor).and_then(|()| Refitted::new(context, &blocks[0], monitor))
    };
    let mut latest = match first_fit(&context) {
        // Nobody asked for `auto`, so its failure must not cost the user the other model.
        Err(cause)
            if context.desk.has_default_models && context.desk.has_auto() && !matches!(cause, Error::Interrupted) =>
        {
            context.desk.models.retain(|(_, kind)| !matches!(kind, Kind::Auto));
            warnings.push(format!("auto is left out: {cause}"));
            first_fit(&context)
        }
        fit => fit,
    }?;

    let (mut lineup, mut refits) = (Lineup::new(&context, own)?, vec![latest.description.clone()]);
    for (index, block) in blocks.iter().enumerate() {
        checkpoint(monitor, "walking forward", index, blocks.len())?;
        match (index > 0).then(|| Refitted::new(&context, block, monitor)) {
            None => {}
            Some(Ok(refitted)) => {
                refits.push(refitted.description.clone());
                latest = refitted;
            }
            Some(Err(Error::Interrupted)) => return Err(Error::Interrupted),
            Some(Err(cause)) => warnings.push(format!("{cause}; the fit before it stays in use")),
        }
        lineup.trade(&context, &latest, (own, block.periods), &mut warnings, monitor)?;
    }
    warnings.append(&mut latest.warnings);

    let scored = comparable(&context, &periods, own, &mut warnings)?;
    let mut summary = scores::summarise(&context, &periods, &scored, &lineup, monitor)?;
    warnings.extend(strains(&lineup, summary.decisions, context.desk.models.len()));
    summary.assumptions = assumptions::list(&context, &periods, own, &refits);
    let names: Vec<&str> = lineup.names.iter().map(AsRef::as_ref).collect();
    summary.warnings.splice(0..0, crate::text::warnings::once_each(&warnings, &names));
    summary.refits = refits;
    Ok(Backtest { summary, periods, tracks: lineup.tracks, scored })
}

/// Warnings of policies that extrapolated often, and of the user's positions that broke a limit.
fn strains(lineup: &Lineup, decisions: usize, models: usize) -> Vec<String> {
    let (own, mut warnings) = (models..lineup.names.len() - super::lineup::BENCHMARKS.len(), Vec::new());
    for (index, (name, &Track { outside, limited, .. })) in lineup.names.iter().zip(&lineup.tracks).enumerate() {
        if outside as f64 > MANY_OUTSIDE * decisions as f64 {
            warnings.push(format!(
                "{outside} of the {decisions} decisions of {name} were in states that its policy was not learned on"
            ));
        }
        if limited > 0 && own.contains(&index) {
            warnings.push(format!(
                "{limited} positions of {name} were held to the limits; market.position_limits and market.max_trade \
                 set those"
            ));
        }
    }
    warnings
}

/// The periods on which all strategies can be compared.
fn comparable(
    context: &Context,
    periods: &[Period],
    own: &[OwnStrategy],
    warnings: &mut Vec<String>,
) -> Result<Vec<Scored>> {
    let settled: Vec<(usize, &Period)> =
        periods.iter().enumerate().filter(|(_, period)| real_terms(context, period).is_some()).collect();
    let covered = settled.iter().filter(|(_, period)| own.iter().all(|own| own.covers(period.start)));
    let production = |period: &Period| context.problem().production.production_mwh(period.outcome.unwrap_or_default());
    let scored: Vec<Scored> =
        covered.map(|&(index, period)| Scored { period: index, production_mwh: production(period) }).collect();
    let reasons = [
        (periods.len() - settled.len(), "lack an outcome or an imbalance price"),
        (settled.len() - scored.len(), "lack a position of your own"),
    ];
    let left_out = reasons.into_iter().filter(|&(count, _)| count > 0);
    let left_out: Vec<String> = left_out
        .map(|(count, reason)| format!("{count} of {} periods {reason}, and are not scored", periods.len()))
        .collect();
    if scored.is_empty() {
        return Err(Error::input(format!(
            "from {} on there is nothing to score: {}",
            periods[0].start,
            left_out.join("; ")
        )));
    }
    if scored.iter().all(|period| period.production_mwh == 0.0) {
        return Err(Error::input(format!(
            "the plant produces nothing from {} on, so there is no revenue per MWh",
            periods[0].start
        )));
    }
    warnings.extend(left_out);
    warnings.extend(own.iter().filter_map(|own| own.lateness(periods)));
    Ok(scored)
}
