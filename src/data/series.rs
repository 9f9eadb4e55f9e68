//! One value for each time.

use jiff::{SignedDuration, Timestamp};

use super::time::spacing;
use super::{Column, Role};
use crate::Result;

/// The values of one column in the order of time, without the missing ones.
#[derive(Clone, Debug)]
pub struct TimeSeries {
    times: Vec<Timestamp>,
    values: Vec<f64>,
    periods: Vec<SignedDuration>,
    step: Option<SignedDuration>,
}

impl Column<'_> {
    /// This column against the table's times. A time may repeat only with the same value.
    pub fn series(&self) -> Result<TimeSeries> {
        let time_column = self.table.require(Role::TIME)?;
        let (times, values) = (time_column.times()?, self.numbers()?);
        let mut rows = self.table.keep_rows("without a time", |row| times[row].is_some() || values[row].is_nan());
        rows.retain(|&row| !values[row].is_nan());
        rows.sort_by_key(|&row| times[row]);
        let clash = rows.windows(2).find(|pair| times[pair[0]] == times[pair[1]] && values[pair[0]] != values[pair[1]]);
        if let Some(&[first, second]) = clash {
            let problem = format!(
                "differs from the value for the same time at {}; keep one row a time with {}",
                self.table.place(first),
                crate::setting::Setting("filters").with("COLUMN=VALUE")
            );
            return Err(self.error(second, problem));
        }
        rows.dedup_by_key(|row| times[*row]);

        // Rows with a missing value still show how long a period is.
        let grid = spacing::distinct(times.iter().flatten().copied());
        let grid_periods = spacing::periods(&grid);
        let kept: Vec<Timestamp> = rows.iter().filter_map(|&row| times[row]).collect();
        Ok(TimeSeries {
            periods: kept.iter().map(|time| grid_periods[grid.partition_point(|other| other < time)]).collect(),
            values: rows.iter().map(|&row| values[row]).collect(),
            step: spacing::usual_step(&grid),
            times: kept,
        })
    }
}

impl TimeSeries {
    /// The times, increasing.
    pub fn times(&self) -> &[Timestamp] {
        &self.times
    }

    /// The value at each of the times.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The most common distance between rows, if there are two.
    pub fn step(&self) -> Option<SignedDuration> {
        self.step
    }

    /// The value stamped with exactly this time.
    pub fn at(&self, time: Timestamp) -> Option<f64> {
        self.times.binary_search(&time).ok().map(|index| self.values[index])
    }

    /// The value of the period that contains this time, such as the hourly price of a quarter hour.
    pub fn covering(&self, time: Timestamp) -> Option<f64> {
        let index = self.times.partition_point(|&start| start <= time).checked_sub(1)?;
        let elapsed = time.duration_since(self.times[index]);
        (elapsed.is_zero() || elapsed < self.periods[index]).then(|| self.values[index])
    }
}
