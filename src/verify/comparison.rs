//! Means of serially correlated scores, and the test of whether one forecast beats another.

use serde::Serialize;

use crate::Estimate;
use crate::numerics::{normal, vector};

/// The test of Diebold and Mariano (1995), *Comparing predictive accuracy*.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DieboldMariano {
    /// The mean of score minus reference score: negative when the forecast is the better one.
    pub difference: Estimate,
    /// The difference over its standard error, about standard normal under equal skill.
    pub statistic: f64,
    /// The two-sided probability of so large a statistic under equal skill.
    pub p_value: f64,
}

impl DieboldMariano {
    /// Whether the two differ at the 95% level.
    pub(crate) fn is_clear(self) -> bool {
        self.p_value < 0.05
    }
}

/// Compares two forecasts by their scores on the same cases, in order of time. `overlap` is the number of later
/// cases that were already forecast when a case was observed, or 0 if that is unknown.
///
/// `None` unless both have the same length, of at least two, and all scores are finite.
pub fn diebold_mariano(scores: &[f64], reference_scores: &[f64], overlap: usize) -> Option<DieboldMariano> {
    if scores.len() != reference_scores.len() {
        return None;
    }
    let differences: Vec<f64> = scores.iter().zip(reference_scores).map(|(own, reference)| own - reference).collect();
    let difference = serial_mean(&differences, overlap)?;
    let statistic = if difference.value == 0.0 { 0.0 } else { difference.value / difference.std_error };
    Some(DieboldMariano { difference, statistic, p_value: 2.0 * normal::cdf(-statistic.abs()) })
}

/// The mean of a time series, with a standard error that allows for autocorrelation.
///
/// The variance is that of Newey and West (1987). Its bandwidth follows from the first autocorrelation
/// (Andrews 1991), and is at least `overlap`: the number of later cases that were already forecast when a case
/// was observed, or 0 if that is unknown. `None` with fewer than two values, or any that is not finite.
pub fn serial_mean(series: &[f64], overlap: usize) -> Option<Estimate> {
    let count = series.len() as f64;
    let mean = vector::sum(series) / count;
    if series.len() < 2 || !mean.is_finite() {
        return None;
    }
    let centred: Vec<f64> = series.iter().map(|value| value - mean).collect();
    let correlation = vector::dot(&centred[1..], &centred) / vector::dot(&centred, &centred).max(f64::MIN_POSITIVE);
    let automatic = 1.1447 * (count * (2.0 * correlation / (1.0 - correlation * correlation)).powi(2)).cbrt();
    let window = (automatic as usize).max(overlap).min(series.len() / 4) + 1;
    // Bartlett's weighted sum of autocovariances equals the mean square of moving sums, which takes one pass.
    let (mut moving, mut squares) = (0.0, 0.0);
    for end in 0..series.len() + window - 1 {
        moving += centred.get(end).unwrap_or(&0.0) - end.checked_sub(window).map_or(0.0, |start| centred[start]);
        squares += moving * moving;
    }
    let window = window as f64;
    Some(Estimate::new(mean, (squares / window / (count - window) / count).sqrt()))
}

/// The statistic of a test, if there is one, as a cell of a table.
pub fn verdict(test: Option<DieboldMariano>) -> String {
    crate::text::format::fixed(test.map_or(f64::NAN, |test| test.statistic), 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::normals;

    fn autoregression(persistence: f64, length: usize, replicate: u64) -> Vec<f64> {
        let mut series = normals(1, "comparison", replicate, length);
        for time in 1..length {
            series[time] += persistence * series[time - 1];
        }
        series
    }

    #[test]
    fn the_variance_is_the_weighted_sum_of_autocovariances() {
        let series = autoregression(0.0, 200, 0);
        let estimate = serial_mean(&series, 9).unwrap();
        let product = |s: usize, t: usize| (series[s] - estimate.value) * (series[t] - estimate.value);
        let weight = |s: usize, t: usize| (1.0 - s.abs_diff(t) as f64 / 10.0).max(0.0);
        let total: f64 = (0..200).flat_map(|s| (0..200).map(move |t| weight(s, t) * product(s, t))).sum();
        assert!((estimate.std_error - (total / 190.0 / 200.0).sqrt()).abs() < 1e-14);
    }

    #[test]
    fn equal_skill_is_rejected_about_once_in_twenty() {
        let zeros = vec![0.0; 4000];
        for persistence in [0.0, 0.8] {
            let test = |replicate| diebold_mariano(&autoregression(persistence, 4000, replicate), &zeros, 0).unwrap();
            let rejections = (0..1000).filter(|&replicate| test(replicate).p_value < 0.05).count();
            // The count has a standard error of 7. Ignoring the persistence would reject 500.
            assert!((25..=85).contains(&rejections), "{rejections}");
        }
    }

    #[test]
    fn a_better_forecast_has_a_negative_statistic() {
        let test = diebold_mariano(&autoregression(0.5, 1000, 0), &[0.5; 1000], 0).unwrap();
        assert!(test.statistic < -4.0 && test.p_value < 1e-4);
    }

    #[test]
    fn degenerate_series_have_a_plain_answer() {
        assert_eq!(diebold_mariano(&[1.0, 2.0], &[1.0, 2.0], 5).unwrap().p_value, 1.0);
        assert_eq!(diebold_mariano(&[1.0], &[2.0], 0), None);
        assert_eq!(diebold_mariano(&[1.0, 2.0], &[2.0], 0), None);
        assert_eq!(diebold_mariano(&[1.0, f64::INFINITY], &[2.0, 1.0], 0), None);
    }
}
