//! Metered output and point forecasts over time, in shares of the capacity.

use crate::data::{Column, Table};
use crate::forecast::jacobi::path::Knot;
use crate::forecast::jacobi::trading::METER_TOLERANCE;
use crate::history::Role;
use crate::history::outputs::Outputs;
use crate::history::series::Span;
use crate::setting::Setting;
use crate::text::format;
use crate::{Error, Notice, Result, notice};

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;
/// A gap is a distance between neighbours that is this many times the usual one.
const GAP_FACTOR: f64 = 1.5;
/// More readings than this far outside the bounds mean a wrong capacity or unit, not a faulty meter.
const MOST_WILD_SHARE: f64 = 0.01;
pub const CAPACITY: Setting = Setting("capacity");

/// A share of the capacity at a time in seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub second: i64,
    pub share: f64,
}

impl Reading {
    fn of(span: &Span) -> Self {
        Self { second: span.start, share: span.value }
    }
}

pub fn day_of(second: i64) -> f64 {
    second as f64 / DAY as f64
}

/// What a fit is made from. All readings are finite and in strictly rising order of time.
#[derive(Clone, Debug)]
pub struct Shares {
    /// It may lie slightly outside [0, 1].
    pub observed: Vec<Reading>,
    /// One or more. The model is fitted to the first, and the others are its rivals.
    pub providers: Vec<Provider>,
    /// The times at which the output is known to have been curtailed, in order.
    pub curtailed_seconds: Vec<i64>,
    /// None if the data were given as shares.
    pub capacity_mw: Option<f64>,
}

impl Shares {
    /// The forecasts are those in the `named` columns, or else all. There may be no outcomes.
    pub fn read(
        table: &Table,
        mut outputs: Outputs,
        capacity_mw: Option<f64>,
        named: &[String],
        notices: &mut Vec<Notice>,
    ) -> Result<Self> {
        let rows = outputs.timed_rows();
        let capacities = match (capacity_mw, outputs.column(Role::Capacity)) {
            (Some(mw), _) if mw > 0.0 && mw.is_finite() => vec![mw; table.row_count()],
            (Some(mw), _) => {
                return Err(Error::input(format!("{} is not allowed: it must be above 0 MW", CAPACITY.with(mw))));
            }
            (None, Some(column)) => {
                let values = outputs.values(Role::Capacity, &column)?;
                let zero = values.iter().position(|&mw| mw == 0.0);
                zero.map_or(Ok(values), |row| Err(column.error(row, "is not a capacity: it must be above 0")))?
            }
            (None, None) => Vec::new(),
        };
        let capacity_mw = rows.iter().rev().filter_map(|&row| capacities.get(row).copied()).find(|mw| !mw.is_nan());
        let (mut observed, mut metered, mut providers) = (Vec::new(), None, Vec::new());
        if let Some(column) = outputs.column(Role::Observed) {
            let series = outputs.series(column, &rows, &capacities)?;
            let (wild, tolerance) = (count_wild(column, series.spans(), capacity_mw)?, 100.0 * METER_TOLERANCE);
            notices.extend((wild > 0).then(|| {
                notice!(
                    "data.output_out_of_bounds",
                    "{wild} outputs lie more than {tolerance:.0}% of the capacity outside its bounds and are left out"
                )
            }));
            metered = series.spans().get(series.spans().len() / 2).copied();
            observed = series.spans().iter().filter(|span| !is_wild(span.value)).map(Reading::of).collect();
        }
        for own in outputs.by_provider(named, &rows, &capacities, metered)? {
            let (name, wild) = (&own.name, count_wild(own.column, &own.spans, capacity_mw)?);
            notices.extend((wild > 0).then(|| {
                notice!(
                    "data.forecast_out_of_bounds",
                    "{wild} values of {name:?} lie far outside the bounds and are clipped"
                )
            }));
            providers.push(Provider::new(name, &Vec::from_iter(own.spans.iter().map(Reading::of))));
        }
        Ok(Self { observed, providers, curtailed_seconds: outputs.curtailed_seconds(&rows)?, capacity_mw })
    }
}

pub fn is_wild(share: f64) -> bool {
    !(-METER_TOLERANCE..=1.0 + METER_TOLERANCE).contains(&share)
}

fn count_wild(column: Column, shares: &[Span], capacity_mw: Option<f64>) -> Result<usize> {
    let wild = shares.iter().filter(|span| is_wild(span.value)).count();
    if wild as f64 <= MOST_WILD_SHARE * shares.len() as f64 {
        return Ok(wild);
    }
    let [lowest, highest] = [f64::min, f64::max].map(|pick| {
        format::significant(shares.iter().map(|span| span.value).fold(f64::NAN, pick) * capacity_mw.unwrap_or(1.0), 3)
    });
    let problem = match capacity_mw {
        Some(mw) => format!("which does not fit a capacity of {mw} MW; check {CAPACITY} and the unit"),
        None => format!("so it is not a share of the capacity; give the capacity in MW with {CAPACITY}"),
    };
    Err(column.table().error(format!("{:?} runs from {lowest} to {highest}, {problem}", column.name())))
}

