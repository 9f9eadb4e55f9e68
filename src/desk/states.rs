//! The forecasts of some periods, as one strategy reads them.

use rayon::prelude::*;

use super::forecaster::Forecaster;
use super::known::Desk;
use crate::Result;
use crate::calibrate::{FittedModel, ForecastState};
use crate::forecast::{ForecastModel, VarianceUnit};
use crate::paths::expected_production_mwh;
use crate::prices::timeline::Period;

#[derive(Clone)]
pub struct States {
    /// By period, then date.
    pub by_period: Vec<Vec<Option<ForecastState>>>,
    pub(super) unit: VarianceUnit,
    /// The middle of each period's balance band: the production that is expected on its last date. It is empty
    /// without a band.
    pub centres_mwh: Vec<f64>,
}

impl States {
    pub fn new(desk: &Desk, forecaster: &Forecaster, periods: &[Period]) -> Result<Self> {
        let period =
            |period: &Period| (0..period.moments.len()).map(|date| forecaster.state(desk, period, date)).collect();
        let by_period = periods.par_iter().map(period).collect::<Result<_>>()?;
        let mut states = Self { by_period, unit: forecaster.unit(), centres_mwh: Vec::new() };
        if let Some(law) = forecaster.law().filter(|_| desk.problem().market.balance_band.is_some()) {
            states.centres_mwh = states.expected_mwh(desk, law)?;
        }
        Ok(states)
    }

    /// The forecasts as they were issued. They have no law, so their balance band is that of `plain`.
    pub fn issued(desk: &Desk, periods: &[Period], plain: Option<&Self>) -> Result<Self> {
        let centres_mwh = plain.map_or(Vec::new(), |plain| plain.centres_mwh.clone());
        Ok(Self { centres_mwh, ..Self::new(desk, &Forecaster::Issued, periods)? })
    }

    /// With the unlikely forecasts as they came, for the benchmarks that take them at their word.
    pub fn unscreened(&self, periods: &[Period]) -> Self {
        let mut own = self.clone();
        let moments = periods.iter().flat_map(|period| &period.moments);
        for (state, moment) in own.by_period.iter_mut().flatten().zip(moments) {
            state.iter_mut().zip(&moment.forecast).for_each(|(state, issue)| state.forecast = issue.mean_as_issued());
        }
        own
    }

    /// With another forecast, and no uncertainty.
    pub fn with_forecasts(&self, forecast: impl Fn(usize, ForecastState) -> Option<f64>) -> Self {
        let period = |(row, states): (usize, &Vec<Option<ForecastState>>)| {
            let state =
                |state: &Option<_>| Some(ForecastState { forecast: forecast(row, (*state)?)?, uncertainty: f64::NAN });
            states.iter().map(state).collect()
        };
        let by_period = self.by_period.iter().enumerate().map(period).collect();
        Self { by_period, unit: self.unit, centres_mwh: self.centres_mwh.clone() }
    }

    fn expected_mwh(&self, desk: &Desk, law: &FittedModel) -> Result<Vec<f64>> {
        let (problem, any) = (desk.problem(), ForecastState { forecast: 1.0, uncertainty: 0.0 });
        let (last, model) = (problem.dates.len() - 1, law.dynamics(problem.lead_hours(0), any)?.watched());
        let states = self.by_period.iter().map(|states| states[last].unwrap_or(any));
        let columns: (Vec<f64>, Vec<f64>) = states.map(|state| (state.forecast, state.uncertainty)).unzip();
        let delivery = model.delivery(problem.lead_hours(last));
        Ok(expected_production_mwh(delivery.as_ref(), &<[_; 2]>::from(columns), 0, &problem.production))
    }
}
