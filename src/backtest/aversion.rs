//! The risk aversion that `auto` chooses: the lowest that would have run no more risk than following its forecast.

use super::belief::Belief;
use super::believed::Outlook;
use super::context::Context;
use super::past::Past;
use super::replay::{Entrant, Scene, Track};
use crate::evaluate::Benchmark;
use crate::prices::moments::Moments;
use crate::{Policy, Result};

/// The risk is replayed on this much of the latest past.
const REPLAYED_HOURS: f64 = 120.0 * 24.0;
/// Risks that differ by less than this share count as the same.
const TOLERANCE: f64 = 0.02;
/// The risk aversions, times the risk of following the forecast. Beyond 1, rare events rule the utility.
const LADDER: [f64; 7] = [1.0 / 64.0, 1.0 / 32.0, 1.0 / 16.0, 0.125, 0.25, 0.5, 1.0];
const FIRST_RUNG: usize = 4;

/// Climbs down the ladder while the risk stays low enough, or else up while it falls.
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
    let attempt = |rung: usize| -> Result<Attempt> {
        let policy = solve(LADDER[rung] / following)?;
        Ok(Attempt { rung, risk: risk_of(Entrant::learned(&policy, &view))?, policy })
    };
    let is_calm = |attempt: &Attempt| attempt.risk <= (1.0 + TOLERANCE) * following;
    // A risk aversion that is refused as too high ends the ladder.
    let mut best = attempt(FIRST_RUNG);
    for rung in (0..FIRST_RUNG).rev() {
        best = best.or_else(|cause| if cause.is_input() { attempt(rung) } else { Err(cause) });
    }
    let mut best = best?;
    let descends = is_calm(&best);
    while let Some(rung) =
        best.rung.checked_add_signed(if descends { -1 } else { 1 }).filter(|&rung| rung < LADDER.len())
    {
        match attempt(rung) {
            Ok(next) if descends && is_calm(&next) || !descends && next.risk < best.risk => best = next,
            Err(cause) if !cause.is_input() => return Err(cause),
            _ => break,
        }
        if !descends && is_calm(&best) {
            break;
        }
    }
    Ok((LADDER[best.rung] / following, best.policy))
}

struct Attempt {
    rung: usize,
    risk: f64,
    policy: Policy,
}
