//! Models of the error variance (Tastu 2013, paper D). All work on squared errors of mean 1 in training.

use serde::{Deserialize, Serialize};

use super::kind::ScaleModel;
use super::markov::MarkovSwitching;
use crate::numerics::bootstrap::sorted_quantile;
use crate::numerics::recursive::{Grid, Recursive, nearest_span};

const FORGETTING: f64 = 0.9997;
/// A regression can predict a variance below zero.
const LEAST_VARIANCE: f64 = 1e-3;
/// The share of the training forecasts that a CP-ARCH kernel spans.
const KERNEL_SHARE: f64 = 0.2;

/// What is known when a variance is forecast.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ScaleInputs {
    pub forecast: f64,
    pub last_square: f64,
    /// The variance that was forecast for the last known error.
    pub last_variance: f64,
    /// 0 where no neighbour is used.
    pub neighbour_square: f64,
}

impl ScaleInputs {
    fn arch_terms(&self) -> [f64; 3] {
        [1.0, self.last_square, self.neighbour_square]
    }

    fn garch_terms(&self) -> [f64; 4] {
        [1.0, self.last_square, self.neighbour_square, self.last_variance]
    }
}

/// A variance model with all that it has learned.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    Smoothing(f64),
    Garch(Recursive),
    CpArch(Recursive),
    Markov(MarkovSwitching),
}

impl Scale {
    /// The training period gives the inputs, the squared errors (NaN if missing) and one or more powers.
    pub fn new(model: ScaleModel, inputs: &[ScaleInputs], squares: &[f64], powers: &[f64]) -> Self {
        match model {
            ScaleModel::Smoothing => Self::Smoothing(1.0),
            ScaleModel::Garch => Self::Garch(Recursive::new(Grid::Single, 4, 1, FORGETTING, 1.0)),
            ScaleModel::CpArch => Self::CpArch(Recursive::new(power_grid(inputs, powers), 3, 1, FORGETTING, 1.0)),
            ScaleModel::Markov => {
                let terms: Vec<_> = inputs.iter().map(ScaleInputs::arch_terms).collect();
                Self::Markov(MarkovSwitching::fit(&terms, squares))
            }
        }
    }

    /// The variance `lead` steps after the last error learned.
    pub fn predict(&self, inputs: &ScaleInputs, lead: usize) -> f64 {
        let variance = match self {
            Self::Smoothing(variance) => *variance,
            Self::Garch(estimator) => estimator.predict(0.0, &inputs.garch_terms())[0],
            Self::CpArch(estimator) => estimator.predict(inputs.forecast, &inputs.arch_terms())[0],
            Self::Markov(model) => model.predict(&inputs.arch_terms(), lead),
        };
        // The ceiling stops an early GARCH fit from feeding on its own forecasts.
        variance.clamp(LEAST_VARIANCE, LEAST_VARIANCE.recip())
    }

    /// Takes the next step. `square` is NaN if the outcome is missing.
    pub fn learn(&mut self, inputs: &ScaleInputs, square: f64) {
        match self {
            Self::Markov(model) => _ = model.observe(&inputs.arch_terms(), square),
            _ if square.is_nan() => {}
            Self::Smoothing(variance) => *variance = FORGETTING * *variance + (1.0 - FORGETTING) * square,
            Self::Garch(estimator) => estimator.update(0.0, &inputs.garch_terms(), &[square]),
            Self::CpArch(estimator) => estimator.update(inputs.forecast, &inputs.arch_terms(), &[square]),
        }
    }
}

/// Fitting points at every 5% quantile of power but the median.
fn power_grid(inputs: &[ScaleInputs], powers: &[f64]) -> Grid {
    let mut sorted = powers.to_vec();
    sorted.sort_by(f64::total_cmp);
    let steps = (0..=20).filter(|&step| step != 10);
    let mut points: Vec<f64> = steps.map(|step| sorted_quantile(&sorted, f64::from(step) / 20.0)).collect();
    points.dedup();
    let forecasts: Vec<f64> = inputs.iter().map(|inputs| inputs.forecast).collect();
    // The margin gives weight to forecasts that all lie at one distance, as constant ones do.
    let bandwidths = points.iter().map(|&point| 1.1 * nearest_span(&forecasts, point, KERNEL_SHARE) + 0.01).collect();
    Grid::Line { points, bandwidths }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::normal;
    use crate::numerics::random::normal_table;

    fn inputs(forecast: f64, last_square: f64, last_variance: f64) -> ScaleInputs {
        ScaleInputs { forecast, last_square, last_variance, neighbour_square: 0.0 }
    }

    /// The model's mean forecast at each probe, over a long run on errors of the given true variance.
    fn learned(model: ScaleModel, truth: impl Fn(&ScaleInputs) -> f64, probes: &[ScaleInputs]) -> Vec<f64> {
        let draws = normal_table(5, 150_000, 2);
        let levels: Vec<f64> = draws.column(0).iter().map(|&draw| normal::cdf(draw)).collect();
        let training: Vec<_> = levels[..2000].iter().map(|&level| inputs(level, 1.0, 1.0)).collect();
        let mut scale = Scale::new(model, &training, &[], &levels[..2000]);
        let (mut square, mut variance, mut fitted, mut means) = (1.0, 1.0, 1.0, vec![0.0; probes.len()]);
        for (step, (&level, draw)) in levels.iter().zip(draws.column(1)).enumerate() {
            let known = inputs(level, square, fitted);
            (variance, fitted) = (truth(&inputs(level, square, variance)), scale.predict(&known, 1));
            square = variance * draw * draw;
            scale.learn(&known, square);
            if step >= 50_000 && step % 1000 == 0 {
                means.iter_mut().zip(probes).for_each(|(mean, probe)| *mean += scale.predict(probe, 1) / 100.0);
            }
        }
        means
    }

    #[test]
    fn cp_arch_recovers_a_level_that_depends_on_the_forecast() {
        let truth =
            |known: &ScaleInputs| 0.2 + 3.0 * known.forecast * (1.0 - known.forecast) + 0.25 * known.last_square;
        let probes = [inputs(0.15, 0.0, 0.0), inputs(0.5, 0.0, 0.0), inputs(0.8, 0.0, 0.0), inputs(0.5, 4.0, 0.0)];
        for (found, probe) in learned(ScaleModel::CpArch, truth, &probes).iter().zip(&probes) {
            assert!((found / truth(probe) - 1.0).abs() < 0.08, "{found} at {probe:?}");
        }
    }

    #[test]
    fn garch_recovers_its_coefficients() {
        let truth = |known: &ScaleInputs| 0.2 + 0.15 * known.last_square + 0.65 * known.last_variance;
        let probes = [inputs(0.5, 0.0, 0.7), inputs(0.5, 4.0, 0.7), inputs(0.5, 0.0, 2.0)];
        for (found, probe) in learned(ScaleModel::Garch, truth, &probes).iter().zip(&probes) {
            assert!((found / truth(probe) - 1.0).abs() < 0.1, "{found} at {probe:?}");
        }
    }

    #[test]
    fn smoothing_adapts_slowly() {
        let mut scale = Scale::Smoothing(1.0);
        scale.learn(&inputs(0.5, 1.0, 1.0), 11.0);
        assert!((scale.predict(&inputs(0.5, 1.0, 1.0), 1) - 1.003).abs() < 1e-12);
    }
}
