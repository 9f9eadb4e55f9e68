//! Bounding the pull of lone extreme prices on a fit.
//!
//! Real markets have spikes, and a fit must keep them. But spikes recur, and a false value does not. So a value
//! counts as it is while other days come near it, and otherwise as if it were only so far out.

use std::borrow::Cow;

use super::schedule::Schedule;
use super::tails::{ROBUST_SCALE, ROUNDING, median};
use super::timeline::{Period, PricedDays};
use crate::{Notice, notice};

/// A value may lie so many times as far from the median as the extreme of the third wildest day.
const BEYOND_OTHER_DAYS: f64 = 2.0;
const WILDER_DAYS: usize = 2;
/// Nothing within so many robust standard deviations is an outlier, and nothing within the median's own size.
const ORDINARY: f64 = 6.0;

/// The values of one series that count as they are.
#[derive(Clone, Copy, Debug)]
pub struct Limits([f64; 2]);

impl Limits {
    /// From finite values in the order of time, each after its day.
    pub fn of<Day: PartialEq>(values: &[(Day, f64)]) -> Self {
        let centre = median(values.iter().map(|(_, value)| *value));
        let distance = |(_, value): &(Day, f64)| (value - centre).abs();
        let days = values.chunk_by(|a, b| a.0 == b.0);
        let mut extremes: Vec<f64> = days.map(|day| day.iter().map(distance).fold(0.0, f64::max)).collect();
        if extremes.len() <= WILDER_DAYS {
            return Self([f64::NEG_INFINITY, f64::INFINITY]);
        }
        let usual_extreme = *extremes.select_nth_unstable_by(WILDER_DAYS, |a, b| b.total_cmp(a)).1;
        let ordinary = ORDINARY * ROBUST_SCALE * median(values.iter().map(distance));
        let reach = (BEYOND_OTHER_DAYS * usual_extreme).max(ordinary).max(centre.abs()) + ROUNDING;
        Self([centre - reach, centre + reach])
    }

    pub fn hold(self, value: f64) -> f64 {
        value.clamp(self.0[0], self.0[1])
    }
}

/// The figures of a period that are bounded. Differences are, since a level says nothing about how wild a price is.
#[derive(Clone, Copy)]
enum Series {
    FirstPrice,
    /// An imbalance price less the last price.
    Spread,
    /// The move to the price at this place of the path.
    Move(usize),
}

impl Series {
    fn index(self) -> usize {
        match self {
            Self::FirstPrice => 0,
            Self::Spread => 1,
            Self::Move(place) => 2 + place,
        }
    }

    fn each(period: &Period, mut visit: impl FnMut(Self, f64)) {
        let mut before = None;
        for (place, quote) in period.path().enumerate().filter_map(|(place, quote)| Some((place, quote?))) {
            visit(before.map_or(Self::FirstPrice, |_| Self::Move(place)), quote.price - before.unwrap_or(0.0));
            before = Some(quote.price);
        }
        if let Some((prices, last)) = period.imbalance.zip(before) {
            [prices.long, prices.short].into_iter().for_each(|price| visit(Self::Spread, price - last));
        }
    }
}

/// The period with its prices built up again from bounded differences.
fn held(period: &Period, hold: impl Fn(Series, f64) -> f64) -> Period {
    let (mut period, mut before) = (period.clone(), None);
    let path = period.moments.iter_mut().map(|moment| &mut moment.fill).chain([&mut period.last_quote]);
    for (place, quote) in path.enumerate().filter_map(|(place, quote)| Some((place, quote.as_mut()?))) {
        let price = match before {
            None => hold(Series::FirstPrice, quote.price),
            Some((real, bounded)) => bounded + hold(Series::Move(place), quote.price - real),
        };
        (before, quote.price) = (Some((quote.price, price)), price);
    }
    if let Some((prices, (real, bounded))) = period.imbalance.as_mut().zip(before) {
        for price in [&mut prices.long, &mut prices.short] {
            *price = bounded + hold(Series::Spread, *price - real);
        }
    }
    period
}

/// The periods that have a price, as every fit of the market sees them.
pub struct Bounded<'a> {
    periods: Vec<Cow<'a, Period>>,
    dates: usize,
}

impl<'a> Bounded<'a> {
    /// The periods are in the order of time.
    pub fn new(periods: impl IntoIterator<Item = &'a Period>, schedule: &Schedule) -> Self {
        let priced: Vec<&Period> = periods.into_iter().filter(|period| period.last_quote.is_some()).collect();
        let mut values = vec![Vec::new(); Series::Move(schedule.dates()).index() + 1];
        for period in &priced {
            Series::each(period, |series, value| values[series.index()].push((period.day, value)));
        }
        let limits: Vec<Limits> = values.iter().map(|values| Limits::of(values)).collect();
        let hold = |series: Series, value: f64| limits[series.index()].hold(value);
        let bound = |period: &'a Period| {
            let mut is_ordinary = true;
            Series::each(period, |series, value| is_ordinary &= hold(series, value) == value);
            if is_ordinary { Cow::Borrowed(period) } else { Cow::Owned(held(period, hold)) }
        };
        Self { periods: priced.into_iter().map(bound).collect(), dates: schedule.dates() }
    }

    pub fn days(&self) -> PricedDays<'_> {
        let days = self.periods.chunk_by(|a, b| a.day == b.day);
        PricedDays { days: days.map(|day| day.iter().map(AsRef::as_ref).collect()).collect(), dates: self.dates }
    }

    pub(super) fn notice(&self) -> Option<Notice> {
        let mut changed = self.periods.iter().filter(|period| matches!(period, Cow::Owned(_)));
        let first = changed.next()?.start;
        Some(notice!(
            "fit.outliers_bounded",
            "periods with a price far beyond those of the other days: {}, the first at {first}; they count \
             as less extreme, so that no lone value rules the fit",
            1 + changed.count()
        ))
    }
}
