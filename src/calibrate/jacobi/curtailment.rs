//! Finding days on which an operator, not the wind, set the output.

use super::days::{Day, Observation};
use super::shares::Shares;
use crate::forecast::jacobi::path::ForecastPath;
use crate::numerics::statistics::order_statistic;

/// A plateau lasts at least this long, and this many transitions.
const PLATEAU_DAYS: f64 = 2.0 / 24.0;
const PLATEAU_TRANSITIONS: usize = 6;
/// Its moves are this many times smaller than usual, in root mean square.
const PLATEAU_CALM: f64 = 8.0;
/// A cut, and its lifting, each move at least this share of the capacity and this many usual deviations at once.
const CUT_SHARE: f64 = 0.1;
const CUT_DEVIATIONS: f64 = 8.0;
/// On a plateau or under a cut, the output is on average at least this far below every forecast.
const SHORTFALL: f64 = 0.1;

pub struct Detector<'a> {
    known_seconds: &'a [i64],
    forecasts: Vec<ForecastPath>,
    /// The typical square of a move, in the unit of [`squared_move`].
    usual_square: f64,
}

/// The square of a move, over what the model's variance is proportional to.
fn squared_move(from: &Observation, to: &Observation) -> f64 {
    let level = (from.share + to.share) / 2.0;
    (to.share - from.share).powi(2) / ((to.day - from.day) * (level * (1.0 - level)).max(0.01))
}

impl<'a> Detector<'a> {
    /// Learns how much the output usually moves from the `training` days.
    pub fn new(history: &'a Shares, training: &[Day]) -> Self {
        /// Of the square of a standard normal. A high quantile is not swayed by the plateaus themselves.
        const UPPER_QUARTILE: f64 = 1.323;
        let transitions = training.iter().flat_map(Day::transitions);
        let quartile = order_statistic(transitions.map(|[from, to]| squared_move(&from, &to)), 0.75).unwrap_or(0.0);
        let forecasts =
            history.providers.iter().map(|provider| ForecastPath::new(provider.knots.clone(), 0.0)).collect();
        Self { known_seconds: &history.curtailed_seconds, forecasts, usual_square: quartile / UPPER_QUARTILE }
    }

    pub fn is_curtailed(&self, day: &Day) -> bool {
        day.observations.iter().any(|observation| self.known_seconds.binary_search(&observation.second).is_ok())
            || day.observations.chunk_by(|_, next| next.is_joined).any(|run| self.has_plateau(run) || self.has_cut(run))
    }

    fn falls_short(&self, stretch: &[Observation]) -> bool {
        let shortfall = |path: &ForecastPath| stretch.iter().map(|seen| path.at(seen.day) - seen.share).sum::<f64>();
        self.forecasts.iter().all(|path| shortfall(path) >= SHORTFALL * stretch.len() as f64)
    }

    /// The output stands still, as under a limit.
    fn has_plateau(&self, run: &[Observation]) -> bool {
        let in_time = run.partition_point(|seen| seen.day < run[0].day + PLATEAU_DAYS - 1e-8);
        let length = in_time.max(PLATEAU_TRANSITIONS);
        let squares: Vec<f64> = run.windows(2).map(|pair| squared_move(&pair[0], &pair[1])).collect();
        let most = length as f64 * self.usual_square / PLATEAU_CALM.powi(2);
        let mut windows = squares.windows(length).zip(run.windows(length + 1)).step_by(1 + length / 30);
        windows.any(|(squares, stretch)| squares.iter().sum::<f64>() < most && self.falls_short(stretch))
    }

    /// The output drops at once, and comes back at once.
    fn has_cut(&self, run: &[Observation]) -> bool {
        let mut dropped_at = None;
        for (index, pair) in run.windows(2).enumerate() {
            let change = pair[1].share - pair[0].share;
            if change.abs() < CUT_SHARE || squared_move(&pair[0], &pair[1]) < CUT_DEVIATIONS.powi(2) * self.usual_square
            {
                continue;
            }
            if change < 0.0 {
                dropped_at = Some(index + 1);
            } else if dropped_at.take().is_some_and(|start| self.falls_short(&run[start..=index])) {
                return true;
            }
        }
        false
    }
}
