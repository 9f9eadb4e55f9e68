//! The best that a trader who sees a whole path can do on it, after the charges for seeing it.
//!
//! It is a dynamic programme over the position held. A first grid spans the limits, and ever finer ones follow the
//! best course, so that the grid's spacing does not pull the bound down.

use super::step::{Step, Worth};
use crate::market::Problem;
use crate::numerics::utility::{positive_aversion, utility_of};

/// The first grid has so many gaps between the limits.
const FIRST_GAPS: i32 = 16;
/// The last one has gaps of this share of the full output.
const FINEST: f64 = 1e-6;
/// A finer grid reaches so many gaps each way.
const REACH: i32 = 2;
/// A course that ends at the edge of its grid is followed at the same spacing, at most so often.
const MOST_MOVES: usize = 32;

/// The positions that are tried at one date.
type Grid = Vec<(f64, Worth)>;

/// It is measured from the first step's centre.
pub fn best_utility(problem: &Problem, steps: &[Step]) -> f64 {
    let (start_mwh, [low, high]) = (problem.market.initial_position, problem.dates[0].rules.position_limits_mwh);
    let finest_mwh = FINEST * problem.production.full_output_mwh;
    // All grids lie on one lattice through the first position, so that not trading is always among the choices.
    let mut gap_mwh = ((high - low) / f64::from(FIRST_GAPS)).max(finest_mwh).log2().ceil().exp2();
    let (mut course, mut grids) = (vec![start_mwh; steps.len()], vec![Grid::new(); steps.len()]);
    let (mut reach, mut moves, mut best) = (FIRST_GAPS + 1, 0, f64::NEG_INFINITY);
    while gap_mwh >= finest_mwh {
        for (date, (step, grid)) in steps.iter().zip(&mut grids).enumerate() {
            let ([low, high], earlier) = (step.rules.position_limits_mwh, std::mem::take(grid));
            let middle = ((course[date].clamp(low, high) - start_mwh) / gap_mwh).round();
            let near = (-reach..=reach).map(|offset| start_mwh + (middle + f64::from(offset)) * gap_mwh);
            let mut positions: Vec<f64> =
                near.chain([course[date]]).map(|position| position.clamp(low, high)).collect();
            positions.sort_by(f64::total_cmp);
            positions.dedup();
            let with_worth = |position: f64| match earlier.iter().find(|(tried, _)| *tried == position) {
                Some(&known) => known,
                None => (position, step.worth(position, steps.get(date + 1))),
            };
            *grid = positions.into_iter().map(with_worth).collect();
        }
        let (utility, better) = best_course(problem, steps, &grids);
        let is_at_edge =
            better.iter().zip(&course).any(|(new, old)| (new - old).abs() > (f64::from(reach) - 0.5) * gap_mwh);
        moves = if is_at_edge && utility > best && moves < MOST_MOVES { moves + 1 } else { 0 };
        gap_mwh *= if moves == 0 { 0.5 } else { 1.0 };
        (course, best, reach) = (better, utility, REACH);
    }
    best
}

/// The best utility on these grids, and the positions that give it.
fn best_course(problem: &Problem, steps: &[Step], grids: &[Grid]) -> (f64, Vec<f64>) {
    let (aversion, start_mwh) = (positive_aversion(problem.trader.risk_aversion), problem.market.initial_position);
    // For each position held before a date's trade: the utility from there on, and which position to trade to.
    let mut choices: Vec<Vec<(f64, usize)>> = Vec::new();
    for (date, (step, grid)) in steps.iter().zip(grids).enumerate().rev() {
        let later = |index: usize| choices.last().map_or(0.0, |later| later[index].0);
        let choose = |held_mwh: f64| {
            let mut best = (f64::NEG_INFINITY, 0);
            for (index, &(position_mwh, Worth { own, weight })) in grid.iter().enumerate() {
                let trade_mwh = position_mwh - held_mwh;
                let of_cost = match step.rules.cost_eur(trade_mwh) {
                    0.0 => 0.0,
                    cost_eur => utility_of(-cost_eur, aversion),
                };
                let utility = of_cost + (1.0 - aversion * of_cost) * (own + weight * later(index));
                if utility > best.0
                    && step.rules.max_trade_mwh.is_none_or(|most| trade_mwh.abs() <= most * (1.0 + 1e-12))
                {
                    best = (utility, index);
                }
            }
            best
        };
        let chosen = match date {
            0 => vec![choose(start_mwh)],
            _ => grids[date - 1].iter().map(|&(held_mwh, _)| choose(held_mwh)).collect(),
        };
        choices.push(chosen);
    }
    let course = choices.iter().rev().zip(grids).scan(0, |index, (chosen, grid)| {
        *index = chosen[*index].1;
        Some(grid[*index].0)
    });
    (choices[steps.len() - 1][0].0, course.collect())
}
