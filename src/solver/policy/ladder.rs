//! A grid of positions around the production at the forecast, for problems where the position held matters.

use crate::market::trading::TradingRules;

/// Rising offsets from that production, in MWh. They are dense near 0, where the value bends most, and
/// two of them sit just either side of 0, where a certain production puts a kink.
#[derive(Clone, Debug)]
pub struct Ladder(pub Vec<f64>);

/// A place on a ladder: the rung below it, and how to read a function there.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub rung: usize,
    /// The weight of the rung above.
    pub share: f64,
    /// Hermite weights of the value above, the slope below and the slope above.
    hermite: [f64; 3],
}

impl Place {
    /// A slope, linear between rungs and level beyond the ends.
    #[inline(always)]
    pub fn slope(&self, slopes: &[f64]) -> f64 {
        slopes[self.rung] + self.share * (slopes[self.rung + 1] - slopes[self.rung])
    }

    /// A value, cubic between rungs and linear beyond the ends.
    #[inline(always)]
    pub fn value(&self, values: &[f64], slopes: &[f64]) -> f64 {
        let (below, above) = (self.rung, self.rung + 1);
        self.between([values[below], values[above]], [slopes[below], slopes[above]])
    }

    /// [`Self::value`], from the rung below and the rung above alone.
    #[inline(always)]
    pub fn between(&self, [below, above]: [f64; 2], slopes: [f64; 2]) -> f64 {
        below + self.hermite[0] * (above - below) + self.hermite[1] * slopes[0] + self.hermite[2] * slopes[1]
    }
}

impl Ladder {
    /// `per_side` rungs each way: about evenly spaced up to `scale_mwh`, then wider and wider.
    pub fn new(per_side: usize, gap_mwh: f64, scale_mwh: f64, reach_mwh: f64) -> Self {
        let step = (reach_mwh / scale_mwh).asinh() / (per_side - 1) as f64;
        let upward = (0..per_side).map(|rung| gap_mwh + scale_mwh * (step * rung as f64).sinh());
        Self(upward.clone().rev().map(|offset| -offset).chain(upward).collect())
    }

    #[inline(always)]
    pub fn place(&self, offset: f64) -> Place {
        self.place_above(self.0.partition_point(|&rung| rung <= offset).saturating_sub(1), offset)
    }

    /// [`Self::place`], for an offset that is known not to lie below `rung`, unless that is the first.
    #[inline(always)]
    pub fn place_above(&self, rung: usize, offset: f64) -> Place {
        let mut rung = rung.min(self.0.len() - 2);
        while rung + 2 < self.0.len() && self.0[rung + 1] <= offset {
            rung += 1;
        }
        let (below, above) = (self.0[rung], self.0[rung + 1]);
        let share = crate::numerics::vector::clamp((offset - below) / (above - below), 0.0, 1.0);
        let (rest, width) = (1.0 - share, above - below);
        let hermite = [
            share * share * (1.0 + 2.0 * rest),
            width * share * rest * rest + (offset - below).min(0.0),
            (offset - above).max(0.0) - width * share * share * rest,
        ];
        Place { rung, share, hermite }
    }

    /// The offset to trade to from `held`, before limits, given the marginal value of the position at each rung.
    ///
    /// There is no trade while that value lies within the linear cost: the no-trade band. Otherwise the
    /// trade goes on until its marginal cost has caught up.
    #[inline]
    pub fn best_offset(&self, held: f64, rules: &TradingRules, marginal: impl Fn(usize) -> f64) -> f64 {
        let place = self.place(held);
        let near = [marginal(place.rung), marginal(place.rung + 1)];
        let at_held = near[0] + place.share * (near[1] - near[0]);
        let (direction, mut gain) = (at_held.signum(), at_held.abs() - rules.linear_cost_eur_per_mwh);
        if gain <= 1e-9 {
            return held;
        }
        let (mut reached, mut rung) = (held, if direction > 0.0 { place.rung } else { place.rung + 1 });
        while let Some(&offset) = self.0.get(rung) {
            let distance = direction * (offset - held);
            if distance > 0.0 {
                let value = near.get(rung.wrapping_sub(place.rung)).copied().unwrap_or_else(|| marginal(rung));
                let next_gain =
                    direction * value - rules.linear_cost_eur_per_mwh - 2.0 * rules.impact_eur_per_mwh2 * distance;
                if next_gain <= 1e-9 {
                    return reached + (offset - reached) * (gain / (gain - next_gain)).min(1.0);
                }
                (reached, gain) = (offset, next_gain);
            }
            rung = rung.wrapping_add_signed(direction as isize);
        }
        reached + direction * gain / (2.0 * rules.impact_eur_per_mwh2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trades_match_the_closed_form_of_a_quadratic_value() {
        let ladder = Ladder::new(12, 1e-9, 0.1, 5.0);
        let rules = TradingRules {
            position_limits_mwh: [-9.0, 9.0],
            max_trade_mwh: None,
            linear_cost_eur_per_mwh: 0.5,
            impact_eur_per_mwh2: 0.25,
        };
        // The value −(φ − 1)² has the band 1 ± 0.25.
        let best = |held: f64| ladder.best_offset(held, &rules, |rung| -2.0 * (ladder.0[rung] - 1.0));
        assert_eq!([best(0.8), best(1.2)], [0.8, 1.2]);
        assert!((best(-2.0) - (1.5 - 1.0) / 2.5).abs() < 1e-12);
        assert!((best(3.0) - (2.5 + 1.5) / 2.5).abs() < 1e-12);
    }

    #[test]
    fn cubics_are_reproduced_between_rungs() {
        let ladder = Ladder::new(6, 1e-9, 0.5, 3.0);
        let values: Vec<f64> = ladder.0.iter().map(|x| x.powi(3)).collect();
        let slopes: Vec<f64> = ladder.0.iter().map(|x| 3.0 * x * x).collect();
        for offset in [-2.9, -0.2, 0.0, 1.3] {
            assert!((ladder.place(offset).value(&values, &slopes) - offset.powi(3)).abs() < 1e-12);
        }
        assert!((ladder.place(4.0).value(&values, &slopes) - 54.0).abs() < 1e-6);
    }
}
