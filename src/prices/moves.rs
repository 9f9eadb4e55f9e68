//! The price's moves from date to date, and what averaging hides of them.

use super::mixture::Observation;
use super::moments::{Moments, ratio};
use super::tails::{Grain, ROUNDING};
use super::timeline::{Origin, Period, PricedDays, Quote};
use crate::Estimate;
use crate::history::calendar::hours_between;

/// Successive means of a random walk correlate by this much. More is not the work of averaging.
const AVERAGING_CORRELATION: f64 = 0.25;
/// The standard errors by which a correlation must exceed 0.
const CLEAR: f64 = 4.0;
const FEWEST_PAIRS: usize = 100;
/// A correlation takes moves up to so many standard deviations, lest one jump decide it.
const LARGEST_SCORE: f64 = 3.0;

/// The moves from one date that end in a new price.
pub struct Moves {
    /// By period. The span is in hours.
    by_period: Vec<Option<Observation>>,
    pub tick: f64,
}

/// `repeats_are_old` says by date whether a price that repeats is the old one, so that the next move starts from that.
fn walk(period: &Period, day: usize, repeats_are_old: &[bool]) -> impl Iterator<Item = Option<Observation>> {
    let mut path = period.path();
    let first = path.next().flatten();
    path.zip(repeats_are_old).scan(first, move |held: &mut Option<Quote>, (to, &repeats_are_old)| {
        let step = held.zip(to).map(|(from, to)| Observation {
            day,
            value: to.price - from.price,
            span: hours_between(from.time, to.time),
        });
        if repeats_are_old && step.is_some_and(|step| step.value.abs() <= ROUNDING) {
            return Some(None);
        }
        *held = to;
        Some(step.filter(|step| step.span > 0.0))
    })
}

impl Moves {
    /// Prices that repeat far more often than ticks explain were carried over times without trades.
    pub fn by_date(history: &PricedDays) -> Vec<Self> {
        let gather = |repeats_are_old: Vec<bool>| {
            let mut all: Vec<Self> = (0..history.dates).map(|_| Self { by_period: Vec::new(), tick: 0.0 }).collect();
            for (day, period) in history.periods() {
                all.iter_mut()
                    .zip(walk(period, day, &repeats_are_old))
                    .for_each(|(own, step)| own.by_period.push(step));
            }
            all
        };
        let mut all = gather(vec![false; history.dates]);
        let grains: Vec<Grain> = all.iter().map(|moves| Grain::of(&moves.observations())).collect();
        if grains.iter().any(|grain| grain.has_heap) {
            all = gather(grains.iter().map(|grain| grain.has_heap).collect());
        }
        all.iter_mut().zip(grains).for_each(|(moves, grain)| moves.tick = grain.tick);
        all
    }

    pub fn observations(&self) -> Vec<Observation> {
        self.by_period.iter().flatten().copied().collect()
    }

    /// Each move less the drift, in standard deviations up to `largest`, and that standard deviation.
    pub fn scores(&self, largest: f64) -> (Vec<Option<(usize, f64)>>, f64) {
        let mut sums = Moments::default();
        self.by_period.iter().flatten().for_each(|at| sums.add(at.value, at.span));
        let news = |at: &Observation| at.value - at.span * sums.x / sums.y;
        let sd = (self.by_period.iter().flatten().map(|at| news(at).powi(2)).sum::<f64>() / sums.count).sqrt();
        let score = |at: Observation| (at.day, (news(&at) / sd).clamp(-largest, largest));
        (self.by_period.iter().map(|at| at.map(score)).collect(), sd)
    }
}

/// By date, the factor by which the price truly moves more than its record, where the evidence is clear.
///
/// The mean of the trades in a window has seen only part of that window's news. The rest turns up in the next move,
/// as a trend that nobody can trade on. A move's true variance is its own plus its covariances with its neighbours.
pub fn averaging_scales(history: &PricedDays, moves: &[Moves]) -> Vec<Option<Estimate>> {
    let scores: Vec<_> = moves.iter().map(|moves| moves.scores(LARGEST_SCORE)).collect();
    // The share of a date's variance that a neighbour hides. None if there is no telling.
    let hidden = |date: usize, neighbour: usize| {
        let ((own, own_sd), (other, other_sd)) = (&scores[date], scores.get(neighbour)?);
        let pairs: Vec<_> =
            own.iter().zip(other).filter_map(|(&own, &other)| Some((own?.0, own?.1, other?.1))).collect();
        let mut sums = Moments::default();
        pairs.iter().for_each(|&(_, own, other)| sums.add(own, other));
        let scale = sums.sd_x() * sums.sd_y();
        (pairs.len() >= FEWEST_PAIRS && scale > 0.0).then_some(())?;
        let terms = pairs.iter().map(|&(day, x, y)| (day, (x - sums.mean_x()) * (y - sums.mean_y()), scale));
        let correlation = ratio(history.days.len(), terms);
        let weight = if correlation.value > CLEAR * correlation.std_error { other_sd / own_sd } else { 0.0 };
        Some(((weight * correlation.value).min(AVERAGING_CORRELATION), weight.min(1.0) * correlation.std_error))
    };
    let starts_at_auction = history
        .periods()
        .any(|(_, period)| period.path().next().flatten().is_some_and(|quote| quote.origin == Origin::Auction));
    let scale = |date: usize| {
        let (before, after) = (date.checked_sub(1).and_then(|earlier| hidden(date, earlier)), hidden(date, date + 1));
        // The first and the last price have no move beyond them, and are taken to be like their neighbours.
        let start = if date == 0 && starts_at_auction { (0.0, 0.0) } else { before.or(after)? };
        let end = after.or(before)?;
        let scale = (1.0 + start.0 + end.0).sqrt();
        (scale > 1.0).then(|| Estimate::new(scale, (start.1 + end.1) / (2.0 * scale)))
    };
    (0..moves.len()).map(scale).collect()
}