/// One source of point forecasts.
#[derive(Clone, Debug)]
pub struct Provider {
    pub name: String,
    pub knots: Vec<Knot>,
    /// The usual time between knots.
    pub spacing_seconds: i64,
}

/// The median time between neighbours, or 0 if there are none.
pub fn usual_spacing(seconds: impl Iterator<Item = i64> + Clone) -> i64 {
    let mut gaps: Vec<i64> = seconds.clone().zip(seconds.skip(1)).map(|(earlier, later)| later - earlier).collect();
    let middle = gaps.len().saturating_sub(1) / 2;
    if gaps.is_empty() { 0 } else { *gaps.select_nth_unstable(middle).1 }
}

pub fn is_gap(days: f64, spacing_seconds: i64) -> bool {
    days > GAP_FACTOR * day_of(spacing_seconds)
}

impl Provider {
    /// From one or more readings.
    pub fn new(name: &str, readings: &[Reading]) -> Self {
        let readings = without_repeats(readings).unwrap_or_else(|| readings.to_vec());
        Self {
            name: name.to_owned(),
            knots: readings.iter().map(|reading| Knot { day: day_of(reading.second), share: reading.share }).collect(),
            spacing_seconds: usual_spacing(readings.iter().map(|reading| reading.second)),
        }
    }

    /// Whether the forecast is known throughout this span, without bridging a gap.
    pub fn covers(&self, from_day: f64, to_day: f64) -> bool {
        let after_start = self.knots.partition_point(|knot| knot.day <= from_day);
        let end = self.knots.partition_point(|knot| knot.day < to_day);
        let around = after_start.checked_sub(1).and_then(|start| self.knots.get(start..=end));
        around
            .is_some_and(|knots| knots.windows(2).all(|pair| !is_gap(pair[1].day - pair[0].day, self.spacing_seconds)))
    }
}

/// If a coarse forecast is repeated on finer rows, keeps one row of each period: the one on the round time.
///
/// Left as a staircase, the forecast would have no slope on most rows and a far too steep one on the rest.
fn without_repeats(readings: &[Reading]) -> Option<Vec<Reading>> {
    const FEWEST_CHANGES: usize = 8;
    let changes: Vec<i64> =
        readings.windows(2).filter(|pair| pair[0].share != pair[1].share).map(|pair| pair[1].second).collect();
    let period = usual_spacing(changes.iter().copied());
    let row_spacing = usual_spacing(readings.iter().map(|reading| reading.second));
    if changes.len() < FEWEST_CHANGES || period < 2 * row_spacing || period > 6 * HOUR {
        return None;
    }
    let regular = changes.windows(2).filter(|pair| (pair[1] - pair[0]) % period == 0).count();
    if 10 * regular < 9 * (changes.len() - 1) {
        return None;
    }
    // Periods are counted from each change, so a change of the clocks does not put them out of step.
    let runs = readings.chunk_by(|a, b| a.share == b.share);
    let periods = runs.flat_map(|run| {
        let start = run[0].second;
        run.chunk_by(move |a, b| (a.second - start) / period == (b.second - start) / period)
    });
    let on_round_time =
        |rows: &[Reading]| *rows.iter().find(|row| row.second % period.min(HOUR) == 0).unwrap_or(&rows[0]);
    Some(periods.map(on_round_time).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn provider(step_minutes: i64, share_of_row: impl Fn(i64) -> i64) -> Provider {
        let reading = |row: i64| Reading { second: row * step_minutes * 60, share: share_of_row(row) as f64 / 1000.0 };
        Provider::new("test", &(0..100).map(reading).collect::<Vec<_>>())
    }

    #[test]
    fn repeated_hourly_values_become_knots_on_the_hour() {
        let (carried_on, brought_forward) = (provider(15, |row| row / 4), provider(30, |row| (row + 1) / 2));
        for provider in [carried_on, brought_forward] {
            assert_eq!(provider.spacing_seconds, HOUR);
            assert!(provider.knots[..25].iter().all(|knot| (knot.day * 24.0 - knot.share * 1000.0).abs() < 1e-9));
        }
        assert_eq!(provider(15, |row| row.min(50)).knots.len(), 100);
    }

    #[test]
    fn a_forecast_does_not_cover_its_gaps_or_beyond_its_ends() {
        let readings = [0, 1, 2, 5, 6].map(|day| Reading { second: day * DAY, share: 0.5 });
        let provider = Provider::new("test", &readings);
        for (from, to, is_covered) in [(0.0, 2.0, true), (5.0, 5.0, true), (6.0, 6.0, true), (1.5, 2.5, false)] {
            assert_eq!(provider.covers(from, to), is_covered, "{from} to {to}");
        }
        assert!(!provider.covers(3.0, 3.0) && !provider.covers(-0.1, 0.5) && !provider.covers(5.5, 6.1));
    }
}
