//! A forecast as its provider issues it.

use std::sync::Arc;

use crate::numerics::bootstrap::sorted_quantile;
use crate::numerics::{normal, vector};
use crate::{Error, Result};

/// Squares of larger values would leave no room in sums.
pub(crate) const LARGEST_VALUE: f64 = 1e15;

/// A forecast before calibration: a point, a mean and spread, quantiles or ensemble members.
///
/// Calibration uses its mean and spread. Verification scores it in the form that it came in.
#[derive(Clone, Debug, PartialEq)]
pub struct RawForecast {
    mean: f64,
    spread: Option<f64>,
    pub(crate) detail: Detail,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Detail {
    None,
    /// At least two, with rising scores and values.
    Quantiles(Arc<[Knot]>),
    /// At least one.
    Members(Arc<[f64]>),
}

/// A quantile, with its level as a standard normal score.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Knot {
    pub score: f64,
    pub value: f64,
}

pub(crate) fn checked(name: &str, value: f64) -> Result<f64> {
    if value.abs() <= LARGEST_VALUE {
        Ok(value)
    } else {
        Err(Error::input(format!("the {name} is {value:e}, but must be a number within ±{LARGEST_VALUE:e}")))
    }
}

impl RawForecast {
    /// A single value, with nothing on its uncertainty.
    pub fn point(value: f64) -> Result<Self> {
        Ok(Self { mean: checked("forecast", value)?, spread: None, detail: Detail::None })
    }

    /// A mean and a standard deviation.
    pub fn with_spread(mean: f64, spread: f64) -> Result<Self> {
        if checked("spread", spread)? < 0.0 {
            return Err(Error::input(format!("the spread is {spread}, but a standard deviation cannot be negative")));
        }
        Ok(Self { spread: Some(spread), ..Self::point(mean)? })
    }

    pub(crate) fn of_moments(mean: f64, spread: Option<f64>) -> Result<Self> {
        spread.map_or_else(|| Self::point(mean), |spread| Self::with_spread(mean, spread))
    }

    /// Ensemble members, with their sample mean and standard deviation. NaN members count as missing.
    pub fn from_members(members: &[f64]) -> Result<Self> {
        let members: Vec<f64> = members.iter().copied().filter(|member| !member.is_nan()).collect();
        if members.is_empty() {
            return Err(Error::input("an ensemble needs at least one member"));
        }
        let (lowest, highest) = vector::range(&members);
        checked("lowest member", lowest).and(checked("highest member", highest))?;
        let count = members.len() as f64;
        let mean = vector::sum(&members) / count;
        let squares: f64 = members.iter().map(|member| (member - mean).powi(2)).sum();
        let spread = (members.len() > 1).then(|| (squares / (count - 1.0)).sqrt());
        Ok(Self { mean, spread, detail: Detail::Members(members.into()) })
    }

    /// Pairs of a level between 0 and 1 and its quantile, and the provider's point forecast if there is one.
    ///
    /// The spread is that of the normal law that fits the quantiles best: (P90 − P10)/2.563 for those two. The mean
    /// is the point forecast, or else the median, or else the centre of that law. Crossed quantiles are sorted.
    pub fn from_quantiles(quantiles: &[(f64, f64)], point: Option<f64>) -> Result<Self> {
        let mut quantiles = quantiles.to_vec();
        let median = quantiles.iter().find(|(level, _)| *level == 0.5).map(|&(_, value)| value);
        quantiles.extend(point.filter(|_| median.is_none()).map(|point| (0.5, point)));
        quantiles.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (levels, mut values): (Vec<f64>, Vec<f64>) = quantiles.into_iter().unzip();
        if !levels.iter().all(|&level| level > 0.0 && level < 1.0) || !levels.is_sorted_by(|a, b| a < b) {
            return Err(Error::input(format!(
                "quantile levels must differ and lie between 0 and 1, unlike {levels:?}"
            )));
        }
        values.iter().try_for_each(|&value| checked("quantile", value).map(drop))?;
        values.sort_by(f64::total_cmp);
        if levels.len() < 2 {
            let centre = point.or(median).ok_or_else(|| Error::input("a forecast needs a median or two quantiles"))?;
            return Self::point(centre);
        }
        let scores: Vec<f64> = levels.into_iter().map(normal::quantile).collect();
        let count = scores.len() as f64;
        let mean_score = vector::sum(&scores) / count;
        let centred: Vec<f64> = scores.iter().map(|score| score - mean_score).collect();
        let spread = (vector::dot(&centred, &values) / vector::dot(&centred, &centred)).max(0.0);
        let mean = point.or(median).unwrap_or(vector::sum(&values) / count - spread * mean_score);
        let knots = scores.into_iter().zip(values).map(|(score, value)| Knot { score, value }).collect();
        Ok(Self { detail: Detail::Quantiles(knots), ..Self::with_spread(mean, spread)? })
    }

    /// The same mean and spread, with these quantiles at two or more rising levels.
    pub(crate) fn with_quantiles(self, levels: &[f64], values: &[f64]) -> Result<Self> {
        let mut highest = f64::MIN;
        let knot = |(&level, &value): (&f64, &f64)| {
            highest = checked("quantile", value)?.max(highest);
            Ok(Knot { score: normal::quantile(level), value: highest })
        };
        Ok(Self { detail: Detail::Quantiles(levels.iter().zip(values).map(knot).collect::<Result<_>>()?), ..self })
    }

