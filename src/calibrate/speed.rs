//! Step 3: the speed ρ between neighbouring leads.

use serde::{Deserialize, Serialize};

use super::ForecastState;
use super::sample::FEWEST_CASES;
use crate::data::names::named_choices;
use crate::forecast::LawKind;
use crate::numerics::statistics::order_statistic;
use crate::{Interval, Notice, notice};

/// What the speed is estimated from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SpeedEstimator {
    /// The decay of V: E[V′/V] = exp(−κρ²Δh).
    #[default]
    Uncertainty,
    /// The size of the revisions of m: E[(m′ − m)²/V] = (1 − exp(−κρ²Δh))/κ. The positive kinds put
    /// 2(r − 1 − ln r), with r = m′/m, in the place of the square.
    Revisions,
    /// For the positive kinds, the drift of ln m: the same with −2 ln r. Any bias in m upsets it.
    LogForecast,
}

named_choices!(SpeedEstimator, "source of the speed", &[Self::Uncertainty, Self::Revisions, Self::LogForecast]);

/// The speed between two neighbouring leads, per √hour. An estimate is absent where its equation has no solution.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SpeedFit {
    /// The longer lead.
    pub from_lead_hours: f64,
    /// The shorter lead.
    pub to_lead_hours: f64,
    /// How many deliveries have a forecast at both.
    pub pairs: usize,
    /// The estimate that the model uses.
    pub speed: f64,
    /// Its 95% bootstrap interval.
    pub interval: Option<Interval>,
    /// See [`SpeedEstimator::Uncertainty`]. It is 0 where V does not shrink.
    pub from_uncertainty: f64,
    /// See [`SpeedEstimator::Revisions`].
    pub from_revisions: Option<f64>,
    /// See [`SpeedEstimator::LogForecast`].
    pub from_log_forecast: Option<f64>,
}

/// The fitted states at one lead, each with the number of times that it counts.
pub(super) struct LeadStates {
    pub lead_hours: f64,
    pub states: Vec<(f64, ForecastState)>,
}

impl LeadStates {
    fn mean_uncertainty(&self) -> f64 {
        let total: f64 = self.states.iter().map(|(weight, state)| weight * state.uncertainty).sum();
        total / self.states.iter().map(|(weight, _)| weight).sum::<f64>()
    }

    /// A fifth of the upper quartile of V.
    fn small_uncertainty(&self) -> f64 {
        0.2 * order_statistic(self.states.iter().map(|(_, state)| state.uncertainty), 0.75).unwrap_or(0.0)
    }
}

pub(super) fn fit_speed(
    kind: LawKind,
    shape: f64,
    [earlier, later]: [&LeadStates; 2],
    pairs: &[[usize; 2]],
    estimator: SpeedEstimator,
) -> SpeedFit {
    let (kappa, hours) = (kind.decay_factor(shape), earlier.lead_hours - later.lead_hours);
    let speed_leaving = |share: f64| (share > 0.0 && share <= 1.0).then(|| (share.ln().abs() / (kappa * hours)).sqrt());
    // A ratio to a V near 0 is mostly the error of c. Such pairs count less, by a weight that depends on the earlier
    // forecast alone and so leaves the equations unbiased.
    let small = earlier.small_uncertainty();
    let per_uncertainty = |value: &dyn Fn(ForecastState, ForecastState) -> f64| {
        let (mut total, mut count) = (0.0, 0.0);
        for &[first, second] in pairs {
            let ((weight, before), (_, after)) = (earlier.states[first], later.states[second]);
            let weight = weight / before.uncertainty.max(small);
            total += weight * value(before, after);
            count += weight * before.uncertainty;
        }
        (pairs.len() >= FEWEST_CASES).then_some(total / count)
    };
    let from_spending = |spent: &dyn Fn(f64, f64) -> f64| {
        speed_leaving(1.0 - kappa * per_uncertainty(&|before, after| spent(before.forecast, after.forecast))?)
    };

    let left = per_uncertainty(&|_, after| after.uncertainty);
    let left = left.unwrap_or_else(|| later.mean_uncertainty() / earlier.mean_uncertainty());
    let from_uncertainty = speed_leaving(left).unwrap_or(0.0);
    let (from_revisions, from_log_forecast) = if kind.is_positive() {
        let drift = |before: f64, after: f64| -2.0 * (after / before).ln();
        (from_spending(&|before, after| 2.0 * (after / before - 1.0) + drift(before, after)), from_spending(&drift))
    } else {
        (from_spending(&|before, after| (after - before).powi(2)), None)
    };
    let chosen = match estimator {
        SpeedEstimator::Uncertainty => None,
        SpeedEstimator::Revisions => from_revisions,
        SpeedEstimator::LogForecast => from_log_forecast,
    };
    SpeedFit {
        from_lead_hours: earlier.lead_hours,
        to_lead_hours: later.lead_hours,
        pairs: pairs.len(),
        speed: chosen.unwrap_or(from_uncertainty),
        interval: None,
        from_uncertainty,
        from_revisions,
        from_log_forecast,
    }
}

impl SpeedFit {
    /// The ways in which the history does not behave as the model says.
    pub(super) fn notices(&self, estimator: SpeedEstimator) -> Vec<Notice> {
        const DISAGREEMENT: f64 = 1.5;
        let (by_decay, paired) = (self.from_uncertainty, self.pairs >= FEWEST_CASES);
        let mut findings = Vec::new();
        if !paired {
            findings.push(notice!(
                "fit.speed_unpaired",
                "only {} deliveries have both forecasts, so the speed compares the mean V",
                self.pairs
            ));
        }
        match self.from_revisions {
            _ if by_decay == 0.0 => {
                findings.push(notice!("fit.speed_zero", "the uncertainty does not shrink, which means a speed of 0"))
            }
            Some(other) if other.max(by_decay) > DISAGREEMENT * other.min(by_decay) => findings.push(notice!(
                "fit.speeds_disagree",
                "the estimates of the speed disagree: {by_decay:.3} from V, {other:.3} from the revisions"
            )),
            None if paired => findings.push(notice!(
                "fit.revisions_too_large",
                "the revisions are larger than the uncertainty allows at any speed"
            )),
            _ => {}
        }
        match (estimator, self.from_revisions, self.from_log_forecast) {
            (SpeedEstimator::Revisions, None, _) | (SpeedEstimator::LogForecast, _, None) => {
                findings.push(notice!(
                    "fit.speed_estimator_failed",
                    "the chosen estimator has no solution, so the speed comes from V"
                ));
            }
            _ => {}
        }
        let place = format!("from {} h to {} h ", self.from_lead_hours, self.to_lead_hours);
        findings.into_iter().map(|finding| finding.after(&place)).collect()
    }
}
