//! The risk aversion that `auto` chooses: the lowest that would have run no more risk than following its forecast.

use super::account::Track;
use super::decide::{Bidder, Round};
use super::forecaster::Forecaster;
use super::known::Desk;
use super::past::Past;
use super::states::States;
use super::view::PriceView;
use crate::evaluate::{Benchmark, Deliveries};
use crate::prices::moments::Moments;
use crate::{Error, Policy, Result};

/// The risk is replayed on this much of the latest past.
const REPLAYED_HOURS: f64 = 120.0 * 24.0;
/// Risks that differ by less than this share count as the same.
const TOLERANCE: f64 = 0.02;
/// The risk aversions, times the risk of following the forecast. On the first rung, a bet with a Sharpe ratio of 0.05
/// a period adds 2% to that risk. On higher ones, rare events would rule the utility.
const LADDER: [f64; 5] = [0.25, 0.125, 1.0 / 16.0, 1.0 / 32.0, 1.0 / 64.0];

/// The latest past, on which policies are tried.
pub struct Rehearsal<'a> {
    round: Round<'a>,
    states: States,
    real: Deliveries,
    /// The risk of following the forecast. It is 0 or NaN where the past shows none.
    following_eur: f64,
}

impl<'a> Rehearsal<'a> {
    pub fn new(desk: &'a Desk, past: &'a Past, view: &'a PriceView, forecaster: &Forecaster) -> Result<Self> {
        let count = (REPLAYED_HOURS / desk.sources.period_hours) as usize;
        let metered = past.settled.iter().enumerate().rev().filter(|(_, period)| period.outcome.is_some());
        let first = metered.take(count).last().map_or(0, |(index, _)| index);
        let round = Round { desk, view, periods: &past.settled[first..] };
        let mut rehearsal = Self {
            states: States::new(desk, forecaster, round.periods)?,
            real: round.deliveries(),
            round,
            following_eur: 0.0,
        };
        rehearsal.following_eur = rehearsal.risk_eur(Bidder::plain(&Benchmark::FollowForecast, &rehearsal.states))?;
        Ok(rehearsal)
    }

    fn risk_eur(&self, bidder: Bidder) -> Result<f64> {
        let (mut track, mut results) = (Track::default(), Moments::default());
        self.round.play(bidder, &self.real, &mut track)?;
        for (row, (account, period)) in track.accounts.iter().zip(self.round.periods).enumerate() {
            let result = account.revenue_eur - self.real.production_mwh[row] * self.real.first_price[row];
            if result.is_finite() && period.moments.iter().any(|moment| moment.is_open()) {
                results.add(result, 0.0);
            }
        }
        Ok(results.sd_x())
    }

    /// The highest risk aversion at which the variance still rules the utility.
    pub fn calm_aversion(&self) -> f64 {
        if self.following_eur > 0.0 { LADDER[0] / self.following_eur } else { f64::INFINITY }
    }

    /// Climbs down the ladder while the risk stays low enough. It skips the rungs that are refused as too high.
    pub fn choose(&self, solve: impl Fn(f64) -> Result<Policy>) -> Result<(f64, Policy)> {
        if self.calm_aversion().is_infinite() {
            let usual = self.round.desk.problem().trader.risk_aversion;
            return Ok((usual, solve(usual)?));
        }
        let mut best = Err(Error::input("no risk aversion was tried"));
        for aversion in LADDER.map(|rung| rung / self.following_eur) {
            let policy = match solve(aversion) {
                Err(cause) if cause.is_input() => {
                    best = best.or(Err(cause));
                    continue;
                }
                policy => policy?,
            };
            let risk_eur = self.risk_eur(Bidder::learned(&policy, &self.states))?;
            let is_low = risk_eur <= (1.0 + TOLERANCE) * self.following_eur;
            if is_low || best.is_err() {
                best = Ok((aversion, policy));
            }
            if !is_low {
                break;
            }
        }
        best
    }
}
