//! The table of a day's periods, as changes to a scenario.

use jiff::Timestamp;

use super::PeriodPlan;
use crate::data::{Column, Table};
use crate::history::calendar::{Calendar, hours_between, shifted};
use crate::history::meter::{Meter, energy_mwh};
use crate::history::{Purpose, RawForecast, Role, Surveyed, Unused};
use crate::market::Plant;
use crate::market::contract::ContractPeriod;
use crate::market::settlement::SettlementKind;
use crate::scenario::{MarketKeys, PlantKeys, Spread};
use crate::setting::Setting;
use crate::{Error, Notice, Policy, Result, Scenario, notice};

pub struct Rows<'a> {
    table: &'a Table,
    whole: &'a Scenario,
    model: &'a str,
    times: Vec<Timestamp>,
    /// The rows by time.
    pub order: Vec<usize>,
    forecasts: Vec<f64>,
    prices: Vec<f64>,
    premiums: Vec<f64>,
    held_mwh: Option<Vec<f64>>,
    /// For each row, its expected terms of settlement where they differ from the scenario's.
    terms: Vec<MarketKeys>,
    spreads: Option<Vec<Spread>>,
}

impl<'a> Rows<'a> {
    pub fn read(
        table: &'a Table,
        whole: &'a Scenario,
        (model, calendar): (&'a str, &Calendar),
        notices: &mut Vec<Notice>,
    ) -> Result<Self> {
        let mut found = Surveyed::one(table, Purpose::Day, Some(whole.problem.plant.forecasts_power()))?;
        let (time_column, period_hours) = (found.time_column(), whole.problem.plant.period_hours());
        let present = |(row, time): (usize, Option<Timestamp>)| {
            time.ok_or_else(|| time_column.error(row, "is missing, but every period needs a time"))
        };
        let times: Vec<Timestamp> =
            found.meter.times.iter().copied().enumerate().map(present).collect::<Result<_>>()?;
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by_key(|&row| times[row]);
        check_spacing(time_column, &times, &order, period_hours, notices)?;

        found.meter.row_hours.fill(0.0);
        found.meter.assumed_hours = Some(period_hours);
        let (forecast_column, raw) = found.one_forecast_a_row(whole.problem.plant.forecasts_power())?;
        let forecasts: Vec<f64> = raw.iter().map(RawForecast::mean).collect();
        if let Some(row) = forecasts.iter().position(|&forecast| whole.problem.plant.is_exceeded_by(forecast)) {
            return Err(forecast_column
                .error(row, format!("is far above the plant's capacity of {} MW", whole.problem.plant.capacity_mw)));
        }
        let in_mwh = |column: Column| Ok(energy_mwh(&column, column.complete_numbers()?, period_hours));
        let held_mwh: Option<Result<_>> = found.roles.get(Role::InitialPosition).map(in_mwh);

        let spreads = read_spreads(&found, &raw, notices)?;
        let own = whole.named_model(model)?.law()?;
        let has_uncertainty = own.law_keys().is_some_and(|(kind, _)| kind.has_shape())
            || own.variables().iter().any(|variable| variable.variance_unit.is_some());
        if spreads.is_some() && !has_uncertainty {
            let message = "the model has no uncertainty of its own, so that of the table is not used";
            notices.push(Notice::new("file.spread_unused", message));
        }
        let price = found.roles.get(Role::Price).ok_or_else(|| Role::Price.missing(table))?;
        let prices = Meter::of_prices(table, found.meter.times.clone())?.complete(&price, &price)?;
        let terms = read_terms(&found, whole, &times, calendar)?;
        let premiums = read_premiums(&found, &whole.problem.plant, (&times, &prices), &order, notices)?;
        Unused::note(table, &found.roles());
        Ok(Self {
            table,
            whole,
            model,
            times,
            order,
            forecasts,
            prices,
            premiums,
            held_mwh: held_mwh.transpose()?,
            terms,
            spreads,
        })
    }

    pub fn scenario(&self, row: usize) -> Result<Scenario> {
        let (mut description, terms) = (self.whole.description.clone(), &self.terms[row]);
        let misfit = format!("{}: this period does not fit the scenario", self.table.place(row));
        let (foreign, owner) = terms.foreign_keys(description.market.settlement.unwrap_or(SettlementKind::Penalties));
        if let Some(key) = foreign.first() {
            return Err(Error::input(format!("{misfit}: market.{key} applies only with settlement = \"{owner}\"")));
        }
        let initial_position = self.held_mwh.as_ref().map(|held| held[row]);
        description.market = MarketKeys {
            imbalance_spread_by_hour: None,
            penalty_short_by_hour: None,
            penalty_long_by_hour: None,
            ..MarketKeys { price: Some(self.prices[row]), initial_position, ..terms.clone() }.or(description.market)
        };
        description.plant = PlantKeys::of(&self.whole.problem.plant.with_plain_premium(self.premiums[row]));
        for (_, keys) in description.models.iter_mut().filter(|(name, _)| name == self.model) {
            let spread = self.spreads.as_ref().map(|spreads| spreads[row]);
            *keys = keys.restarted(self.forecasts[row], spread).map_err(|cause| cause.within(&misfit))?;
        }
        description.check().map_err(|cause| cause.within(misfit))
    }

    pub fn plan(&self, row: usize, policy: &Policy, first_lead_hours: f64) -> PeriodPlan {
        let (time, initial_position, first_position) =
            (self.times[row], policy.header.initial_position_mwh, policy.first_position());
        PeriodPlan {
            time,
            first_trade_time: shifted(time, -first_lead_hours),
            forecast: self.forecasts[row],
            price: self.prices[row],
            premium: self.premiums[row],
            initial_position,
            first_trade: first_position - initial_position,
            first_position,
            solver_value: policy.solver_value(),
            // In UTC, so that the hour that the clocks repeat has names of its own.
            policy: format!("{}.policy", time.strftime("%Y%m%dT%H%MZ")),
        }
    }
}

/// The expected terms of each row: from its own columns, or else from the hour of day.
fn read_terms(found: &Surveyed, whole: &Scenario, times: &[Timestamp], calendar: &Calendar) -> Result<Vec<MarketKeys>> {
    let column = |role: Role| found.roles.get(role).map(|column| column.complete_numbers()).transpose();
    let given = [column(Role::ExpectedSpread)?, column(Role::PenaltyShort)?, column(Role::PenaltyLong)?];
    let usual = whole.problem.market.settlement;
    let changes = |(row, &time): (usize, &Timestamp)| {
        let terms = whole.description.market.terms_at(calendar.hour(time));
        let [spread, short, long] = given.each_ref().map(|values| values.as_ref().map(|values| values[row]));
        let own = usual.with_expected_spread(spread.unwrap_or(terms.spread));
        let changed = |own: f64, usual: f64| (own != usual).then_some(own);
        MarketKeys {
            imbalance_spread_mean: changed(own.imbalance_spread_mean, usual.imbalance_spread_mean),
            imbalance_spike_mean: changed(own.imbalance_spike_mean, usual.imbalance_spike_mean),
            penalty_short: changed(short.unwrap_or(terms.penalty_short), usual.penalty_short),
            penalty_long: changed(long.unwrap_or(terms.penalty_long), usual.penalty_long),
            ..MarketKeys::default()
        }
    };
    Ok(times.iter().enumerate().map(changes).collect())
}

/// Each row's price stands for its day-ahead price.
fn read_premiums(
    found: &Surveyed,
    plant: &Plant,
    (times, prices): (&[Timestamp], &[f64]),
    order: &[usize],
    notices: &mut Vec<Notice>,
) -> Result<Vec<f64>> {
    let given = found.roles.get(Role::Premium).map(|column| column.complete_numbers()).transpose()?;
    let period = |&row: &usize| ContractPeriod {
        start: times[row],
        day_ahead: prices[row],
        premium: given.as_ref().map(|given| given[row]),
    };
    let premiums = plant.premiums(&order.iter().map(period).collect::<Vec<_>>());
    notices.extend(premiums.iter().position(|premium| !premium.is_sure).map(|first| {
        notice!(
            "day.premium_unsure",
            "the run of negative prices at {} is shorter than plant.negative_price_hours, so the premium counts as \
             paid; if the run goes on beyond the table, add those periods",
            times[order[first]]
        )
    }));
    let mut by_row = vec![0.0; order.len()];
    order.iter().zip(premiums).for_each(|(&row, premium)| by_row[row] = premium.per_mwh);
    Ok(by_row)
}

/// Periods must follow each other at the plant's own length. A gap of whole periods is only reported.
fn check_spacing(
    column: Column,
    times: &[Timestamp],
    order: &[usize],
    period_hours: f64,
    notices: &mut Vec<Notice>,
) -> Result<()> {
    let steps = || order.windows(2).map(|pair| (pair[1], hours_between(times[pair[0]], times[pair[1]]) / period_hours));
    let is_whole = |periods: f64| (periods - periods.round()).abs() < 1e-6;
    let has_neighbours = steps().any(|(_, periods)| (periods - 1.0).abs() < 1e-6);
    match steps().find(|&(_, periods)| periods == 0.0 || !is_whole(periods) || !has_neighbours) {
        Some((row, 0.0)) => Err(column.error(
            row,
            format!(
                "is the time of another row too; if the clocks change then, give {}, or choose a lead with {}",
                Setting("zone"),
                Setting("at_leads")
            ),
        )),
        Some((row, periods)) => Err(column.error(
            row,
            format!(
                "is {} minutes after the period before it, but plant.delivery_minutes is {}; change it in the \
                 scenario, or give {}",
                (periods * period_hours * 6000.0).round() / 100.0,
                (period_hours * 6000.0).round() / 100.0,
                Setting("plant.delivery_minutes").with("MINUTES")
            ),
        )),
        None => {
            let gaps = steps().filter(|&(_, periods)| periods > 1.5);
            let missing: f64 = gaps.clone().map(|(_, periods)| periods.round() - 1.0).sum();
            notices.extend(gaps.take(1).map(|(row, _)| {
                notice!("data.missing_periods", "periods without a row: {missing}, the first before {}", times[row])
            }));
            Ok(())
        }
    }
}

fn read_spreads(found: &Surveyed, forecasts: &[RawForecast], notices: &mut Vec<Notice>) -> Result<Option<Vec<Spread>>> {
    let (table, form) = (found.roles.table, &found.forecasts[0].form);
    let has_spread = forecasts.iter().any(|forecast| forecast.spread().is_some());
    let values = match found.roles.get(Role::Uncertainty) {
        Some(column) if form.sources().iter().all(|(part, _)| *part != "sd") => {
            let values = column.complete_numbers()?;
            if let Some(row) = values.iter().position(|&value| value < 0.0) {
                return Err(column.error(row, "is negative"));
            }
            let message = "the uncertainty is given, so the spread of the forecast is not used";
            notices.extend(has_spread.then(|| Notice::new("file.spread_unused", message)));
            values.into_iter().map(Spread::Uncertainty).collect()
        }
        Some(_) => return Err(table.error("has both an uncertainty and a spread; keep one of them")),
        None if !has_spread => return Ok(None),
        None => {
            let lacking =
                |row| Error::input(format!("{}: the spread is missing, but other rows have one", table.place(row)));
            forecasts
                .iter()
                .enumerate()
                .map(|(row, own)| own.spread().map(Spread::Deviation).ok_or_else(|| lacking(row)))
                .collect::<Result<_>>()?
        }
    };
    Ok(Some(values))
}
