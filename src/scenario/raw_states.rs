//! Asking a policy about forecasts as their provider issues them.

use super::{ModelKeys, ScenarioDraft};
use crate::calibrate::{FittedModel, ForecastState, RawForecast};
use crate::data::{Column, Role, Table};
use crate::history::meter::{Meter, energy_mwh};
use crate::paths::Input;
use crate::{Decisions, Error, Policy, Result, notice};

impl Policy {
    /// [`Policy::decide_table`] for a raw `forecast` and an optional `spread`, which `fitted` first turns into the
    /// forecast and the uncertainty of the policy's model.
    pub fn decide_raw_table(&self, states: &Table, fitted: &FittedModel) -> Result<Decisions> {
        let stored = ScenarioDraft::of_record(&self.header.provenance.scenario, "").and_then(|draft| draft.describe());
        let stored = stored.unwrap_or_default();
        let keys = stored.models.iter().find_map(|(name, keys)| match keys {
            ModelKeys::Law(kind, keys) if name == self.model() && *kind == fitted.kind().moving() => Some(keys),
            _ => None,
        });
        let (keys, delivery_hour) = keys.zip(stored.market.delivery_hour).ok_or_else(|| {
            Error::input(format!("policy {} was not solved from a fitted {} model", self.model(), fitted.kind()))
        })?;
        let role = |name| Role::new(name, &[]);
        let (mut inputs, first_price) = (self.inputs(), Input::FirstPrice.name());
        inputs.retain(|&name| Input::ALL.map(Input::name).contains(&name));
        let has_first_price = states.columns().any(|column| column.name() == first_price);
        inputs.extend((self.header.is_relative && has_first_price).then_some(first_price));
        // These are all prices, and pass to the policy as they are.
        inputs.push("price");
        let [hour, forecast, held] = ["hour", "forecast", "held"].map(role);
        let roles = [hour, forecast, held, Role::SPREAD].into_iter().chain(inputs.iter().copied().map(role));
        states.check_roles(&roles.collect::<Vec<_>>())?;
        let of_fit = fitted.law_keys(ForecastState { forecast: 0.0, uncertainty: 0.0 });
        if keys.shape != of_fit.shape || !fitted.speeds().is_empty() && keys.speed != of_fit.speed {
            states.note(notice!(
                "setting.fit_mismatch",
                "the policy's shape or speed is not that of the fit; check that they belong together"
            ));
        }
        if states.find(Role::UNCERTAINTY)?.is_some() {
            return Err(states.error("has an uncertainty, but a fit derives that from the raw spread"));
        }
        let period_hours = stored.plant.delivery_minutes.unwrap_or(60.0) / 60.0;
        let meter = Meter::of_period(states, period_hours)?;
        let (hours, mean) = (states.require(hour)?.complete_numbers()?, states.require(forecast)?);
        let means = meter.complete(&mean, &mean)?;
        let spreads = states.find(Role::SPREAD)?.map(|column| meter.complete(&column, &mean)).transpose()?;
        if spreads.is_none() && self.inputs().contains(&"uncertainty") {
            states.note(notice!(
                "file.spread_assumed",
                "there is no column spread, so the typical spread of the fit is used"
            ));
        }

        let trading_hours = self.trading_hours();
        let state = |row: usize| {
            let raw = spreads.as_ref().map_or_else(
                || RawForecast::point(means[row]),
                |spreads| RawForecast::with_spread(means[row], spreads[row]),
            );
            let state = fitted.state(delivery_hour - trading_hours[self.date_at(hours[row])?], &raw?)?;
            Ok((state.forecast, state.uncertainty))
        };
        let placed =
            |row: usize| state(row).map_err(|cause: Error| Error::input(format!("{}: {cause}", states.place(row))));
        let (forecasts, uncertainties): (Vec<f64>, Vec<f64>) = (0..hours.len()).map(placed).collect::<Result<_>>()?;

        let price = |&name| states.require(role(name)).and_then(|column| meter.complete(&column, &column));
        let prices: Vec<Vec<f64>> = inputs.iter().map(price).collect::<Result<_>>()?;
        let in_mwh = |column: Column| Ok(energy_mwh(&column, column.complete_numbers()?, period_hours));
        let held_mwh = if self.needs_held() { states.require(held).and_then(in_mwh)? } else { Vec::new() };
        let own = [("hour", &hours), ("forecast", &forecasts), ("uncertainty", &uncertainties), ("held", &held_mwh)];
        let columns = own.into_iter().chain(inputs.iter().copied().zip(&prices));
        let columns: Vec<(&str, &[f64])> = columns.map(|(name, values)| (name, &values[..])).collect();
        self.decide_rows(&columns, |row| states.place(row))
    }
}
