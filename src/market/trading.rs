//! What a trade costs and how large it may be.

use serde::{Deserialize, Serialize};

use crate::numerics::vector;

/// The rules of one trading date. A position is the total sold so far.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TradingRules {
    pub position_limits_mwh: [f64; 2],
    pub max_trade_mwh: Option<f64>,
    /// Half the spread, plus fees.
    pub linear_cost_eur_per_mwh: f64,
    pub impact_eur_per_mwh2: f64,
}

impl TradingRules {
    pub fn has_frictions(&self) -> bool {
        self.max_trade_mwh.is_some() || self.linear_cost_eur_per_mwh > 0.0 || self.impact_eur_per_mwh2 > 0.0
    }

    #[inline(always)]
    pub fn cost_eur(&self, trade_mwh: f64) -> f64 {
        self.linear_cost_eur_per_mwh * trade_mwh.abs() + self.impact_eur_per_mwh2 * trade_mwh * trade_mwh
    }

    /// The allowed position nearest to `wanted`. From far outside the limits, it is the largest trade toward them.
    #[inline(always)]
    pub fn nearest_allowed(&self, wanted_mwh: f64, held_mwh: f64) -> f64 {
        let [low, high] = self.position_limits_mwh;
        let reach = self.max_trade_mwh.unwrap_or(f64::INFINITY);
        vector::clamp(vector::clamp(wanted_mwh, low, high), held_mwh - reach, held_mwh + reach)
    }
}
