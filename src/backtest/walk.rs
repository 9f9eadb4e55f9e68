//! The walk forward through a history.

use super::books::Scored;
use super::lineup::{Change, Lineup, SideRun};
use super::scores;
use super::summary::{self, BacktestSummary, Role};
use super::{assumptions, benchmarks};
use crate::data::Table;
use crate::desk::{
    BacktestOptions, Bidder, Desk, Latest, Model, OwnStrategy, Refit, Round, Source, States, TRAIN_UNTIL, Track,
    Trader, production_mwh, real_terms,
};
use crate::monitor::{Quiet, checkpoint};
use crate::prices::timeline::{Moment, Period};
use crate::text::format::fixed;
use crate::{Error, Monitor, Notice, Result, Scenario, ScenarioDraft, notice};

/// The share of decisions outside a policy's range from which there is a warning.
const MANY_OUTSIDE: f64 = 0.05;
/// Among fewer periods, one often stands out.
const MANY_PERIODS: usize = 100;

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
    walk(Source::Draft(scenario), (forecasts, prices, positions), options, monitor)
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
        walk(Source::Checked(self), (forecasts, prices, None), options, monitor)
    }
}

fn walk(
    source: Source,
    (forecasts, prices, positions): (&[Table], &[Table], Option<&Table>),
    options: &BacktestOptions,
    monitor: &dyn Monitor,
) -> Result<Backtest> {
    let mut found = Vec::new();
    let notices = &mut found;
    let desk = &Desk::new(source, (forecasts, prices), options, (None, None), notices)?;
    let own = positions.map(|table| OwnStrategy::read(table, desk, notices)).transpose()?;
    let (own, models) = (own.unwrap_or_default(), Vec::from_iter(&desk.mandate.models));
    let (mut lineup, periods) = (Lineup::new(desk, &models, &own)?, traded(desk, notices)?);

    let (blocks, mut refits, mut aversions) = (desk.refits().blocks(&periods), Vec::new(), Vec::new());
    let (mut latest, mut plain): (Vec<Latest<Trader>>, _) = (Vec::new(), None);
    for (index, block) in blocks.iter().enumerate() {
        checkpoint(monitor, "walking forward", index, blocks.len())?;
        let refit = Refit::new(desk, block.number);
        if index == 0 {
            latest = first_traders(desk, &refit, notices, monitor)?;
            lineup = Lineup::new(desk, &Vec::from_iter(latest.iter().map(|trader| &trader.fit.model)), &own)?;
        } else {
            let again =
                |before: Latest<Trader>| refit.trader(&before.fit.model.clone(), Some(before), None, notices, monitor);
            latest = latest.into_iter().map(again).collect::<Result<_>>()?;
        }
        let law = refit.plain_law(plain.take(), notices, monitor)?;
        let (law, traders) = (&plain.insert(law).fit, Vec::from_iter(latest.iter().map(|trader| &trader.fit)));
        let round = Round { desk, view: &refit.view, periods: block.periods };
        let level = benchmarks::best_level(Round { periods: refit.past.settled, ..round }, law)?;
        lineup.trade(round, &traders, (law, level), notices, monitor)?;

        aversions.push(Vec::from_iter(traders.iter().map(|trader| trader.lesson.risk_aversion)));
        let fresh = latest.iter().find(|trader| trader.block == block.number);
        refits.extend((fresh.is_some() || index == 0 || traders.is_empty()).then(|| summary::Refit {
            time: refit.past.now,
            first_delivery: block.periods[0].start,
            past_periods: refit.past.metered.iter().filter(|period| has_more_than_prices(period)).count(),
            quantile_level: level,
            market: fresh.or(latest.first()).map(|trader| trader.fit.lesson.market.clone()).unwrap_or_default(),
            models: traders.iter().map(|trader| (trader.model.name.clone(), trader.lesson.model.clone())).collect(),
        }));
    }
    notices.extend(latest.iter().flat_map(|trader| trader.fit.lesson.notices.clone()));

    let first_own = latest.len() + desk.strategies().count();
    own.iter().zip(&mut lineup.tracks[first_own..]).for_each(|(own, track)| own.reprice(&periods, track));
    let scored = comparable(desk, &periods, &own, notices)?;
    let valued = latest.iter().position(|trader| trader.fit.model.kind.is_auto()).or(latest.first().map(|_| 0));
    for (provider, model) in desk.sources.forecasts.providers.keys().zip(valued.into_iter().cycle()) {
        let mut options = BacktestOptions { train_until: Some(desk.first_delivery), ..options.clone() };
        if desk.mandate.own_leads().is_none() {
            options.timing.at_leads = desk.mandate.schedule.leads_hours();
        }
        let traded = Desk::new(source, (forecasts, prices), &options, (None, Some(provider)), &mut Vec::new())
            .and_then(|other| alone(&other, &latest[model].fit.model, &periods, &Quiet(monitor)));
        match traded {
            Ok(track) => lineup.side_runs.push(SideRun { model, change: Change::Without(provider.to_string()), track }),
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            Err(cause) => {
                notices.push(notice!("solver.run_left_out", "the run without {provider} is left out: {cause}"))
            }
        }
    }
    let mut summary = scores::summarise(desk, &periods, &scored, &lineup, monitor)?;
    notices.extend(strains(&lineup, summary.decisions).into_iter().chain(ruling_periods(&lineup, &periods, &scored)));
    let models = Vec::from_iter(latest.iter().map(|trader| &trader.fit.model));
    summary.assumptions = assumptions::list(desk, &periods, &own, (&models, &aversions));
    summary.notices = Notice::joined(found.into_iter().chain(summary.notices));
    (summary.warnings, summary.refits) = (Notice::messages(&summary.notices), refits);
    Ok(Backtest { summary, periods, tracks: lineup.tracks, scored })
}

