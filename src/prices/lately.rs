//! Noticing that a market has turned wilder than its history.
//!
//! A calm spell never narrows a fit, since that would take most risk just before the calm ends.

use super::fit::MarketFit;
use super::moments::Moments;
use super::moves::Moves;
use super::refine::widened;
use super::tails::{ROBUST_SCALE, median};
use super::timeline::PricedDays;
use crate::{Estimate, notice};

/// The latest days that are set against all before them. The first is also the fewest that those may be.
const WINDOWS_DAYS: [usize; 3] = [5, 20, 60];
/// The standard errors by which their median day must be wilder.
const CLEAR: f64 = 3.0;
/// A median's standard error over a mean's.
const MEDIAN_ERROR: f64 = 1.25;
const LEAST_SCALE: f64 = 1.2;

const MOVES: &str = "volatility";
const SPREAD: &str = "imbalance_spread_sd";

/// The standard deviation of late over that of all, and the days that show it. Each value comes after its day.
fn recent_scale(days: usize, values: impl Iterator<Item = (usize, f64)>) -> Option<(f64, usize)> {
    let (mut daily, mut all) = (vec![Moments::default(); days], Moments::default());
    values.for_each(|(day, value)| daily[day].add(value, 0.0));
    daily.iter().for_each(|day| all.merge(day));
    let mean = all.mean_x();
    let variances = daily.iter().map(|day| day.xx / day.count - mean * (2.0 * day.mean_x() - mean));
    let variances: Vec<f64> = variances.filter(|&variance| variance > 1e-12 * mean * mean).collect();
    let scale = |window: usize| {
        let before = variances.len().checked_sub(window).filter(|&before| before >= WINDOWS_DAYS[0])?;
        let (earlier, latest) = variances.split_at(before);
        let [usual, recent] = [earlier, latest].map(|days| median(days.iter().map(|variance| variance.ln())));
        let scatter = ROBUST_SCALE * median(earlier.iter().map(|variance| (variance.ln() - usual).abs()));
        let std_error = MEDIAN_ERROR * scatter * (1.0 / window as f64 + 1.0 / before as f64).sqrt();
        (recent - usual > CLEAR * std_error).then_some(())?;
        // The wildest day counts as the next wildest.
        let mut latest = latest.to_vec();
        latest.sort_unstable_by(f64::total_cmp);
        latest[window - 1] = latest[window - 2];
        Some(((latest.iter().sum::<f64>() / window as f64).sqrt() / all.sd_x(), window))
    };
    WINDOWS_DAYS
        .into_iter()
        .filter_map(scale)
        .filter(|(scale, _)| *scale > LEAST_SCALE)
        .max_by(|a, b| a.0.total_cmp(&b.0))
}

impl MarketFit {
    pub(super) fn add_recent_scales(&mut self, history: &PricedDays, moves: &[Moves]) {
        let scores = moves.iter().flat_map(|moves| moves.scores(f64::INFINITY).0).flatten();
        let spreads = history.periods().filter_map(|(day, period)| Some((day, period.imbalance_costs()?.spread)));
        let days = history.days.len();
        for (key, what, found) in [
            (MOVES, "price's moves", recent_scale(days, scores.filter(|(_, score)| score.is_finite()))),
            (SPREAD, "imbalance spreads", recent_scale(days, spreads)),
        ] {
            let Some((scale, window)) = found else { continue };
            self.recent_scales.insert(key, scale);
            let notice = notice!(
                "fit.wilder_lately",
                "on the last {window} days the {what} were {scale:.1} times as wide as in the whole history; a backtest \
                 and the orders widen them so much, and a scenario for the coming days should too"
            );
            self.notices.push(notice.about(key));
        }
    }

    /// The market to trade in next: the steps' laws and that of the spread are as wide as of late.
    pub(crate) fn widened_as_of_late(mut self) -> Self {
        let scale = |key: &str| self.recent_scales.get(key).map(|&scale| Estimate::new(scale, 0.0));
        let (of_moves, of_spread) = (scale(MOVES), scale(SPREAD).map_or(1.0, |scale| scale.value));
        for step in &mut self.steps {
            [step.volatility, step.jump_rate, step.jump_mean, step.jump_sd] = widened(step.law(), of_moves);
        }
        let mean = self.value("imbalance_spread_mean");
        for (key, centre) in [(SPREAD, 0.0), ("imbalance_spike_sd", 0.0), ("imbalance_spike_mean", mean)] {
            if let Some(size) = self.parameters.get_mut(key) {
                *size = Estimate::new(centre + of_spread * (size.value - centre), of_spread * size.std_error);
            }
        }
        self
    }
}
