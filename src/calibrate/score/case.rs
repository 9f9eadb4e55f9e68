//! The scores of one forecast against its outcome.

use std::f64::consts::{PI, SQRT_2};
use std::ops::RangeInclusive;

use crate::Result;
use crate::calibrate::RawForecast;
use crate::forecast::{Law, LawKind};
use crate::history::raw::{Detail, Knot};
use crate::numerics::normal;
use crate::verify::{EnsembleForm, ensemble_crps};

#[derive(Clone, Debug, Default)]
pub struct CaseScores {
    /// The outcome minus the point forecast.
    pub error: f64,
    pub crps: f64,
    /// For a forecast with a density.
    pub log_score: Option<f64>,
    /// The forecast's cdf at the outcome. Where the cdf jumps there, the whole jump. A point forecast has none.
    pub pit: Option<RangeInclusive<f64>>,
    /// At the levels asked for. A point forecast has none.
    pub quantiles: Vec<f64>,
    pub ensemble: Option<EnsembleScores>,
}

#[derive(Clone, Copy, Debug)]
pub struct EnsembleScores {
    pub members: usize,
    pub fair_crps: f64,
}

impl CaseScores {
    pub fn of_law(law: &Law, outcome: f64, levels: &[f64]) -> Self {
        let (log_density, pit) = (law.log_density(outcome), law.cdf(outcome));
        Self {
            error: outcome - law.mean(),
            crps: law.crps(outcome),
            log_score: Some(-log_density),
            pit: Some(if log_density == f64::INFINITY { 0.0..=1.0 } else { pit..=pit }),
            quantiles: levels.iter().map(|&level| law.quantile(level)).collect(),
            ensemble: None,
        }
    }

    pub fn of_raw(raw: &RawForecast, outcome: f64, levels: &[f64]) -> Result<Self> {
        let (error, quantiles) = (outcome - raw.mean(), || raw.quantiles(levels).unwrap_or_default());
        Ok(match (&raw.detail, raw.spread()) {
            (Detail::Members(members), _) => {
                Self { error, quantiles: quantiles(), ..Self::of_members(members, outcome) }
            }
            (Detail::Quantiles(knots), _) => {
                Self { error, quantiles: quantiles(), ..Self::of_quantiles(knots, outcome) }
            }
            (Detail::None, Some(spread)) => {
                Self::of_law(&Law::new(LawKind::Normal, raw.mean(), spread * spread, 0.0)?, outcome, levels)
            }
            (Detail::None, None) => Self { error, crps: error.abs(), ..Self::default() },
        })
    }

    /// n members cut the line into n + 1 equally likely parts.
    fn of_members(members: &[f64], outcome: f64) -> Self {
        let mut sorted = members.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let parts = sorted.len() as f64 + 1.0;
        let (below, up_to) = (sorted.partition_point(|&x| x < outcome), sorted.partition_point(|&x| x <= outcome));
        let fair_crps = ensemble_crps(&sorted, outcome, EnsembleForm::Fair);
        Self {
            crps: ensemble_crps(&sorted, outcome, EnsembleForm::Plain),
            pit: Some(below as f64 / parts..=(up_to + 1) as f64 / parts),
            ensemble: Some(EnsembleScores { members: sorted.len(), fair_crps }),
            ..Self::default()
        }
    }

    /// The quantile function runs straight in the normal score from knot to knot, and on beyond the ends.
    fn of_quantiles(knots: &[Knot], outcome: f64) -> Self {
        let pieces = Piece::between(knots);
        // The scores at which the quantile function reaches the outcome, and passes it.
        let crossing = |is_past: fn(f64) -> bool| {
            let inside = |piece: &Piece| match (piece.intercept - outcome, piece.slope) {
                (excess, 0.0) => is_past(excess).then_some(piece.from),
                (excess, slope) => {
                    Some(-excess / slope).filter(|&score| score < piece.to).map(|score| score.max(piece.from))
                }
            };
            pieces.iter().find_map(inside).unwrap_or(FAR_SCORE)
        };
        let (reaches, passes) = (crossing(|excess| excess >= 0.0), crossing(|excess| excess > 0.0));
        Self {
            crps: pieces.iter().map(|piece| 2.0 * piece.pinball_integral(outcome, reaches)).sum(),
            pit: Some(normal::cdf(reaches)..=normal::cdf(passes)),
            ..Self::default()
        }
    }
}