/// What one model does in the same periods at another desk. Where that has no forecast, it sells nothing.
fn alone(desk: &Desk, model: &Model, periods: &[Period], monitor: &dyn Monitor) -> Result<Track> {
    let periods = Vec::from_iter(periods.iter().map(|period| desk.to_settle(period.start)));
    let (mut track, mut latest) = (Track::default(), None);
    for block in desk.refits().blocks(&periods) {
        let fitted = Refit::new(desk, block.number).trader(model, latest.take(), None, &mut Vec::new(), monitor)?;
        let trader = &latest.insert(fitted).fit;
        let round = Round { desk, view: &trader.view, periods: block.periods };
        let states = States::new(desk, &trader.lesson.forecaster, block.periods)?;
        round.play(Bidder::learned(&trader.policy, &states), &round.deliveries(), &mut track)?;
    }
    Ok(track)
}

fn first_traders(
    desk: &Desk,
    refit: &Refit,
    notices: &mut Vec<Notice>,
    monitor: &dyn Monitor,
) -> Result<Vec<Latest<Trader>>> {
    let mut traders = Vec::new();
    for model @ Model { name, kind } in &desk.mandate.models {
        match refit.trader(model, None, None, notices, monitor) {
            // Nobody asked for `auto`, so its failure must not cost the user the other model.
            Err(cause) if desk.mandate.has_default_models && kind.is_auto() && !matches!(cause, Error::Interrupted) => {
                notices.push(notice!("fit.model_left_out", "{name} is left out: {cause}").about(name));
            }
            trader => traders.push(trader?),
        }
    }
    Ok(traders)
}

fn has_more_than_prices(period: &Period) -> bool {
    period.outcome.is_some() || period.last_forecast().is_some()
}

/// The periods from the start on that have a date with a forecast and a price.
fn traded(desk @ Desk { periods, first_delivery, .. }: &Desk, notices: &mut Vec<Notice>) -> Result<Vec<Period>> {
    let later = periods.iter().filter(|period| period.start >= *first_delivery);
    let later = later.map(|period| desk.to_settle(period.start)).filter(has_more_than_prices);
    let (traded, closed): (Vec<Period>, Vec<Period>) =
        later.partition(|period| period.moments.iter().any(Moment::is_open));
    if traded.is_empty() {
        return Err(Error::input(format!(
            "trading would start at {first_delivery}, and no period from then on has a forecast and a price; add \
             history, or choose an earlier {TRAIN_UNTIL}"
        )));
    }
    notices.extend(desk.screening.notices().into_iter().chain(desk.premium_notices(&traded)));
    let open =
        traded.iter().flat_map(|own| own.moments.iter().filter(|at| at.is_open()).map(|at| (own.start, at.time)));
    notices.extend(desk.sites_left_out(open));
    let left_out = closed.len();
    notices.extend((left_out > 0).then(|| {
        notice!("history.not_traded", "{left_out} periods never have both a forecast and a price, and are not traded")
    }));
    Ok(traded)
}

