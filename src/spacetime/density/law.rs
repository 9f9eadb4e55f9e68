//! Predictive laws of power as a share of capacity, which may have mass at 0 and at 1.

use std::f64::consts::{PI, SQRT_2};

use crate::numerics::bootstrap::sorted_quantile;
use crate::numerics::multilinear::Bracket;
use crate::numerics::{normal, vector};
use crate::verify::{EnsembleForm, ensemble_crps, pinball};

/// The shape ν of the generalized logit.
const SHAPE: f64 = 0.01;
/// Power within this distance of a bound counts as on it.
const MARGIN: f64 = 0.001;

/// The probabilities below an outcome and up to it. They differ where the outcome has mass.
#[derive(Clone, Copy, Debug)]
pub struct Rank {
    pub below: f64,
    pub up_to: f64,
}

/// Outcomes must lie in [0, 1].
pub trait PowerLaw {
    fn quantile(&self, level: f64) -> f64;
    fn rank(&self, outcome: f64) -> Rank;
    fn crps(&self, outcome: f64) -> f64;
}

/// The scale on which power is normal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    CensoredNormal,
    LogitNormal,
}

impl Family {
    pub const ALL: [Self; 2] = [Self::CensoredNormal, Self::LogitNormal];

    pub fn transform(self, power: f64) -> f64 {
        match self {
            Self::CensoredNormal => power,
            Self::LogitNormal => -(-SHAPE * power.clamp(MARGIN, 1.0 - MARGIN).ln()).exp_m1().ln(),
        }
    }

    /// The inverse of the transform, which knows no bounds.
    pub fn restore(self, value: f64) -> f64 {
        match self {
            Self::CensoredNormal => value,
            Self::LogitNormal => (-(-value).exp().ln_1p() / SHAPE).exp(),
        }
    }
}

/// A normal law on the family's scale, with its tails moved onto the bounds.
pub struct BoundedNormal {
    pub family: Family,
    pub location: f64,
    pub spread: f64,
}

impl BoundedNormal {
    fn standardise(&self, power: f64) -> f64 {
        (self.family.transform(power) - self.location) / self.spread
    }

    /// Twice the pinball loss over all levels: exact on the two masses, and by Simpson's rule between them.
    fn crps_by_quadrature(&self, outcome: f64) -> f64 {
        let [low, split, high] = [0.0, outcome, 1.0].map(|power| self.standardise(power).clamp(-6.0, 6.0));
        let loss = |z: f64| {
            pinball(normal::cdf(z), self.family.restore(self.location + self.spread * z), outcome) * normal::pdf(z)
        };
        let masses = normal::cdf(low).powi(2) * outcome + normal::cdf(-high).powi(2) * (1.0 - outcome);
        let piece = |from: f64, to: f64| simpson(loss, from, to, (2.0 * (to - from)) as usize + 2);
        masses + 2.0 * (piece(low, split) + piece(split, high))
    }
}

fn simpson(function: impl Fn(f64) -> f64, from: f64, to: f64, panels: usize) -> f64 {
    let half = (to - from) / (2 * panels) as f64;
    let inner: f64 = (1..2 * panels).map(|node| [2.0, 4.0][node % 2] * function(from + node as f64 * half)).sum();
    (function(from) + inner + function(to)) * half / 3.0
}

impl PowerLaw for BoundedNormal {
    fn quantile(&self, level: f64) -> f64 {
        match self.location + self.spread * normal::quantile(level) {
            value if value <= self.family.transform(0.0) => 0.0,
            value if value >= self.family.transform(1.0) => 1.0,
            value => self.family.restore(value),
        }
    }

    fn rank(&self, outcome: f64) -> Rank {
        let z = self.standardise(outcome);
        Rank {
            below: if z <= self.standardise(0.0) { 0.0 } else { normal::cdf(z) },
            up_to: if z >= self.standardise(1.0) { 1.0 } else { normal::cdf(z) },
        }
    }

    fn crps(&self, outcome: f64) -> f64 {
        if self.family == Family::LogitNormal {
            return self.crps_by_quadrature(outcome);
        }
        // The integral of Φ² up to x.
        let area = |x: f64| {
            let below = normal::cdf(x);
            x * below * below + 2.0 * normal::pdf(x) * below - normal::cdf(SQRT_2 * x) / PI.sqrt()
        };
        let [low, z, high] = [0.0, outcome, 1.0].map(|power| self.standardise(power));
        self.spread * (area(z) - area(low) + area(-z) - area(-high))
    }
}

/// A distribution function that is linear between given quantiles.
#[derive(Clone, Debug)]
pub struct QuantileLaw {
    /// Both lists run from 0 to 1.
    levels: Vec<f64>,
    values: Vec<f64>,
}

