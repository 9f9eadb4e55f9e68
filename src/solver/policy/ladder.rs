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
        let [rise, from_below, from_above] = self.hermite;
        values[below] + rise * (values[above] - values[below]) + from_below * slopes[below] + from_above * slopes[above]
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
    pub fn best_offset(&self, held: f64, rules: &TradingRules, marginals: &[f64]) -> f64 {
        let up_to_held = self.0.partition_point(|&offset| offset <= held);
        let at_held = self.place_above(up_to_held.saturating_sub(1), held).slope(marginals);
        let (direction, first_gain) = (at_held.signum(), at_held.abs() - rules.linear_cost_eur_per_mwh);
        if first_gain <= 1e-9 {
            return held;
        }
        let (linear_cost, steepness) = (direction * rules.linear_cost_eur_per_mwh, 2.0 * rules.impact_eur_per_mwh2);
        let gain_at = |(&offset, &marginal): (&f64, &f64)| {
            (offset, direction * (marginal - (linear_cost + steepness * (offset - held))))
        };
        // The search is kept bare, since it takes most of a decision's time.
        let is_spent = |rung: (&f64, &f64)| gain_at(rung).1 <= 1e-9;
        let count = self.0.len();
        let (ahead, passed) = if direction > 0.0 {
            (count - up_to_held, self.0[up_to_held..].iter().zip(&marginals[up_to_held..]).position(is_spent))
        } else {
            let ahead = up_to_held - usize::from(self.0[..up_to_held].last() == Some(&held));
            (ahead, self.0[..ahead].iter().zip(&marginals[..ahead]).rev().position(is_spent))
        };
        let after_steps = |steps: usize| match steps {
            0 => (held, first_gain),
            _ => {
                let rung = if direction > 0.0 { count - ahead + steps - 1 } else { ahead - steps };
                gain_at((&self.0[rung], &marginals[rung]))
            }
        };
        let (reached, gain) = after_steps(passed.unwrap_or(ahead));
        match passed.map(|passed| after_steps(passed + 1)) {
            Some((offset, next_gain)) => reached + (offset - reached) * (gain / (gain - next_gain)).min(1.0),
            None => reached + direction * gain / steepness,
        }
    }

    /// The value at each rung, from the marginal values and from the `level` at the offset 0.
    pub fn integrate(&self, marginals: &[f64], level: f64, values: &mut [f64]) {
        values[0] = 0.0;
        for rung in 1..values.len() {
            let width = self.0[rung] - self.0[rung - 1];
            values[rung] = values[rung - 1] + 0.5 * width * (marginals[rung - 1] + marginals[rung]);
        }
        let shift = level - self.place(0.0).value(values, marginals);
        values.iter_mut().for_each(|value| *value += shift);
    }

    /// The value of holding a position before the trade, and its slope, from those `after` it at each rung.
    pub fn before_trade(&self, after: [&[f64]; 2], rules: &TradingRules, anchor_mwh: f64, held_mwh: f64) -> (f64, f64) {
        let ([values, slopes], held_offset) = (after, held_mwh - anchor_mwh);
        let wanted = held_mwh + (self.best_offset(held_offset, rules, slopes) - held_offset);
        let trade = rules.nearest_allowed(wanted, held_mwh) - held_mwh;
        let place = self.place(held_offset + trade);
        // A trade of fixed size passes a change in the holding on; any other absorbs it.
        let is_fixed = trade == 0.0 || rules.max_trade_mwh.is_some_and(|most| trade.abs() >= most * (1.0 - 1e-9));
        let slope = if is_fixed { place.slope(slopes) } else { rules.marginal_cost(trade) };
        (place.value(values, slopes) - rules.cost_eur(trade), slope)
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
            balance_band_mwh: None,
        };
        // The value −(φ − 1)² has the band 1 ± 0.25.
        let marginals: Vec<f64> = ladder.0.iter().map(|offset| -2.0 * (offset - 1.0)).collect();
        let best = |held: f64| ladder.best_offset(held, &rules, &marginals);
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