/// Warnings of policies that extrapolated often, and of the user's positions that broke a limit.
fn strains(Lineup { names, roles, tracks, .. }: &Lineup, decisions: usize) -> Vec<Notice> {
    let mut notices = Vec::new();
    for ((name, &role), &Track { outside, limited, .. }) in names.iter().zip(roles).zip(tracks) {
        if outside as f64 > MANY_OUTSIDE * decisions as f64 {
            let notice = notice!(
                "score.outside_range",
                "{outside} of the {decisions} decisions of {name} were in states that its policy was not learned on"
            );
            notices.push(notice.about(name));
        }
        if limited > 0 && role == Role::Own {
            let notice = notice!(
                "score.held_to_limits",
                "{limited} positions of {name} were held to the limits; market.position_limits and market.max_trade \
                 set those"
            );
            notices.push(notice.about(name));
        }
    }
    notices
}

/// Warnings of gaps to following the forecast that one period makes, as a false price would.
fn ruling_periods(Lineup { names, roles, tracks, .. }: &Lineup, periods: &[Period], scored: &[Scored]) -> Vec<Notice> {
    let following = &tracks[roles.iter().position(|&role| role == Role::FollowForecast).unwrap_or_default()];
    let of_strategy = |(name, track): (&String, &Track)| {
        let gap_eur =
            |own: &Scored| track.accounts[own.period].revenue_eur - following.accounts[own.period].revenue_eur;
        let largest = scored.iter().max_by(|a, b| gap_eur(a).abs().total_cmp(&gap_eur(b).abs()))?;
        let (total, squares) =
            scored.iter().map(gap_eur).fold((0.0, 0.0), |sums, gap| (sums.0 + gap, sums.1 + gap * gap));
        let (own, start) = (gap_eur(largest), periods[largest.period].start);
        (scored.len() >= MANY_PERIODS && own * own > 0.5 * squares && own / total > 0.5).then(|| {
            let (own, total) = (fixed(own, 0), fixed(total, 0));
            notice!(
                "score.one_period_rules",
                "the period at {start} makes {own} of the gap of {total} between {name} and following the forecast; \
                 check its prices and its reading, which are settled as they are"
            )
            .about(name)
        })
    };
    let traders = names.iter().zip(tracks).zip(roles).filter(|(_, role)| !role.is_benchmark());
    traders.filter_map(|(trader, _)| of_strategy(trader)).collect()
}

/// The periods on which all strategies can be compared.
fn comparable(desk: &Desk, periods: &[Period], own: &[OwnStrategy], notices: &mut Vec<Notice>) -> Result<Vec<Scored>> {
    let settled: Vec<(usize, &Period)> =
        periods.iter().enumerate().filter(|(_, period)| real_terms(desk, period).is_some()).collect();
    let covered = settled.iter().filter(|(_, period)| own.iter().all(|own| own.covers(period.start)));
    let score = |&(index, period): &(usize, &Period)| {
        let day_ahead = desk.sources.prices.day_ahead(period.start, period.length_hours);
        let reference_price = day_ahead.or_else(|| Some(period.path().flatten().next()?.price)).unwrap_or(f64::NAN);
        Scored { period: index, production_mwh: production_mwh(desk, period), reference_price }
    };
    let scored: Vec<Scored> = covered.map(score).collect();
    let reasons = [
        (
            "score.not_settled",
            periods.len() - settled.len(),
            if desk.has_contract() {
                "lack an outcome, an imbalance price or the day-ahead price of their premium"
            } else {
                "lack an outcome or an imbalance price"
            },
        ),
        ("score.no_own_position", settled.len() - scored.len(), "lack a position of your own"),
    ];
    let left_out: Vec<Notice> = (reasons.into_iter().filter(|&(_, count, _)| count > 0))
        .map(|(code, count, reason)| notice!(code, "{count} of {} periods {reason}, and are not scored", periods.len()))
        .collect();
    if scored.is_empty() {
        return Err(Error::input(format!(
            "from {} on there is nothing to score: {}",
            periods[0].start,
            Notice::messages(&left_out).join("; ")
        )));
    }
    if scored.iter().all(|period| period.production_mwh == 0.0) {
        return Err(Error::input(format!(
            "the plant produces nothing from {} on, so there is no revenue per MWh",
            periods[0].start
        )));
    }
    notices.extend(left_out);
    notices.extend(own.iter().filter_map(|own| own.lateness(periods)));
    Ok(scored)
}
