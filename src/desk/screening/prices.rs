//! The screening of the prices and the signal, as they stand on each trading date.

use std::sync::Arc;

use jiff::Timestamp;

use super::gauge::{Gauge, bounded, distance};
use crate::desk::screening::{Fault, Screening, Suspect};
use crate::history::calendar::shifted;
use crate::prices::timeline::Period;

/// Prices have heavier tails than the wind, so the limit is more times the distance that one in a hundred exceeds.
const RARE_DISTANCES: f64 = 6.0;

/// One kind of value, from period to period.
struct Series {
    fault: Fault,
    distances: Gauge,
    /// A value is never unlikely for a distance below its usual size.
    sizes: Gauge,
    /// That of the period before, as it was screened.
    before: Option<f64>,
}

/// The delivery that values are for, and the span in which orders rest on them.
#[derive(Clone, Copy)]
struct Place(Timestamp, [Timestamp; 2]);

impl Series {
    fn new(fault: Fault) -> Self {
        Self { fault, distances: Gauge::of_rare_distances(), sizes: Gauge::new(0.5), before: None }
    }

    /// Holds a value against that of the period before, and against an `earlier` one of its own period.
    fn follow(&mut self, value: Option<&mut f64>, earlier: Option<f64>, place: Place, found: &mut Screening) {
        let Some(value) = value else { return };
        self.pass(value, &[earlier, self.before], place, found);
        self.before = Some(*value);
    }

    /// Learns from a value, and bounds it.
    fn pass(&mut self, value: &mut f64, references: &[Option<f64>], place: Place, found: &mut Screening) {
        let (Some(off), Place(delivery, [known, until])) = (distance(*value, references), place) else { return };
        let usual = self.distances.pass(known, off).zip(self.sizes.pass(known, *value));
        let limit = usual.map_or(f64::INFINITY, |(rare, size)| (RARE_DISTANCES * rare).max(size));
        // A series that has always been 0 gives no scale.
        if off.abs() > limit && limit > 0.0 {
            let (fault, site) = (self.fault, Arc::default());
            match found
                .suspects
                .last_mut()
                .filter(|last| (last.fault, last.delivery, last.value) == (fault, delivery, *value))
            {
                // One price may stand on several dates.
                Some(last) => (last.known, last.until) = (last.known.min(known), last.until.max(until)),
                None => found.suspects.push(Suspect { fault, site, delivery, known, until, value: *value, off }),
            }
            *value = bounded(*value, off, limit);
        }
    }
}

impl Screening {
    /// The periods are in the order of time. An imbalance price is known `settled_after` hours from a period's start.
    pub fn screen_prices(&mut self, periods: &mut [Period], settled_after: f64) {
        let price = || Series::new(Fault::UnlikelyPrice);
        let dates = periods.first().map_or(0, |period| period.moments.len());
        let count = periods.iter().map(|period| period.last_signals.len()).max().unwrap_or(0);
        let signals = || Vec::from_iter((0..count).map(|_| Series::new(Fault::UnlikelySignal)));
        let mut by_date: Vec<_> = (0..dates).map(|_| (price(), price(), signals())).collect();
        let (mut last_prices, mut last_signals, mut longs, mut shorts) = (price(), signals(), price(), price());
        for period in periods {
            let (start, times) = (period.start, Vec::from_iter(period.moments.iter().map(|moment| moment.time)));
            let (mut earlier, mut filled) = (None::<(Timestamp, f64)>, None);
            for (moment, (seen, fills, signals)) in period.moments.iter_mut().zip(&mut by_date) {
                let next = times.iter().copied().filter(|&time| time > moment.time).min().unwrap_or(start);
                let (place, given) = (Place(start, [moment.time, next]), moment.seen_price);
                // For the small hours, an intraday date may come before the auction.
                let own = earlier.filter(|&(time, _)| time <= moment.time).map(|(_, price)| price);
                seen.follow(moment.seen_price.as_mut(), own, place, self);
                earlier = moment.seen_price.map(|price| (moment.time, price)).or(earlier);
                // No order rests on the price that it will be filled at.
                let paid = moment.fill.map(|fill| fill.price);
                let fill = moment.fill.as_mut().map(|fill| &mut fill.price);
                fills.follow(fill, moment.seen_price, Place(start, [next, next]), self);
                filled = moment.fill.map(|fill| fill.price).or(filled);
                if let Some(quote) = &mut moment.quote {
                    let screened = if Some(quote.price) == given { moment.seen_price } else { filled };
                    quote.price =
                        screened.filter(|_| [given, paid].contains(&Some(quote.price))).unwrap_or(quote.price);
                }
                for (series, value) in signals.iter_mut().zip(&mut moment.signals) {
                    series.follow(value.as_mut(), None, place, self);
                }
            }
            let at_gate = Place(start, [start, start]);
            last_prices.follow(period.last_quote.as_mut().map(|quote| &mut quote.price), filled, at_gate, self);
            for (series, value) in last_signals.iter_mut().zip(&mut period.last_signals) {
                series.follow(value.as_mut(), None, at_gate, self);
            }
            if let Some(prices) = &mut period.imbalance {
                let (known, last) = (shifted(start, settled_after), [period.last_quote.map(|quote| quote.price)]);
                let place = Place(start, [known, shifted(known, period.length_hours)]);
                longs.pass(&mut prices.long, &last, place, self);
                shorts.pass(&mut prices.short, &last, place, self);
                prices.long = prices.long.min(prices.short);
            }
        }
    }
}
