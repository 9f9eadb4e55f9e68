//! A grid of positions, for problems where the position held matters.

use crate::market::trading::TradingRules;
use crate::numerics::vector;

/// A rung lies this share of the full output either side of each kink.
const KINK_GAP: f64 = 1e-11;
/// The anchor is kept this share away from 0 and from the full output, so that the rungs between stay apart.
const ANCHOR_MARGIN: f64 = 1e-8;

/// Where the rungs of one date lie. Each is a fixed position plus a weight times the *anchor*, which is the
/// production at the forecast.
#[derive(Clone, Debug)]
pub struct Ladder {
    pub fixed_mwh: Vec<f64>,
    pub anchor_weights: Vec<f64>,
    pub anchor_range_mwh: [f64; 2],
}

/// The rungs at one state: rising positions in MWh.
#[derive(Clone, Copy)]
pub struct Rungs<'a>(pub &'a [f64]);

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

/// For each row, the last of so many rising `rungs` that it has passed, but not the very last, and at least the first.
/// The rows' searches go side by side, so that none waits for another.
#[inline(always)]
pub fn search_all(rungs: usize, found: &mut [usize], has_passed: impl Fn(usize, usize) -> bool) {
    found.fill(0);
    let mut size = rungs - 1;
    while size > 1 {
        let half = size / 2;
        for (row, rung) in found.iter_mut().enumerate() {
            *rung = std::hint::select_unpredictable(has_passed(row, *rung + half), *rung + half, *rung);
        }
        size -= half;
    }
}

/// The position to trade to from `held`, before limits. `rung` gives a position and its marginal value, and is asked
/// only for those on the way, which begins at the rung `below` what is held.
///
/// There is no trade while that value lies within the linear cost: the no-trade band. Otherwise the trade goes on
/// until its marginal cost has caught up.
#[inline(always)]
pub fn best_position(
    held: f64,
    rules: &TradingRules,
    [below, rungs]: [usize; 2],
    mut rung: impl FnMut(usize) -> (f64, f64),
) -> f64 {
    let ((low, at_low), (high, at_high)) = (rung(below), rung(below + 1));
    let at_held = at_low + vector::clamp((held - low) / (high - low), 0.0, 1.0) * (at_high - at_low);
    let (direction, mut gain, mut reached) = (at_held.signum(), at_held.abs() - rules.linear_cost_eur_per_mwh, held);
    if gain <= 1e-9 {
        return held;
    }
    let (linear_cost, steepness) = (direction * rules.linear_cost_eur_per_mwh, 2.0 * rules.impact_eur_per_mwh2);
    let (mut index, reach) = (below + usize::from(direction < 0.0), rules.max_trade_mwh.unwrap_or(f64::INFINITY));
    while index < rungs {
        let (position, marginal) = rung(index);
        if direction * (position - held) > 0.0 {
            let next_gain = direction * (marginal - (linear_cost + steepness * (position - held)));
            if next_gain <= 1e-9 {
                return reached + (position - reached) * (gain / (gain - next_gain)).min(1.0);
            } else if direction * (position - held) >= reach {
                return position;
            }
            (reached, gain) = (position, next_gain);
        }
        index = if direction > 0.0 { index + 1 } else { index.wrapping_sub(1) };
    }
    reached + direction * gain / steepness
}

impl Ladder {
    /// Rungs that all move with the anchor.
    pub fn sliding(offsets_mwh: Vec<f64>) -> Self {
        let anchor_range_mwh = [f64::NEG_INFINITY, f64::INFINITY];
        Self { anchor_weights: vec![1.0; offsets_mwh.len()], fixed_mwh: offsets_mwh, anchor_range_mwh }
    }

    /// The value may have kinks at no output, at the anchor and at the full output, so a rung sits just either side
    /// of each. On each side of the anchor, `inner` rungs lead to the next kink, crowding within about `scale_mwh`
    /// of the anchor. Then `outer` evenly spaced ones go `beyond_mwh` further.
    pub fn pinned([inner, outer]: [usize; 2], full_mwh: f64, scale_mwh: f64, beyond_mwh: f64) -> Self {
        let (gap_mwh, scale) = (KINK_GAP * full_mwh, scale_mwh / full_mwh);
        let spacing_mwh = beyond_mwh.max(0.01 * full_mwh) / (outer - 1) as f64;
        let outside = (0..outer).rev().map(|rung| (-gap_mwh - spacing_mwh * rung as f64, 0.0));
        let step = scale.recip().asinh() / (inner - 1) as f64;
        let shares = (0..inner).rev().map(|rung| (scale * (step * rung as f64).sinh()).min(1.0));
        let inside = shares.map(|share| (gap_mwh * (2.0 * share - 1.0), 1.0 - share));
        let below = outside.chain(inside);
        let above = below.clone().rev().map(|(fixed, weight)| (full_mwh * (1.0 - weight) - fixed, weight));
        let (fixed_mwh, anchor_weights) = below.chain(above).unzip();
        Self {
            fixed_mwh,
            anchor_weights,
            anchor_range_mwh: [ANCHOR_MARGIN, 1.0 - ANCHOR_MARGIN].map(|end| end * full_mwh),
        }
    }

