//! What a fit of moments gains where the evidence is clear: jumps, spikes and a correction for averaged prices.

use super::PricesAre;
use super::fit::{MarketFit, SettlementKind, StepFit};
use super::mixture::Observation;
use super::moves::{Moves, averaging_scales};
use super::tails;
use super::timeline::PricedDays;
use crate::monitor::checkpoint;
use crate::{Estimate, Monitor, Result};

pub const JUMP_KEYS: [&str; 4] = ["volatility", "jump_rate", "jump_mean", "jump_sd"];
pub const SPIKE_KEYS: [&str; 5] = [
    "imbalance_spread_mean",
    "imbalance_spread_sd",
    "imbalance_spike_share",
    "imbalance_spike_mean",
    "imbalance_spike_sd",
];

/// The product of two independent estimates.
fn times(a: Estimate, b: Estimate) -> Estimate {
    Estimate::new(a.value * b.value, (a.std_error * b.value).hypot(a.value * b.std_error))
}

/// The [`JUMP_KEYS`] of a price that moves so much more than its record.
pub fn widened([volatility, rate, mean, sd]: [Option<Estimate>; 4], scale: Option<Estimate>) -> [Option<Estimate>; 4] {
    let wide = |size: Option<Estimate>| size.map(|size| scale.map_or(size, |scale| times(size, scale)));
    [wide(volatility), rate, wide(mean), wide(sd)]
}

impl StepFit {
    /// Its [`JUMP_KEYS`].
    pub(super) fn law(&self) -> [Option<Estimate>; 4] {
        [self.volatility, self.jump_rate, self.jump_mean, self.jump_sd]
    }
}

impl MarketFit {
    /// `revisions` counts by step the revisions of the forecast that came at its end.
    pub(super) fn refine_moves(
        &mut self,
        history: &PricedDays,
        (moves, prices_are): (&[Moves], PricesAre),
        revisions: &[f64],
        monitor: &dyn Monitor,
    ) -> Result<()> {
        let scales = match prices_are {
            PricesAre::Averages => averaging_scales(history, moves),
            PricesAre::Points => vec![None; moves.len()],
        };
        let pooled_scale = self.pooled_scale(&scales);
        let mut dilution = 0.0;
        for (date, ((step, moves), scale)) in self.steps.iter_mut().zip(moves).zip(scales).enumerate() {
            checkpoint(monitor, "fitting jumps", date, history.dates)?;
            let Some((drift, whole)) = step.drift.zip(step.volatility) else { continue };
            let (jumps, tail) = tails::jumps(&moves.observations(), drift.value, moves.tick).unzip();
            let jumps = jumps.flatten();
            dilution += revisions[date] * jumps.map_or(0.0, |[volatility, ..]| whole.value / volatility.value - 1.0);
            [step.volatility, step.jump_rate, step.jump_mean, step.jump_sd] =
                widened(jumps.map_or(step.law(), |law| law.map(Some)), scale);
            step.averaging_scale = scale;
            self.tails.extend(tail.map(|tail| (Some(date), tail)));
        }
        // Normal steps with different volatilities would pass for jumps when they are pooled.
        let mut pooled = [self.parameters.get("volatility").copied(), None, None, None];
        if self.steps.iter().any(|step| step.jump_rate.is_some()) {
            let all: Vec<Observation> = moves.iter().flat_map(Moves::observations).collect();
            let tick = moves.iter().map(|moves| moves.tick).filter(|&tick| tick > 0.0).reduce(f64::min);
            let jumps = tails::jumps(&all, self.value("drift"), tick.unwrap_or(0.0)).and_then(|(jumps, _)| jumps);
            pooled = jumps.map_or(pooled, |law| law.map(Some));
            self.concentrate("wind_correlation", 1.0 + dilution / revisions.iter().sum::<f64>());
        }
        let pooled = JUMP_KEYS.into_iter().zip(widened(pooled, pooled_scale));
        self.parameters.extend(pooled.filter_map(|(key, estimate)| Some((key, estimate?))));
        Ok(())
    }

    /// The steps' scales, weighted by their variances.
    fn pooled_scale(&self, scales: &[Option<Estimate>]) -> Option<Estimate> {
        let variance = |step: &StepFit| step.volatility.map_or(0.0, |volatility| volatility.value.powi(2) * step.hours);
        let mean = |term: fn(Estimate) -> f64| {
            let terms = scales.iter().map(|scale| term(scale.unwrap_or(Estimate::new(1.0, 0.0))));
            self.steps.iter().zip(terms).map(|(step, term)| variance(step) * term).sum::<f64>()
                / self.steps.iter().map(variance).sum::<f64>()
        };
        let scale = Estimate::new(mean(|scale| scale.value.powi(2)).sqrt(), mean(|scale| scale.std_error));
        (scale.value > 1.0).then_some(scale)
    }

    pub(super) fn refine_spread(&mut self, history: &PricedDays) {
        if self.settlement.is_none_or(|kind| kind == SettlementKind::Penalties) {
            return;
        }
        let by_hour = self.by_hour.get("imbalance_spread_by_hour");
        let (spreads, offsets): (Vec<Observation>, Vec<f64>) = (history.periods())
            .filter_map(|(day, period)| {
                let spread = Observation { day, value: period.imbalance_costs()?.spread, span: 1.0 };
                Some((spread, by_hour.map_or(0.0, |offsets| offsets[period.hour])))
            })
            .unzip();
        let Some((spikes, tail)) = tails::spikes(&spreads, &offsets) else { return };
        self.tails.push((None, tail));
        if let Some(law @ [_, sd, share, ..]) = spikes {
            let whole_sd = self.value("imbalance_spread_sd");
            self.concentrate("imbalance_correlation", whole_sd / ((1.0 - share.value) * sd.value));
            self.parameters.extend(SPIKE_KEYS.into_iter().zip(law));
        }
    }

    /// Turns a correlation with a whole mixture into one with its ordinary part, so that the covariance stays.
    fn concentrate(&mut self, key: &str, factor: f64) {
        if let Some(whole) = self.parameters.get_mut(key).filter(|_| factor.is_finite()) {
            *whole = Estimate::new((factor * whole.value).clamp(-1.0, 1.0), factor * whole.std_error);
        }
    }
}
