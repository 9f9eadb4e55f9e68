//! Steps 1 and 2: the mean by least squares, then the variance and the shape by maximum likelihood.

use super::model::{Coefficients, VarianceForm};
use super::sample::ObservedForecast;
use crate::Convergence;
use crate::forecast::LawKind;
use crate::forecast::law::log_densities;
use crate::numerics::newton::minimize_smooth;
use crate::numerics::vector::{self, vectorised};

/// Cases are evaluated in chunks that stay in the cache.
const CHUNK: usize = 512;
/// The least c, as a share of the mean squared error. Without it, exact forecasts of no spread would make the
/// likelihood unbounded.
const SMALLEST_SHARE: f64 = 1e-9;

/// The result of step 1 at one lead.
#[derive(Clone, Copy, Debug)]
pub struct LeadEstimate {
    pub coefficients: Coefficients,
    pub shape: f64,
    pub convergence: Convergence,
}

/// The errors of the corrected means at one lead, as the likelihood needs them.
pub struct Errors {
    kind: LawKind,
    /// The fitted mean, with c and d still 0.
    line: Coefficients,
    deviations: Vec<f64>,
    /// What d multiplies.
    spread_terms: Vec<f64>,
    total_factors: Vec<f64>,
    weights: Vec<f64>,
}

/// The largest b that a fit may return.
pub fn largest_shape(kind: LawKind) -> f64 {
    match kind {
        // V stands for a second moment, which ends at √2.
        LawKind::LogNig => 1.4,
        // This b has the outcome's unit.
        LawKind::Nig => 1e6,
        // 2.25 degrees of freedom. Nearer to 2, the data say nothing about V.
        _ => 4.0,
    }
}

/// Maps any number smoothly to a permitted b, with usual values near 1, so that the search needs no bounds.
#[derive(Clone, Copy)]
struct ShapeScale {
    unit: f64,
    largest: f64,
}

impl ShapeScale {
    fn new(kind: LawKind, typical_uncertainty: f64) -> Self {
        let largest = largest_shape(kind);
        let unit = if matches!(kind, LawKind::Nig | LawKind::LogNig) { typical_uncertainty.sqrt() } else { 1.0 };
        Self { unit: unit.min(largest), largest }
    }

    fn shape(self, coordinate: f64) -> f64 {
        self.largest * (coordinate * self.unit / self.largest).sin().abs()
    }

    fn coordinate(self, shape: f64) -> f64 {
        (shape / self.largest).asin() * self.largest / self.unit
    }
}

fn weighted_mean(weighted: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (weight, total) = weighted.fold((0.0, 0.0), |sums, (weight, value)| (sums.0 + weight, sums.1 + weight * value));
    if weight > 0.0 { total / weight } else { 0.0 }
}

/// a0, a1 and the typical spread. A forecast that never changes gets the slope 0.
pub fn fit_line(
    lead_hours: f64,
    cases: &[ObservedForecast],
    weight: impl Fn(&ObservedForecast) -> f64,
) -> Coefficients {
    let mean_of =
        |value: &dyn Fn(&ObservedForecast) -> f64| weighted_mean(cases.iter().map(|case| (weight(case), value(case))));
    let (forecast, outcome) = (mean_of(&|case| case.mean), mean_of(&|case| case.observed));
    let variance = mean_of(&|case| (case.mean - forecast).powi(2));
    let covariance = mean_of(&|case| (case.mean - forecast) * (case.observed - outcome));
    let a1 = if variance > (1e-9 * forecast).powi(2) { covariance / variance } else { 0.0 };
    let squared_spread = weighted_mean(cases.iter().filter_map(|case| Some((weight(case), case.spread?.powi(2)))));
    Coefficients { lead_hours, a0: outcome - a1 * forecast, a1, c: 0.0, d: 0.0, typical_spread: squared_spread.sqrt() }
}

impl Errors {
    /// Leaves out the cases without a density: settled ones, and calms under a positive kind.
    pub fn new(
        kind: LawKind,
        floor: Option<f64>,
        line: Coefficients,
        cases: &[ObservedForecast],
        weight: impl Fn(&ObservedForecast) -> f64,
    ) -> Self {
        let column = || Vec::with_capacity(cases.len());
        let mut errors = Self {
            kind,
            line,
            deviations: column(),
            spread_terms: column(),
            total_factors: column(),
            weights: column(),
        };
        let has_density = |case: &ObservedForecast| !case.settled && (case.observed > 0.0 || !kind.is_positive());
        for case in cases.iter().filter(|case| weight(case) > 0.0 && has_density(case)) {
            let forecast = line.forecast(case.mean, floor);
            let form = VarianceForm::of(kind, forecast);
            errors.deviations.push(kind.deviation(forecast, case.observed));
            errors.spread_terms.push(case.spread.unwrap_or(line.typical_spread).powi(2) * form.spread_factor);
            errors.total_factors.push(form.total_factor);
            errors.weights.push(weight(case));
        }
        errors
    }

    fn mean_of(&self, value: impl Fn(usize) -> f64) -> f64 {
        weighted_mean(self.weights.iter().enumerate().map(|(index, &weight)| (weight, value(index))))
    }

