//! The risk aversion that `auto` chooses: the lowest that would have run no more risk than following its forecast.

use super::belief::Belief;
use super::believed::Outlook;
use super::context::Context;
use super::past::Past;
use super::replay::{Entrant, Scene, Track};
use crate::evaluate::Benchmark;
use crate::prices::moments::Moments;
use crate::{Error, Policy, Result};

/// The risk is replayed on this much of the latest past.
const REPLAYED_HOURS: f64 = 120.0 * 24.0;
/// Risks that differ by less than this share count as the same.
const TOLERANCE: f64 = 0.02;
/// The risk aversions, times the risk of following the forecast. On the first rung, a bet with a Sharpe ratio of 0.05
/// a period adds 2% to that risk. On higher ones, rare events would rule the utility.
const LADDER: [f64; 5] = [0.25, 0.125, 1.0 / 16.0, 1.0 / 32.0, 1.0 / 64.0];

/// Climbs down the ladder while the risk stays low enough. It skips the rungs that are refused as too high.
pub fn choose(
    context: &Context,
    past: &Past,
    outlook: &Outlook,
    belief: &Belief,
    solve: impl Fn(f64) -> Result<Policy>,
) -> Result<(f64, Policy)> {
    let count = (REPLAYED_HOURS / context.sources.period_hours) as usize;
    let first = past.settled.iter().enumerate().rev().filter(|(_, period)| period.outcome.is_some()).take(count).last();
    let scene = Scene { context, outlook, periods: &past.settled[first.map_or(0, |(index, _)| index)..] };
    let (view, real) = (scene.view(belief)?, scene.deliveries());
    let risk_of = |entrant: Entrant| -> Result<f64> {
        let (mut track, mut results) = (Track::default(), Moments::default());
        scene.play(entrant, &real, &mut track)?;
        for (row, account) in track
            .accounts
            .iter()
            .enumerate()
            .filter(|(row, _)| scene.periods[*row].moments.iter().any(|at| at.is_open()))
        {
            let result = account.revenue_eur - real.production_mwh[row] * real.first_price[row];
            if result.is_finite() {
                results.add(result, 0.0);
            }
        }
        Ok(results.sd_x())
    };
    let following = risk_of(Entrant::plain(&Benchmark::FollowForecast, &view))?;
    if following.is_nan() || following == 0.0 {
        let usual = context.problem().trader.risk_aversion;
        return Ok((usual, solve(usual)?));
    }
    let mut best = Err(Error::input("no risk aversion was tried"));
    for aversion in LADDER.map(|rung| rung / following) {
        let policy = match solve(aversion) {
            Err(cause) if cause.is_input() => {
                best = best.or(Err(cause));
                continue;
            }
            policy => policy?,
        };
        let is_calm = risk_of(Entrant::learned(&policy, &view))? <= (1.0 + TOLERANCE) * following;
        if is_calm || best.is_err() {
            best = Ok((aversion, policy));
        }
        if !is_calm {
            break;
        }
    }
    best
}