    /// The quantiles at these levels, unless it is a point forecast.
    ///
    /// n members cut the line into n + 1 equally likely parts. Given quantiles are joined by lines that are straight
    /// in the normal score, and go on beyond the ends.
    pub(crate) fn quantiles(&self, levels: &[f64]) -> Option<Vec<f64>> {
        let at_levels = |quantile: &dyn Fn(f64) -> f64| levels.iter().copied().map(quantile).collect();
        Some(match &self.detail {
            Detail::None => {
                self.spread.map(|spread| at_levels(&|level| self.mean + spread * normal::quantile(level)))?
            }
            Detail::Members(members) => {
                let mut sorted = members.to_vec();
                sorted.sort_unstable_by(f64::total_cmp);
                let parts = sorted.len() as f64 + 1.0;
                at_levels(&|level| {
                    sorted_quantile(&sorted, ((level * parts - 1.0) / (parts - 2.0).max(1.0)).clamp(0.0, 1.0))
                })
            }
            Detail::Quantiles(knots) => at_levels(&|level| {
                let score = normal::quantile(level);
                let above = knots.partition_point(|knot| knot.score < score).clamp(1, knots.len() - 1);
                let (low, high) = (knots[above - 1], knots[above]);
                // A level that the provider gave comes back to the bit, so that an outcome on it counts as covered.
                let given = [low, high].into_iter().find(|knot| (knot.score - score).abs() < 1e-9);
                let share = (score - low.score) / (high.score - low.score);
                given.map_or(low.value + share * (high.value - low.value), |knot| knot.value)
            }),
        })
    }

    /// The same forecast around another mean.
    pub(crate) fn moved_to(&self, mean: f64) -> Self {
        let shift = mean - self.mean;
        let detail = match &self.detail {
            Detail::None => Detail::None,
            Detail::Members(members) => Detail::Members(members.iter().map(|member| member + shift).collect()),
            Detail::Quantiles(knots) => {
                Detail::Quantiles(knots.iter().map(|&knot| Knot { value: knot.value + shift, ..knot }).collect())
            }
        };
        Self { mean, spread: self.spread, detail }
    }

    /// The forecast of a sum of sites. Spreads are added, as if the errors moved together, and a fit scales that down.
    pub(crate) fn total<'a>(parts: impl Iterator<Item = &'a Self> + Clone) -> Result<Self> {
        Self::of_moments(parts.clone().map(Self::mean).sum(), parts.map(Self::spread).sum())
    }

    /// The forecast of the mean over equal parts of a period, whose errors are taken to move together.
    pub(super) fn mean_of(parts: &[&Self]) -> Self {
        let mean = |value: &dyn Fn(&Self) -> Option<f64>| {
            Some(parts.iter().map(|part| value(part)).sum::<Option<f64>>()? / parts.len() as f64)
        };
        let detail = match &parts[0].detail {
            Detail::None => None,
            Detail::Members(first) => {
                let member = |place: usize| {
                    mean(&|part| match &part.detail {
                        Detail::Members(own) if own.len() == first.len() => Some(own[place]),
                        _ => None,
                    })
                };
                let members: Option<Vec<f64>> = (0..first.len()).map(member).collect();
                if let Some(Ok(forecast)) = members.map(|members| Self::from_members(&members)) {
                    return forecast;
                }
                None
            }
            Detail::Quantiles(first) => {
                let knot = |&Knot { score, .. }: &Knot| {
                    let value = mean(&|part| match &part.detail {
                        Detail::Quantiles(own) => own.iter().find(|knot| knot.score == score).map(|knot| knot.value),
                        _ => None,
                    });
                    Some(Knot { score, value: value? })
                };
                first.iter().map(knot).collect::<Option<_>>().map(Detail::Quantiles)
            }
        };
        let centre = mean(&|part| Some(part.mean)).unwrap_or(f64::NAN);
        Self { mean: centre, spread: mean(&Self::spread), detail: detail.unwrap_or(Detail::None) }
    }

    /// The point forecast.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The standard deviation that the provider claims, if it claims one.
    pub fn spread(&self) -> Option<f64> {
        self.spread
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_give_their_sample_moments() {
        let forecast = RawForecast::from_members(&[1.0, f64::NAN, 3.0, 5.0]).unwrap();
        assert_eq!((forecast.mean(), forecast.spread()), (3.0, Some(2.0)));
        assert_eq!(RawForecast::from_members(&[4.0]).unwrap().spread(), None);
    }

    #[test]
    fn quantiles_of_a_normal_law_give_its_moments() {
        let of_normal =
            |levels: &[f64]| levels.iter().map(|&p| (p, 7.0 + 2.0 * normal::quantile(p))).collect::<Vec<_>>();
        for levels in [&[0.1, 0.5, 0.9][..], &[0.9, 0.1], &[0.05, 0.25, 0.6]] {
            let forecast = RawForecast::from_quantiles(&of_normal(levels), None).unwrap();
            assert!((forecast.mean() - 7.0).abs() < 1e-12 && (forecast.spread().unwrap() - 2.0).abs() < 1e-12);
        }
        let crossed = RawForecast::from_quantiles(&[(0.1, 9.0), (0.9, 5.0)], Some(6.0)).unwrap();
        assert!(crossed.mean() == 6.0 && (crossed.spread().unwrap() - 4.0 / 2.563_103).abs() < 1e-6);
    }

    #[test]
    fn impossible_forecasts_are_refused() {
        assert!(RawForecast::point(f64::NAN).is_err());
        assert!(RawForecast::with_spread(1.0, -0.1).is_err());
        assert!(RawForecast::from_members(&[f64::NAN]).is_err());
        assert!(RawForecast::from_members(&[1.0, f64::INFINITY]).is_err());
        assert!(RawForecast::from_quantiles(&[(10.0, 1.0), (90.0, 2.0)], None).is_err());
        assert!(RawForecast::from_quantiles(&[(0.1, 1.0)], None).is_err());
    }
}
