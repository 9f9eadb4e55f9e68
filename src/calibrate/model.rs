//! A fitted model: the map from a raw forecast to the state (m, V), and the dynamics of that state.

use serde::{Deserialize, Serialize};

use super::RawForecast;
use crate::forecast::{Law, LawKind};
use crate::{Error, Result};

/// What calibration learns from a history. [`FittedModel::to_toml`] gives the file that a scenario can include.
#[derive(Clone, Debug, PartialEq)]
pub struct FittedModel {
    pub(super) kind: LawKind,
    pub(super) shape: f64,
    /// The lowest m of a positive kind.
    pub(super) floor: Option<f64>,
    /// At least one, longest lead first.
    pub(super) leads: Vec<Coefficients>,
    /// One for each lead but the last, which holds down to the next lead.
    pub(super) speeds: Vec<f64>,
}

/// The correction at one lead: m = a0 + a1·mean, and σ² = c + d·spread².
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Coefficients {
    /// Hours from the forecast's issue to delivery.
    pub lead_hours: f64,
    /// The intercept of the mean.
    pub a0: f64,
    /// The slope of the mean.
    pub a1: f64,
    /// The variance that the spread does not explain. For `log-gh` it is that of the logarithm.
    pub c: f64,
    /// The weight of the squared spread.
    pub d: f64,
    /// The root mean square of the history's spreads, which stands in for a missing one.
    pub typical_spread: f64,
}

/// The state of a forecast model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ForecastState {
    /// m, the mean of the outcome.
    pub forecast: f64,
    /// V, as [`LawKind`] defines it.
    pub uncertainty: f64,
}

/// How c + d·spread² becomes V: as link((c + d·spread²·`spread_factor`)·`total_factor`).
#[derive(Clone, Copy)]
pub(super) struct VarianceForm {
    pub spread_factor: f64,
    pub total_factor: f64,
}

impl VarianceForm {
    pub fn of(kind: LawKind, forecast: f64) -> Self {
        let relative = forecast.powi(-2);
        match kind {
            LawKind::LogGh => Self { spread_factor: relative, total_factor: 1.0 },
            LawKind::LogNig | LawKind::Lognormal => Self { spread_factor: 1.0, total_factor: relative },
            _ => Self { spread_factor: 1.0, total_factor: 1.0 },
        }
    }

    /// Whether the link is ln(1 + x), which turns a relative variance into V. Otherwise it is x.
    pub fn is_logarithmic(kind: LawKind) -> bool {
        matches!(kind, LawKind::LogNig | LawKind::Lognormal)
    }
}

impl Coefficients {
    pub(super) fn forecast(&self, mean: f64, floor: Option<f64>) -> f64 {
        (self.a0 + self.a1 * mean).max(floor.unwrap_or(f64::NEG_INFINITY))
    }

    pub(super) fn state(&self, kind: LawKind, floor: Option<f64>, mean: f64, spread: Option<f64>) -> ForecastState {
        let forecast = self.forecast(mean, floor);
        let form = VarianceForm::of(kind, forecast);
        let spread = spread.unwrap_or(self.typical_spread);
        let total = (self.c + self.d * spread * spread * form.spread_factor) * form.total_factor;
        ForecastState { forecast, uncertainty: if VarianceForm::is_logarithmic(kind) { total.ln_1p() } else { total } }
    }
}

/// The V under which the outcome has this standard deviation. For `log-gh` it is the squared relative spread.
pub(crate) fn uncertainty_of_spread(kind: LawKind, forecast: f64, spread: f64) -> f64 {
    let as_issued = Coefficients { lead_hours: 0.0, a0: 0.0, a1: 1.0, c: 0.0, d: 1.0, typical_spread: spread };
    as_issued.state(kind, None, forecast, None).uncertainty
}

impl FittedModel {
    /// The family of the predictive law and of the dynamics.
    pub fn kind(&self) -> LawKind {
        self.kind
    }

    /// b, shared by all leads.
    pub fn shape(&self) -> f64 {
        self.shape
    }

    /// The corrections, longest lead first.
    pub fn leads(&self) -> &[Coefficients] {
        &self.leads
    }

    /// ρ per √hour between neighbouring leads, longest lead first. It is empty if there is only one lead.
    pub fn speeds(&self) -> &[f64] {
        &self.speeds
    }

