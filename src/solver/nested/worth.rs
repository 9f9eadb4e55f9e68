//! What each position on a ladder is worth at one state.

use crate::market::trading::TradingRules;
use crate::solver::policy::ladder::{Ladder, Rungs};

/// What holding each rung brings at one state.
#[derive(Clone, Default)]
pub(super) struct Worth {
    pub rungs_mwh: Vec<f64>,
    /// The certainty equivalent.
    pub value: Curve,
    /// The expected result. It is empty under the utility.
    pub mean: Curve,
    pub anchor_mwh: f64,
    pub expected_mwh: f64,
}

/// An amount of money at each rung, and its slope in the position.
#[derive(Clone, Default)]
pub(super) struct Curve {
    pub values: Vec<f64>,
    pub slopes: Vec<f64>,
}

impl Curve {
    pub fn of(points: impl Iterator<Item = (f64, f64)>) -> Self {
        let (values, slopes) = points.unzip();
        Self { values, slopes }
    }

    fn columns(&self) -> [&[f64]; 2] {
        [&self.values, &self.slopes]
    }
}

impl Worth {
    /// The same, read at the rungs of another ladder.
    pub fn on(&self, ladder: &Ladder) -> Self {
        let (own, mut rungs_mwh) = (Rungs(&self.rungs_mwh), Vec::new());
        let places = Vec::from_iter(own.places(ladder.at(self.anchor_mwh, &mut rungs_mwh).0, &mut Vec::new()));
        let read = |Curve { values, slopes }: &Curve| {
            let places = places.iter().filter(|_| !values.is_empty());
            Curve::of(places.map(|place| (place.value(values, slopes), place.slope(slopes))))
        };
        Self { rungs_mwh, value: read(&self.value), mean: read(&self.mean), ..*self }
    }

    pub fn after_trade(&self, position_mwh: f64) -> f64 {
        Rungs(&self.rungs_mwh).place(position_mwh).value(&self.value.values, &self.value.slopes)
    }

    pub fn before_trade(&self, rules: &TradingRules, held_mwh: f64) -> (f64, f64) {
        Rungs(&self.rungs_mwh).before_trade(self.value.columns(), &rules.around(self.expected_mwh), held_mwh)
    }

    pub fn mean_before_trade(&self, rules: &TradingRules, held_mwh: f64) -> (f64, f64) {
        let rules = rules.around(self.expected_mwh);
        Rungs(&self.rungs_mwh).mean_before_trade(self.mean.columns(), &self.value.slopes, &rules, held_mwh)
    }
}
