//! Quantiles of power as natural cubic splines in the point forecast (Tastu 2013, paper C).

use std::collections::VecDeque;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::law::QuantileLaw;
use super::pinball_fit::PinballFit;
use crate::numerics::bootstrap::sorted_quantile;
use crate::numerics::vector;

const KNOTS: usize = 5;
/// The spline's basis and the neighbour's error.
const TERMS: usize = KNOTS + 1;

/// The levels 0.05, 0.10, …, 0.95.
pub fn twentieths() -> Vec<f64> {
    (1..20).map(|step| f64::from(step) / 20.0).collect()
}

/// One past forecast with its outcome, as shares of capacity.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PastForecast {
    pub forecast: f64,
    /// The latest known error of a neighbour, or 0 where none is used.
    pub neighbour_error: f64,
    pub outcome: f64,
}

/// The fitted splines.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct QuantileCurves {
    knots: [f64; KNOTS],
    /// One set for each level.
    coefficients: Vec<[f64; TERMS]>,
}

impl QuantileCurves {
    /// Places the knots at the quartiles of one or more cases, and fits.
    pub fn fit(levels: &[f64], cases: &[PastForecast]) -> Self {
        let mut forecasts: Vec<f64> = cases.iter().map(|case| case.forecast).collect();
        forecasts.sort_by(f64::total_cmp);
        let knots = std::array::from_fn(|knot| sorted_quantile(&forecasts, knot as f64 / (KNOTS - 1) as f64));
        let mut curves = Self { knots, coefficients: vec![[0.0; TERMS]; levels.len()] };
        curves.refit(levels, cases);
        curves
    }

    fn refit(&mut self, levels: &[f64], cases: &[PastForecast]) {
        let rows: Vec<_> = cases.iter().map(|case| self.terms(case.forecast, case.neighbour_error)).collect();
        let errors = cases.iter().map(|case| case.outcome - case.forecast).collect();
        if let Some(fit) = PinballFit::new(Array2::from(rows), errors) {
            for (coefficients, &level) in self.coefficients.iter_mut().zip(levels) {
                let solved = fit.solve(level, coefficients);
                coefficients.copy_from_slice(&solved);
            }
        }
    }

    fn terms(&self, forecast: f64, neighbour_error: f64) -> [f64; TERMS] {
        let last = self.knots[KNOTS - 1];
        // Beyond the forecasts seen, the error's law stays as it is at the edge.
        let x = vector::clamp(forecast, self.knots[0], last);
        let cubic = |knot: usize| (x - self.knots[knot]).max(0.0).powi(3) / (last - self.knots[knot]).max(1e-9);
        [1.0, x, cubic(0) - cubic(3), cubic(1) - cubic(3), cubic(2) - cubic(3), neighbour_error]
    }

    pub fn law(&self, levels: &[f64], forecast: f64, neighbour_error: f64) -> QuantileLaw {
        let terms = self.terms(forecast, neighbour_error);
        QuantileLaw::new(levels, self.coefficients.iter().map(|own| forecast + vector::dot(own, &terms)).collect())
    }
}

/// Quantile curves that are refitted on recent cases.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AdaptiveQuantiles {
    cases: VecDeque<PastForecast>,
    /// The number of cases in each tenth of the forecast's range.
    in_class: [usize; 10],
    curves: Option<QuantileCurves>,
    refit_every: usize,
    learned_since_fit: usize,
}

impl AdaptiveQuantiles {
    const WINDOW: usize = 2100;
    /// A class with no more cases than this keeps them, so that rare forecasts stay covered.
    const RESERVE: usize = 100;

    pub fn new(refit_every: usize) -> Self {
        Self { cases: VecDeque::new(), in_class: [0; 10], curves: None, refit_every, learned_since_fit: 0 }
    }

    pub fn learn(&mut self, case: PastForecast) {
        let class = |case: &PastForecast| ((10.0 * case.forecast) as usize).min(9);
        self.in_class[class(&case)] += 1;
        self.cases.push_back(case);
        self.learned_since_fit += 1;
        if self.cases.len() > Self::WINDOW {
            let oldest = self.cases.iter().position(|case| self.in_class[class(case)] > Self::RESERVE);
            if let Some(dropped) = oldest.and_then(|oldest| self.cases.remove(oldest)) {
                self.in_class[class(&dropped)] -= 1;
            }
        }
    }

    /// `None` before any case is known.
    pub fn predict(&mut self, forecast: f64, neighbour_error: f64) -> Option<QuantileLaw> {
        let levels = twentieths();
        if self.learned_since_fit >= self.refit_every || (self.curves.is_none() && !self.cases.is_empty()) {
            let cases = self.cases.make_contiguous();
            match &mut self.curves {
                // The knots settle once the window is full, and from then on a fit starts from the last one.
                Some(curves) if cases.len() == Self::WINDOW => curves.refit(&levels, cases),
                _ => self.curves = Some(QuantileCurves::fit(&levels, cases)),
            }
            self.learned_since_fit = 0;
        }
        Some(self.curves.as_ref()?.law(&levels, forecast, neighbour_error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::normal;
    use crate::numerics::random::normal_table;
    use crate::spacetime::density::law::PowerLaw;

    #[test]
    fn the_curves_follow_a_spread_that_depends_on_the_forecast_and_a_neighbour() {
        let spread = |forecast: f64| 0.3 * forecast * (1.0 - forecast);
        let draws = normal_table(3, 20_000, 3);
        let case = |draw: ndarray::ArrayView1<f64>| {
            let (forecast, neighbour_error) = (0.2 + 0.6 * normal::cdf(draw[0]), 0.02 * draw[1]);
            PastForecast {
                forecast,
                neighbour_error,
                outcome: forecast + 0.5 * neighbour_error + spread(forecast) * draw[2],
            }
        };
        let cases: Vec<PastForecast> = draws.rows().into_iter().map(case).collect();
        let curves = QuantileCurves::fit(&[0.1, 0.9], &cases);
        for forecast in [0.25, 0.5, 0.7] {
            let exact = forecast + 0.02 + spread(forecast) * normal::quantile(0.9);
            assert!((curves.law(&[0.1, 0.9], forecast, 0.04).quantile(0.9) - exact).abs() < 0.008);
        }
    }

    #[test]
    fn the_window_forgets_common_cases_and_keeps_rare_ones() {
        let mut adaptive = AdaptiveQuantiles::new(24);
        for (count, forecast, outcome) in [(50, 0.95, 0.8), (3000, 0.3, 0.2), (3000, 0.3, 0.4)] {
            (0..count).for_each(|_| adaptive.learn(PastForecast { forecast, neighbour_error: 0.0, outcome }));
        }
        assert_eq!(adaptive.cases.len(), 2100);
        assert!((adaptive.predict(0.3, 0.0).unwrap().quantile(0.05) - 0.4).abs() < 1e-6);
        assert!((adaptive.predict(0.95, 0.0).unwrap().quantile(0.5) - 0.8).abs() < 1e-6);
    }
}