/// A normal score with no probability beyond it.
const FAR_SCORE: f64 = 40.0;

/// The quantile is intercept + slope·z for normal scores z between `from` and `to`.
struct Piece {
    from: f64,
    to: f64,
    intercept: f64,
    slope: f64,
}

impl Piece {
    fn between(knots: &[Knot]) -> Vec<Self> {
        let piece = |(index, ends): (usize, &[Knot])| {
            let slope = (ends[1].value - ends[0].value) / (ends[1].score - ends[0].score);
            Self {
                from: if index == 0 { -FAR_SCORE } else { ends[0].score },
                to: if index + 2 == knots.len() { FAR_SCORE } else { ends[1].score },
                intercept: ends[0].value - slope * ends[0].score,
                slope,
            }
        };
        knots.windows(2).enumerate().map(piece).collect()
    }

    /// ∫(outcome − q(z))·(Φ(z) − 1{z > `crossing`})·φ(z) dz over the piece.
    fn pinball_integral(&self, outcome: f64, crossing: f64) -> f64 {
        let gap = outcome - self.intercept;
        let with_level = |z: f64| {
            let (cdf, pdf) = (normal::cdf(z), normal::pdf(z));
            0.5 * gap * cdf * cdf + self.slope * (pdf * cdf - 0.5 * normal::cdf(SQRT_2 * z) / PI.sqrt())
        };
        let plain = |z: f64| gap * normal::cdf(z) + self.slope * normal::pdf(z);
        with_level(self.to) - with_level(self.from) - plain(self.to) + plain(crossing.clamp(self.from, self.to))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::verify::pinball;

    fn of_quantiles(values: [f64; 3], outcome: f64, levels: &[f64]) -> CaseScores {
        let raw = RawForecast::from_quantiles(&[(0.1, values[0]), (0.5, values[1]), (0.9, values[2])], None).unwrap();
        CaseScores::of_raw(&raw, outcome, levels).unwrap()
    }

    #[test]
    fn quantiles_of_a_normal_law_score_as_that_law() {
        let law = Law::new(LawKind::Normal, 3.0, 4.0, 0.0).unwrap();
        for outcome in [-200.0, -5.0, 2.0, 3.0, 4.1, 9.0, 200.0] {
            let own = of_quantiles([0.1, 0.5, 0.9].map(|level| law.quantile(level)), outcome, &[0.03]);
            assert!((own.crps - law.crps(outcome)).abs() < 1e-9, "{outcome}");
            assert!((own.pit.unwrap().start() - law.cdf(outcome)).abs() < 1e-9);
            assert!((own.quantiles[0] - law.quantile(0.03)).abs() < 1e-9);
        }
    }

    #[test]
    fn the_crps_of_skewed_or_tied_quantiles_is_their_integrated_pinball_loss() {
        let levels: Vec<f64> = (0..20_000).map(|step| (f64::from(step) + 0.5) / 2e4).collect();
        for values in [[1.0, 2.0, 7.0], [0.0, 0.0, 3.0], [0.0, 3.0, 3.0], [2.0; 3]] {
            for outcome in [-1.0, 0.0, 2.5, 3.0, 9.0] {
                let own = of_quantiles(values, outcome, &levels);
                let losses =
                    levels.iter().zip(&own.quantiles).map(|(&level, &quantile)| pinball(level, quantile, outcome));
                assert!((own.crps - losses.sum::<f64>() / 1e4).abs() < 1e-4, "{values:?} at {outcome}");
            }
        }
        assert_eq!(of_quantiles([0.0, 0.0, 3.0], 0.0, &[]).pit, Some(0.0..=0.5));
    }

    #[test]
    fn an_outcome_that_ties_with_members_shares_their_ranks() {
        let raw = RawForecast::from_members(&[5.0, 2.0, 1.0, 2.0]).unwrap();
        let own = CaseScores::of_raw(&raw, 2.0, &[0.1, 0.2, 0.7]).unwrap();
        assert_eq!((own.pit, own.quantiles, own.error), (Some(0.2..=0.8), vec![1.0, 1.0, 3.5], -0.5));
    }
}
