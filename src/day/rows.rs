//! The table of a day's periods, as changes to a scenario.

use jiff::Timestamp;
use toml::Value;

use super::PeriodPlan;
use crate::calibrate::uncertainty_of_spread;
use crate::data::{Column, Table};
use crate::forecast::LawKind;
use crate::history::calendar::{Calendar, hours_between, shifted};
use crate::history::meter::{Meter, energy_mwh};
use crate::history::{Purpose, RawForecast, Role, Surveyed, Unused};
use crate::scenario::BY_HOUR_KEYS;
use crate::setting::Setting;
use crate::{Error, Policy, Result, Scenario, ScenarioDraft};

pub struct Rows<'a> {
    table: &'a Table,
    draft: &'a ScenarioDraft,
    model: &'a str,
    times: Vec<Timestamp>,
    /// The rows by time.
    pub order: Vec<usize>,
    forecasts: Vec<f64>,
    prices: Vec<f64>,
    held_mwh: Option<Vec<f64>>,
    /// For each row, the keys of `[market]` that give it its own expected terms of settlement.
    terms: Vec<Vec<(&'static str, f64)>>,
    /// The model's key that says how uncertain the forecast is, and its values.
    uncertainty: Option<(&'static str, Vec<f64>)>,
}

impl<'a> Rows<'a> {
    pub fn read(
        table: &'a Table,
        draft: &'a ScenarioDraft,
        whole: &Scenario,
        (model, calendar): (&'a str, &Calendar),
        warnings: &mut Vec<String>,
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
        check_spacing(time_column, &times, &order, period_hours, warnings)?;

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

        let own_keys = draft.document.table.get("models").and_then(|models| models.get(model)?.as_table());
        let own_keys = own_keys.ok_or_else(|| {
            Error::input(format!("model {model} is defined in code, so a table cannot set its forecast"))
        })?;
        let kind = whole.settings["models"][model]["kind"].as_str().and_then(|kind| kind.parse().ok());
        let uncertainty = read_uncertainty(&found, kind, own_keys, &raw, warnings)?;
        let price = found.roles.get(Role::Price).ok_or_else(|| Role::Price.missing(table))?;
        let prices = Meter::of_prices(table, found.meter.times.clone())?.complete(&price, &price)?;
        let terms = read_terms(&found, whole, &times, calendar)?;
        Unused::note(table, &found.roles());
        Ok(Self {
            table,
            draft,
            model,
            times,
            order,
            forecasts,
            prices,
            held_mwh: held_mwh.transpose()?,
            terms,
            uncertainty,
        })
    }

    pub fn scenario(&self, row: usize) -> Result<Scenario> {
        let mut draft = self.draft.clone().set_value("market.price", self.prices[row].into())?;
        if let Some(held) = &self.held_mwh {
            draft = draft.set_value("market.initial_position", held[row].into())?;
        }
        if let Some(market) = draft.document.table.get_mut("market").and_then(Value::as_table_mut) {
            market.retain(|key, _| !BY_HOUR_KEYS.contains(&key));
            market.extend(self.terms[row].iter().map(|&(key, value)| (key.to_owned(), value.into())));
        }
        // Not by a dotted key, since a model's name may hold a dot.
        if let Some(keys) =
            draft.document.table.get_mut("models").and_then(|models| models.get_mut(self.model)?.as_table_mut())
        {
            // These describe the scenario's own forecast, and not the row's.
            keys.retain(|key, _| {
                !["quantiles", "members"].contains(&key)
                    && (self.uncertainty.is_none() || !["spread", "uncertainty"].contains(&key))
            });
            keys.insert("forecast".to_owned(), self.forecasts[row].into());
            keys.extend(self.uncertainty.iter().map(|(key, values)| ((*key).to_owned(), Value::from(values[row]))));
        }
        draft
            .check()
            .map_err(|cause| Error::input(format!("{}: this period does not fit {cause}", self.table.place(row))))
    }

    pub fn plan(&self, row: usize, policy: &Policy, first_lead_hours: f64) -> PeriodPlan {
        let (time, initial_position, first_position) =
            (self.times[row], policy.header.initial_position_mwh, policy.first_position());
        PeriodPlan {
            time,
            first_trade_time: shifted(time, -first_lead_hours),
            forecast: self.forecasts[row],
            price: self.prices[row],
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
fn read_terms(
    found: &Surveyed,
    whole: &Scenario,
    times: &[Timestamp],
    calendar: &Calendar,
) -> Result<Vec<Vec<(&'static str, f64)>>> {
    let column = |role: Role| found.roles.get(role).map(|column| column.complete_numbers()).transpose();
    let given = [column(Role::ExpectedSpread)?, column(Role::PenaltyShort)?, column(Role::PenaltyLong)?];
    let usual = whole.problem.market.settlement;
    let changes = |(row, &time): (usize, &Timestamp)| {
        let terms = whole.by_hour.apply(usual.expected(), calendar.hour(time));
        let [spread, short, long] = given.each_ref().map(|values| values.as_ref().map(|values| values[row]));
        let own = usual.with_expected_spread(spread.unwrap_or(terms.spread));
        let keys = [
            ("imbalance_spread_mean", own.imbalance_spread_mean, usual.imbalance_spread_mean),
            ("imbalance_spike_mean", own.imbalance_spike_mean, usual.imbalance_spike_mean),
            ("penalty_short", short.unwrap_or(terms.penalty_short), usual.penalty_short),
            ("penalty_long", long.unwrap_or(terms.penalty_long), usual.penalty_long),
        ];
        keys.into_iter().filter(|(_, own, usual)| own != usual).map(|(key, own, _)| (key, own)).collect()
    };
    Ok(times.iter().enumerate().map(changes).collect())
}

/// Periods must follow each other at the plant's own length. A gap of whole periods is only reported.
fn check_spacing(
    column: Column,
    times: &[Timestamp],
    order: &[usize],
    period_hours: f64,
    warnings: &mut Vec<String>,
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
            warnings.extend(
                gaps.take(1)
                    .map(|(row, _)| format!("periods without a row: {missing}, the first before {}", times[row])),
            );
            Ok(())
        }
    }
}

/// A fitted model corrects a spread itself. For any other, the spread is the outcome's standard deviation.
fn read_uncertainty(
    found: &Surveyed,
    kind: Option<LawKind>,
    model: &toml::Table,
    forecasts: &[RawForecast],
    warnings: &mut Vec<String>,
) -> Result<Option<(&'static str, Vec<f64>)>> {
    let (table, form) = (found.roles.table, &found.forecasts[0].form);
    let has_spread = forecasts.iter().any(|forecast| forecast.spread().is_some());
    let values = match found.roles.get(Role::Uncertainty) {
        Some(column) if form.sources().iter().all(|(part, _)| *part != "sd") => {
            let values = column.complete_numbers()?;
            if let Some(row) = values.iter().position(|&value| value < 0.0) {
                return Err(column.error(row, "is negative"));
            }
            warnings.extend(
                has_spread.then(|| "the uncertainty is given, so the spread of the forecast is not used".to_owned()),
            );
            values
        }
        Some(_) => return Err(table.error("has both an uncertainty and a spread; keep one of them")),
        None if !has_spread => return Ok(None),
        None => {
            let lacking =
                |row| Error::input(format!("{}: the spread is missing, but other rows have one", table.place(row)));
            forecasts
                .iter()
                .enumerate()
                .map(|(row, own)| own.spread().ok_or_else(|| lacking(row)))
                .collect::<Result<_>>()?
        }
    };
    let is_spread = found.roles.get(Role::Uncertainty).is_none();
    Ok(match kind.filter(|kind| kind.has_shape()) {
        Some(_) if model.contains_key("fitted") => Some((if is_spread { "spread" } else { "uncertainty" }, values)),
        Some(kind) if is_spread => {
            let uncertainty =
                |(forecast, spread): (&RawForecast, f64)| uncertainty_of_spread(kind, forecast.mean(), spread);
            Some(("uncertainty", forecasts.iter().zip(values).map(uncertainty).collect()))
        }
        Some(_) => Some(("uncertainty", values)),
        None => {
            warnings.push("the model has no uncertainty of its own, so that of the table is not used".to_owned());
            None
        }
    })
}