    pub fn len(&self) -> usize {
        self.fixed_mwh.len()
    }

    /// One rung, for an anchor within its range.
    #[inline(always)]
    pub fn rung(&self, index: usize, anchor_mwh: f64) -> f64 {
        self.fixed_mwh[index] + self.anchor_weights[index] * anchor_mwh
    }

    /// The rungs for one anchor, in the memory of `positions_mwh`.
    #[inline(always)]
    pub fn at<'a>(&self, anchor_mwh: f64, positions_mwh: &'a mut Vec<f64>) -> Rungs<'a> {
        let rungs = self.fixed_mwh.iter().zip(&self.anchor_weights);
        let anchor_mwh = vector::clamp(anchor_mwh, self.anchor_range_mwh[0], self.anchor_range_mwh[1]);
        positions_mwh.clear();
        positions_mwh.extend(rungs.map(|(fixed, weight)| fixed + weight * anchor_mwh));
        Rungs(positions_mwh)
    }
}

impl Rungs<'_> {
    #[inline(always)]
    fn below(&self, position: f64) -> usize {
        self.0[1..self.0.len() - 1].partition_point(|&rung| rung <= position)
    }

    #[inline(always)]
    pub fn place(&self, position: f64) -> Place {
        self.place_at(self.below(position), position)
    }

    /// The places of many positions. `found` is room to work in.
    #[inline(always)]
    pub fn places<'a>(&'a self, positions: &'a [f64], found: &'a mut Vec<usize>) -> impl Iterator<Item = Place> {
        found.resize(positions.len(), 0);
        search_all(self.0.len(), found, |row, rung| self.0[rung] <= positions[row]);
        found.iter().zip(positions).map(|(&rung, &position)| self.place_at(rung, position))
    }

    #[inline(always)]
    fn place_at(&self, rung: usize, position: f64) -> Place {
        let (below, above) = (self.0[rung], self.0[rung + 1]);
        let share = vector::clamp((position - below) / (above - below), 0.0, 1.0);
        let (rest, width) = (1.0 - share, above - below);
        let hermite = [
            share * share * (1.0 + 2.0 * rest),
            width * share * rest * rest + vector::min(position - below, 0.0),
            vector::max(position - above, 0.0) - width * share * share * rest,
        ];
        Place { rung, share, hermite }
    }

    /// [`best_position`], given the marginal value at each rung.
    pub fn best_position(&self, held: f64, rules: &TradingRules, marginals: &[f64]) -> f64 {
        best_position(held, rules, [self.below(held), self.0.len()], |rung| (self.0[rung], marginals[rung]))
    }

    /// The value at each rung, from the marginal values and from the `level` at the anchor.
    pub fn integrate(&self, marginals: &[f64], level: f64, anchor_mwh: f64, values: &mut [f64]) {
        values[0] = 0.0;
        for rung in 1..values.len() {
            let width = self.0[rung] - self.0[rung - 1];
            values[rung] = values[rung - 1] + 0.5 * width * (marginals[rung - 1] + marginals[rung]);
        }
        let shift = level - self.place(anchor_mwh).value(values, marginals);
        values.iter_mut().for_each(|value| *value += shift);
    }

    /// The value of holding a position before the trade, and its slope, from those `after` it at each rung.
    pub fn before_trade(&self, after: [&[f64]; 2], rules: &TradingRules, held_mwh: f64) -> (f64, f64) {
        let [values, slopes] = after;
        let position = rules.nearest_allowed(self.best_position(held_mwh, rules, slopes), held_mwh);
        let (place, trade) = (self.place(position), position - held_mwh);
        // A trade of fixed size passes a change in the holding on; any other absorbs it.
        let slope = if is_fixed(rules, trade) { place.slope(slopes) } else { rules.marginal_cost(trade) };
        (place.value(values, slopes) - rules.cost_eur(trade), slope)
    }

    /// The same for the mean result, where the trade follows the `marginals` of the value.
    ///
    /// The trade is not the best one for the mean, so it matters how far its end moves with the holding.
    pub fn mean_before_trade(
        &self,
        [means, slopes]: [&[f64]; 2],
        marginals: &[f64],
        rules: &TradingRules,
        held_mwh: f64,
    ) -> (f64, f64) {
        let wanted = self.best_position(held_mwh, rules, marginals);
        let position = rules.nearest_allowed(wanted, held_mwh);
        let (place, trade, steepness) = (self.place(position), position - held_mwh, 2.0 * rules.impact_eur_per_mwh2);
        let passed_on = if is_fixed(rules, trade) {
            1.0
        } else if position == wanted && steepness > 0.0 {
            let (below, above) = (place.rung, place.rung + 1);
            let bend = (marginals[below] - marginals[above]) / (self.0[above] - self.0[below]);
            steepness / (steepness + bend.max(0.0))
        } else {
            0.0
        };
        let slope = passed_on * place.slope(slopes) + (1.0 - passed_on) * rules.marginal_cost(trade);
        (place.value(means, slopes) - rules.cost_eur(trade), slope)
    }
}