    fn mean_square(&self) -> f64 {
        self.mean_of(|index| self.deviations[index].powi(2))
    }

    /// The summed log score, but for a term that no parameter changes.
    pub fn cost(&self, c: f64, d: f64, shape: f64) -> f64 {
        let (mut uncertainties, mut densities) = ([0.0; CHUNK], [0.0; CHUNK]);
        let mut total = 0.0;
        for (number, weights) in self.weights.chunks(CHUNK).enumerate() {
            let (start, length) = (number * CHUNK, weights.len());
            let (uncertainties, densities) = (&mut uncertainties[..length], &mut densities[..length]);
            fill_uncertainties(
                self.kind,
                c,
                d,
                &self.spread_terms[start..],
                &self.total_factors[start..],
                uncertainties,
            );
            log_densities(self.kind, shape, &self.deviations[start..], uncertainties, densities);
            total -= vector::dot(weights, densities);
        }
        total
    }

    /// c, d and b. The search ends within about `tolerance` of the best summed log likelihood.
    pub fn maximise(&self, start: Option<&LeadEstimate>, tolerance: f64) -> LeadEstimate {
        let count = vector::sum(&self.weights);
        // The c that would explain the errors alone, and the d.
        let c_unit = self.mean_of(|index| self.deviations[index].powi(2) / self.total_factors[index]);
        let d_unit = c_unit / self.mean_of(|index| self.spread_terms[index]);
        let (narrowest, widest) = vector::range(&self.spread_terms);
        let fits_d = self.line.typical_spread > 0.0 && widest > narrowest * (1.0 + 1e-9);
        let scale = ShapeScale::new(self.kind, self.mean_square());
        // c and d are squares of the coordinates, so that 0 is an ordinary point of the search.
        let estimate_at = |point: &[f64]| LeadEstimate {
            coefficients: Coefficients {
                c: c_unit * (point[0].powi(2) + SMALLEST_SHARE),
                d: if fits_d { d_unit * point[1].powi(2) } else { 0.0 },
                ..self.line
            },
            shape: if self.kind.has_shape() { scale.shape(point[point.len() - 1]) } else { 0.0 },
            convergence: Convergence::Converged,
        };
        let [c, d, shape] = start.map_or([0.7, 0.7, 0.6], |LeadEstimate { coefficients, shape, .. }| {
            [(coefficients.c / c_unit).sqrt(), (coefficients.d / d_unit).sqrt(), scale.coordinate(*shape)]
        });
        let start: Vec<f64> =
            [Some(c), fits_d.then_some(d), self.kind.has_shape().then_some(shape)].into_iter().flatten().collect();
        let objective = |point: &[f64]| {
            let LeadEstimate { coefficients, shape, .. } = estimate_at(point);
            self.cost(coefficients.c, coefficients.d, shape) / count
        };
        let minimum = minimize_smooth(objective, &start, tolerance / count);
        LeadEstimate { convergence: minimum.convergence, ..estimate_at(&snapped(minimum.point)) }
    }
}

/// Puts coordinates that a search has driven towards the bound 0 exactly on it.
fn snapped(point: Vec<f64>) -> Vec<f64> {
    point.into_iter().map(|coordinate| if coordinate.abs() < 1e-4 { 0.0 } else { coordinate }).collect()
}

/// Step 2: the one b that suits all leads, given their c and d.
pub fn shared_shape(leads: &[(Errors, LeadEstimate)], tolerance: f64) -> (f64, Convergence) {
    let kind = leads[0].0.kind;
    if !kind.has_shape() {
        return (0.0, Convergence::Converged);
    }
    let mean_of = |value: fn(&(Errors, LeadEstimate)) -> f64| leads.iter().map(value).sum::<f64>() / leads.len() as f64;
    let count = mean_of(|(errors, _)| vector::sum(&errors.weights)) * leads.len() as f64;
    let scale = ShapeScale::new(kind, mean_of(|(errors, _)| errors.mean_square()));
    let objective = |point: &[f64]| {
        let cost = |(errors, estimate): &(Errors, LeadEstimate)| {
            errors.cost(estimate.coefficients.c, estimate.coefficients.d, scale.shape(point[0]))
        };
        leads.iter().map(cost).sum::<f64>() / count
    };
    let start = mean_of(|(_, estimate)| estimate.shape).min(scale.largest);
    let minimum = minimize_smooth(objective, &[scale.coordinate(start)], tolerance / count);
    (scale.shape(snapped(minimum.point)[0]), minimum.convergence)
}

vectorised! {
    fn fill_uncertainties(kind: LawKind, c: f64, d: f64, spread_terms: &[f64], total_factors: &[f64], out: &mut [f64]) {
        for ((out, term), factor) in out.iter_mut().zip(spread_terms).zip(total_factors) {
            *out = (c + d * term) * factor;
        }
        if VarianceForm::is_logarithmic(kind) {
            out.iter_mut().for_each(|total| *total *= vector::ln_1p_ratio(*total));
        }
    }
}