impl QuantileLaw {
    /// Sorts crossed quantiles, and moves those near or beyond a bound onto it.
    pub fn new(levels: &[f64], mut quantiles: Vec<f64>) -> Self {
        quantiles.sort_by(f64::total_cmp);
        let values = quantiles.into_iter().map(Self::snap);
        Self {
            levels: [&[0.0], levels, &[1.0]].concat(),
            values: [0.0].into_iter().chain(values).chain([1.0]).collect(),
        }
    }

    fn snap(power: f64) -> f64 {
        if (MARGIN..=1.0 - MARGIN).contains(&power) { power } else { vector::clamp(power.round(), 0.0, 1.0) }
    }
}

impl PowerLaw for QuantileLaw {
    fn quantile(&self, level: f64) -> f64 {
        Bracket::around(&self.levels, level).blend(|node| self.values[node])
    }

    fn rank(&self, outcome: f64) -> Rank {
        let outcome = Self::snap(outcome);
        let up_to = Bracket::around(&self.values, outcome).blend(|node| self.levels[node]);
        let first_tie = self.values.iter().position(|&value| value == outcome);
        Rank { below: first_tie.map_or(up_to, |node| self.levels[node]), up_to }
    }

    fn crps(&self, outcome: f64) -> f64 {
        // On each side of the outcome the integrand is quadratic, for which Simpson's rule is exact.
        let segment = |(levels, values): (&[f64], &[f64])| {
            if values[0] == values[1] {
                return 0.0;
            }
            let cdf = |x: f64| levels[0] + (levels[1] - levels[0]) * (x - values[0]) / (values[1] - values[0]);
            let split = outcome.clamp(values[0], values[1]);
            simpson(|x| cdf(x).powi(2), values[0], split, 1) + simpson(|x| (1.0 - cdf(x)).powi(2), split, values[1], 1)
        };
        self.levels.windows(2).zip(self.values.windows(2)).map(segment).sum()
    }
}

/// A law known by draws from it.
pub struct Sample(Vec<f64>);

impl Sample {
    pub fn new(mut draws: Vec<f64>) -> Self {
        draws.sort_unstable_by(f64::total_cmp);
        Self(draws)
    }
}

impl PowerLaw for Sample {
    fn quantile(&self, level: f64) -> f64 {
        sorted_quantile(&self.0, level)
    }

    fn rank(&self, outcome: f64) -> Rank {
        let (beaten, ranks) = (self.0.partition_point(|&draw| draw < outcome) as f64, self.0.len() as f64 + 1.0);
        Rank { below: beaten / ranks, up_to: (beaten + 1.0) / ranks }
    }

    fn crps(&self, outcome: f64) -> f64 {
        ensemble_crps(&self.0, outcome, EnsembleForm::Fair)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_censored_normal_matches_its_reference_values() {
        let law = BoundedNormal { family: Family::CensoredNormal, location: 0.1, spread: 0.2 };
        assert!((law.crps(0.3) - 0.113_611).abs() < 1e-6);
        assert!(law.rank(0.0).below == 0.0 && (law.rank(0.0).up_to - 0.308_538).abs() < 1e-6);
    }

    #[test]
    fn the_generalized_logit_matches_its_reference_value_and_inverts() {
        assert!((Family::LogitNormal.transform(0.5) - 4.968_22).abs() < 1e-5);
        assert!((Family::LogitNormal.restore(Family::LogitNormal.transform(0.07)) - 0.07).abs() < 1e-12);
    }

    #[test]
    fn each_law_s_crps_and_ranks_agree_with_its_quantiles() {
        let logit = |power, spread| BoundedNormal {
            family: Family::LogitNormal,
            location: Family::LogitNormal.transform(power),
            spread,
        };
        let censored = BoundedNormal { family: Family::CensoredNormal, location: 0.9, spread: 0.3 };
        let crossed = QuantileLaw::new(&[0.1, 0.3, 0.6, 0.9], vec![-0.2, 0.0004, 0.5, 0.4]);
        let laws: [&dyn PowerLaw; 5] = [&logit(0.4, 0.3), &logit(0.002, 0.5), &logit(0.99, 2.0), &censored, &crossed];
        for law in laws {
            let levels = (0..20_000).map(|step| (f64::from(step) + 0.5) / 20_000.0);
            let members: Vec<f64> = levels.map(|level| law.quantile(level)).collect();
            for outcome in [0.0, 0.2, 0.45, 0.97, 1.0] {
                assert!((law.crps(outcome) - ensemble_crps(&members, outcome, EnsembleForm::Plain)).abs() < 1e-4);
                let share = |holds: fn(&f64, &f64) -> bool| {
                    members.iter().filter(|member| holds(member, &outcome)).count() as f64 / 20_000.0
                };
                let Rank { below, up_to } = law.rank(outcome);
                assert!((below - share(f64::lt)).abs() < 1e-4 && (up_to - share(f64::le)).abs() < 1e-4);
            }
        }
    }
}