/// Whether a trade keeps its size when the position held changes a little.
#[inline(always)]
fn is_fixed(rules: &TradingRules, trade_mwh: f64) -> bool {
    trade_mwh == 0.0 || rules.max_trade_mwh.is_some_and(|most| trade_mwh.abs() >= most * (1.0 - 1e-9))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trades_match_the_closed_form_of_a_quadratic_value() {
        let mut positions = Vec::new();
        let ladder = Ladder::pinned([8, 4], 2.0, 0.1, 3.0).at(0.7, &mut positions);
        let rules = TradingRules {
            lot_mwh: None,
            position_limits_mwh: [-9.0, 9.0],
            max_trade_mwh: None,
            linear_cost_eur_per_mwh: 0.5,
            impact_eur_per_mwh2: 0.25,
            balance_band_mwh: None,
        };
        // The value −(φ − 1)² has the band 1 ± 0.25.
        let marginals: Vec<f64> = ladder.0.iter().map(|position| -2.0 * (position - 1.0)).collect();
        let best = |held: f64| ladder.best_position(held, &rules, &marginals);
        assert_eq!([best(0.8), best(1.2)], [0.8, 1.2]);
        assert!((best(-2.0) - (1.5 - 1.0) / 2.5).abs() < 1e-12);
        assert!((best(3.0) - (2.5 + 1.5) / 2.5).abs() < 1e-12);
    }

    #[test]
    fn a_value_that_is_no_number_gives_a_position_that_is_none() {
        let rules: TradingRules = serde_json::from_value(serde_json::json!({
            "position_limits_mwh": [0, 1], "linear_cost_eur_per_mwh": 1, "impact_eur_per_mwh2": 0
        }))
        .unwrap();
        assert!(Rungs(&[0.0, 0.5, 1.0]).best_position(0.2, &rules, &[f64::NAN; 3]).is_nan());
    }

    #[test]
    fn rungs_rise_and_enclose_each_kink_wherever_the_anchor_is() {
        let (ladder, mut positions) = (Ladder::pinned([72, 4], 200.0, 1.0, 50.0), Vec::new());
        for anchor in [0.0, 1e-6, 3.0, 120.0, 200.0 - 1e-6, 200.0] {
            let rungs = ladder.at(anchor, &mut positions);
            assert!(rungs.0.is_sorted_by(|a, b| a < b), "at {anchor}");
            for kink in [0.0, anchor, 200.0] {
                let below = rungs.place(kink).rung;
                assert!(rungs.0[below + 1] - rungs.0[below] < 1e-6, "{kink} at {anchor}");
            }
        }
    }

    #[test]
    fn cubics_are_reproduced_between_rungs() {
        let ladder = Rungs(&[-3.0, -1.0, -1e-9, 1e-9, 0.5, 3.0]);
        let values: Vec<f64> = ladder.0.iter().map(|x| x.powi(3)).collect();
        let slopes: Vec<f64> = ladder.0.iter().map(|x| 3.0 * x * x).collect();
        for position in [-2.9, -0.2, 0.0, 1.3] {
            assert!((ladder.place(position).value(&values, &slopes) - position.powi(3)).abs() < 1e-12);
        }
        assert!((ladder.place(4.0).value(&values, &slopes) - 54.0).abs() < 1e-6);
    }
}