    /// The share of V that is expected to be left at the shorter of two leads. The outer speeds carry on.
    pub(crate) fn share_left(&self, from_lead_hours: f64, to_lead_hours: f64) -> f64 {
        let clock_time = |(index, speed): (usize, &f64)| {
            let start = if index == 0 { f64::INFINITY } else { self.leads[index].lead_hours };
            let end = if index + 1 == self.speeds.len() { 0.0 } else { self.leads[index + 1].lead_hours };
            speed * speed * (start.min(from_lead_hours) - end.max(to_lead_hours)).max(0.0)
        };
        (-self.kind.decay_factor(self.shape) * self.speeds.iter().enumerate().map(clock_time).sum::<f64>()).exp()
    }

    /// The state that a raw forecast implies, when it was issued `lead_hours` before delivery.
    ///
    /// Between two fitted leads, m and V are interpolated. Beyond the longest lead its coefficients hold. Below the
    /// shortest, the part of the variance that the forecast's own spread does not set shrinks at the last speed.
    pub fn state(&self, lead_hours: f64, raw: &RawForecast) -> Result<ForecastState> {
        if !(0.0..f64::INFINITY).contains(&lead_hours) {
            return Err(Error::input(format!("lead_hours is {lead_hours}, but must be 0 or more")));
        }
        let under = |lead: &Coefficients| lead.state(self.kind, self.floor, raw.mean(), raw.spread());
        let (longer, shorter) = self.leads.split_at(self.leads.partition_point(|lead| lead.lead_hours > lead_hours));
        Ok(match (longer.last(), shorter.first()) {
            (Some(longer), Some(shorter)) => {
                let weight = (lead_hours - shorter.lead_hours) / (longer.lead_hours - shorter.lead_hours);
                let (near, far) = (under(shorter), under(longer));
                ForecastState {
                    forecast: near.forecast + weight * (far.forecast - near.forecast),
                    uncertainty: near.uncertainty + weight * (far.uncertainty - near.uncertainty),
                }
            }
            (Some(last), None) => {
                let left = self.share_left(last.lead_hours, lead_hours);
                under(&Coefficients { c: last.c * left, typical_spread: last.typical_spread * left.sqrt(), ..*last })
            }
            (None, _) => under(&self.leads[0]),
        })
    }

    /// The calibrated predictive law of a raw forecast. See [`FittedModel::state`].
    pub fn law(&self, lead_hours: f64, raw: &RawForecast) -> Result<Law> {
        let state = self.state(lead_hours, raw)?;
        Law::new(self.kind, state.forecast, state.uncertainty, self.shape)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn model(kind: LawKind) -> FittedModel {
        let lead = |lead_hours, a0, c| Coefficients { lead_hours, a0, a1: 0.5, c, d: 2.0, typical_spread: 3.0 };
        let leads = vec![lead(48.0, 3.0, 9.0), lead(24.0, 2.0, 5.0), lead(12.0, 1.0, 1.0)];
        FittedModel { kind, shape: 0.0, floor: kind.is_positive().then_some(0.1), leads, speeds: vec![0.1, 0.2] }
    }

    fn state(kind: LawKind, lead_hours: f64, raw: Result<RawForecast>) -> (f64, f64) {
        let state = model(kind).state(lead_hours, &raw.unwrap()).unwrap();
        (state.forecast, state.uncertainty)
    }

    #[test]
    fn each_kind_has_its_own_uncertainty() {
        let at_12_hours = |kind| state(kind, 12.0, RawForecast::with_spread(6.0, 2.0));
        assert_eq!(at_12_hours(LawKind::Nig), (4.0, 9.0));
        assert_eq!(at_12_hours(LawKind::LogNig), (4.0, (9.0f64 / 16.0).ln_1p()));
        assert_eq!(at_12_hours(LawKind::LogGh), (4.0, 1.5));
        assert_eq!(state(LawKind::LogNig, 12.0, RawForecast::point(-9.0)).0, 0.1);
    }

    #[test]
    fn other_leads_are_interpolated_or_carried_on() {
        let at = |lead_hours| state(LawKind::Nig, lead_hours, RawForecast::point(6.0));
        assert_eq!([at(18.0), at(48.0), at(99.0)], [(4.5, 21.0), (6.0, 27.0), (6.0, 27.0)]);
        assert!((at(2.0).1 - 19.0 * (-0.4f64).exp()).abs() < 1e-12);
        assert!((model(LawKind::Nig).share_left(50.0, 0.0).ln() + 0.26 + 0.96).abs() < 1e-12);
    }
}
