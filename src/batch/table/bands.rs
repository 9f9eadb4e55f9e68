//! A table of the no-trade band. Its ends are smooth in the state, while the position has a kink at each.

use crate::Policy;
use crate::market::trading::TradingRules;
use crate::numerics::multilinear::Multilinear;
use crate::numerics::vector;

/// The shares are measured no nearer to the band than this share of the full output.
const LEAST_DISTANCE: f64 = 0.02;
/// From the lower end and from the upper one, away from the band.
const OUTWARD: [f64; 2] = [-1.0, 1.0];

/// Which columns it has besides the two ends.
#[derive(Clone, Copy, Debug)]
pub struct Bands {
    has_impact: bool,
    has_max_trade: bool,
}

fn slices(columns: &[Vec<f64>]) -> Vec<&[f64]> {
    columns.iter().map(Vec::as_slice).collect()
}

/// What the nodes should follow: it has the bends of both ends.
pub fn middle(policy: &Policy, date: usize, points: &[Vec<f64>]) -> Vec<f64> {
    let [low, high] = policy.band_at(date, &slices(points));
    low.iter().zip(high).map(|(low, high)| 0.5 * (low + high)).collect()
}

impl Bands {
    pub fn of(policy: &Policy) -> Self {
        let any = |test: fn(&TradingRules) -> bool| policy.header.dates.iter().any(|date| test(&date.rules));
        Self {
            has_impact: any(|rules| rules.impact_eur_per_mwh2 > 0.0),
            has_max_trade: any(|rules| rules.max_trade_mwh.is_some()),
        }
    }

    pub fn names(self) -> Vec<&'static str> {
        let shares = ["sell_share", "buy_share"].into_iter().filter(|_| self.has_impact);
        ["sell_up_to", "buy_back_to"]
            .into_iter()
            .chain(shares)
            .chain(self.has_max_trade.then_some("max_trade"))
            .collect()
    }

    pub fn usage(self) -> String {
        let share = if self.has_impact { " Trade only sell_share or buy_share of the way there." } else { "" };
        let most = if self.has_max_trade { " Trade at most max_trade." } else { "" };
        format!("Clip the position that you hold between sell_up_to and buy_back_to.{share}{most}")
    }

    /// Its columns at the `points`. `reached` has the states that the policy meets, and ends in the positions held.
    pub fn at(self, policy: &Policy, date: usize, points: &[Vec<f64>], reached: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let (rules, ends) = (policy.header.dates[date].rules, policy.band_at(date, &slices(points)));
        let mut columns = ends.to_vec();
        if self.has_impact {
            let (state, held) = reached.split_at(points.len());
            let usual = policy.band_at(date, &slices(state));
            let least = LEAST_DISTANCE * policy.header.plant.full_output_mwh;
            columns.extend([0, 1].map(|side| {
                let beyond = held[0].iter().zip(&usual[side]).map(|(held, end)| OUTWARD[side] * (held - end));
                let beyond: Vec<f64> = beyond.filter(|&distance| distance > 0.0).collect();
                let distance = (vector::dot(&beyond, &beyond) / beyond.len().max(1) as f64).sqrt().max(least);
                shares(policy, date, points, &ends[side], OUTWARD[side] * distance)
            }));
        }
        let [low, high] = rules.position_limits_mwh;
        columns.extend(self.has_max_trade.then(|| vec![rules.max_trade_mwh.unwrap_or(high - low); points[0].len()]));
        columns
    }

    /// Trades as a system would that has only the table.
    pub fn positions(self, grids: &[Multilinear], state: &[&[f64]], held_mwh: &[f64], positions_mwh: &mut [f64]) {
        let read = |grid: &Multilinear| {
            let mut values = vec![0.0; positions_mwh.len()];
            grid.interpolate(state, &mut values);
            values
        };
        let columns: Vec<Vec<f64>> = grids.iter().map(read).collect();
        for (row, (position, held)) in positions_mwh.iter_mut().zip(held_mwh).enumerate() {
            let way = held.max(columns[0][row]).min(columns[1][row]) - held;
            let share = if self.has_impact { columns[2 + usize::from(way < 0.0)][row] } else { 1.0 };
            let most = if self.has_max_trade { columns[columns.len() - 1][row] } else { f64::INFINITY };
            *position = held + (share * way).clamp(-most, most);
        }
    }
}

/// The share of the way to one end of the band that the policy trades, from a position so far from that end.
fn shares(policy: &Policy, date: usize, points: &[Vec<f64>], ends_mwh: &[f64], distance_mwh: f64) -> Vec<f64> {
    let mut unbounded = policy.clone();
    unbounded.header.dates[date].rules.max_trade_mwh = None;
    let [low, high] = policy.header.dates[date].rules.position_limits_mwh;
    let held: Vec<f64> = ends_mwh.iter().map(|end| (end + distance_mwh).clamp(low, high)).collect();
    let mut positions = vec![0.0; held.len()];
    unbounded.positions_at(date, &slices(points), &held, &mut positions);
    let share = |((position, held), end): ((f64, &f64), &f64)| {
        if held == end { 1.0 } else { ((position - held) / (end - held)).clamp(0.0, 1.0) }
    };
    positions.into_iter().zip(&held).zip(ends_mwh).map(share).collect()
}
