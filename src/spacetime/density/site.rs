//! The predictive density of one site, carried forward a step at a time.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::kind::{Density, Form};
use super::law::{BoundedNormal, Family, PowerLaw};
use super::quantile_regression::{AdaptiveQuantiles, PastForecast};
use super::scale::{Scale, ScaleInputs};
use crate::spacetime::root_mean_square;

/// A site that stood still throughout training starts from errors of this share of its capacity.
const PRIOR_ERROR: f64 = 0.1;

/// One step at one site, as shares of capacity. NaN is missing.
#[derive(Clone, Copy)]
pub struct SiteReading {
    /// The point forecast that the density is built around.
    pub forecast: f64,
    pub outcome: f64,
    /// The neighbour's base error at the same time; 0 if it is missing or none is used.
    pub neighbour_error: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Learner {
    Scale(Scale),
    Quantiles(AdaptiveQuantiles),
}

/// What one step tells the forecasts that may know it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct News {
    square: f64,
    variance: f64,
    neighbour_error: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Pending {
    inputs: ScaleInputs,
    /// `None` if the forecast or the outcome is missing.
    case: Option<PastForecast>,
    news: News,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SiteDensity {
    kind: Density,
    lead: usize,
    /// The typical sizes of the site's errors and of the neighbour's.
    unit: f64,
    neighbour_unit: f64,
    learner: Learner,
    latest: News,
    /// The steps that are past, but were not yet so when the next forecast was issued.
    pending: VecDeque<Pending>,
}

impl SiteDensity {
    /// `training` must hold an outcome. Its steps are not learned yet: record them.
    pub fn new(kind: Density, lead: usize, steps_a_day: usize, training: &[SiteReading]) -> Self {
        let mut density = Self {
            kind,
            lead,
            unit: 1.0,
            neighbour_unit: root_mean_square(training.iter().map(|step| step.neighbour_error)).max(0.1 * PRIOR_ERROR),
            learner: Learner::Quantiles(AdaptiveQuantiles::new(steps_a_day)),
            latest: News { square: 1.0, variance: 1.0, neighbour_error: 0.0 },
            pending: VecDeque::new(),
        };
        if let Form::Parametric(family, model) = kind.form {
            let typical = root_mean_square(training.iter().map(|step| density.error(step)));
            let stood_still = typical < 1e-5;
            density.unit =
                if stood_still { family.transform(0.5 + PRIOR_ERROR) - family.transform(0.5) } else { typical };
            let news =
                |index: usize| index.checked_sub(lead).map_or(density.latest, |i| density.news(&training[i], 1.0));
            let inputs: Vec<_> =
                training.iter().enumerate().map(|(i, step)| density.inputs(step.forecast, news(i))).collect();
            let squares: Vec<f64> =
                training.iter().map(|step| if stood_still { 1.0 } else { density.error(step).powi(2) }).collect();
            let powers: Vec<f64> = training.iter().map(|step| step.outcome).filter(|power| !power.is_nan()).collect();
            density.learner = Learner::Scale(Scale::new(model, &inputs, &squares, &powers));
        }
        density
    }

    fn family(&self) -> Family {
        if let Form::Parametric(family, _) = self.kind.form { family } else { Family::CensoredNormal }
    }

    fn error(&self, step: &SiteReading) -> f64 {
        (self.family().transform(step.outcome) - self.family().transform(step.forecast)) / self.unit
    }

    /// A missing square is replaced by its expectation.
    fn news(&self, step: &SiteReading, variance: f64) -> News {
        let square = self.error(step).powi(2);
        News {
            square: if square.is_nan() { variance } else { square },
            variance,
            neighbour_error: step.neighbour_error,
        }
    }

    fn inputs(&self, forecast: f64, news: News) -> ScaleInputs {
        ScaleInputs {
            forecast: if forecast.is_nan() { 0.5 } else { forecast },
            last_square: news.square,
            last_variance: news.variance,
            neighbour_square: (news.neighbour_error / self.neighbour_unit).powi(2),
        }
    }

    /// The law of the next step, around a forecast that is not missing.
    pub fn predict(&mut self, forecast: f64) -> Option<Box<dyn PowerLaw>> {
        let (inputs, family) = (self.inputs(forecast, self.latest), self.family());
        Some(match &mut self.learner {
            Learner::Quantiles(quantiles) => Box::new(quantiles.predict(forecast, self.latest.neighbour_error)?),
            Learner::Scale(scale) => {
                let spread = self.unit * scale.predict(&inputs, self.lead).sqrt();
                Box::new(BoundedNormal { family, location: family.transform(forecast), spread })
            }
        })
    }

    /// Moves on by one step.
    pub fn record(&mut self, step: &SiteReading) {
        let inputs = self.inputs(step.forecast, self.latest);
        let variance = if let Learner::Scale(scale) = &self.learner { scale.predict(&inputs, self.lead) } else { 1.0 };
        let case = PastForecast {
            forecast: step.forecast,
            neighbour_error: self.latest.neighbour_error,
            outcome: step.outcome,
        };
        let case = (!(step.forecast + step.outcome).is_nan()).then_some(case);
        self.pending.push_back(Pending { inputs, case, news: self.news(step, variance) });
        if self.pending.len() >= self.lead
            && let Some(Pending { inputs, case, news }) = self.pending.pop_front()
        {
            match &mut self.learner {
                Learner::Scale(scale) => scale.learn(&inputs, case.map_or(f64::NAN, |_| news.square)),
                Learner::Quantiles(quantiles) => case.into_iter().for_each(|case| quantiles.learn(case)),
            }
            self.latest = news;
        }
    }
}
