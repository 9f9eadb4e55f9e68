//! Times that mark the end of their period, moved back to its start.

use jiff::{SignedDuration, Timestamp};

use super::local::{Converted, Reading};
use super::words::is_end_name;
use super::{STAMPS, as_if_utc, spacing};
use crate::data::PeriodEdge;
use crate::data::names::{self, quoted};
use crate::data::sheet::Sheet;
use crate::{Error, Result, notice};

const HOUR: SignedDuration = SignedDuration::from_hours(1);

pub struct Ends<'a> {
    sheet: &'a Sheet,
    /// The name that shows the times to be ends, unless the user said so.
    name: Option<&'a str>,
}

impl<'a> Ends<'a> {
    /// Whether the main times are ends, as the user or the name of one of the `named` columns says.
    pub fn of(sheet: &'a Sheet, column: usize, named: impl Iterator<Item = usize>) -> Option<Self> {
        let name = match sheet.options.stamps {
            _ if sheet.time_column != Some(column) => return None,
            Some(PeriodEdge::Start) => return None,
            Some(PeriodEdge::End) => None,
            None => Some(named.map(|column| sheet.names()[column].as_str()).find(|name| is_end_name(name))?),
        };
        Some(Self { sheet, name })
    }

    /// The length of the period that ends at each of these times.
    fn lengths(&self, ends: impl Iterator<Item = Timestamp>) -> Result<impl Fn(Timestamp) -> SignedDuration> {
        let ends = spacing::distinct(ends);
        let step = spacing::usual_step(&ends);
        let says_hour = |name: &str| names::key(name).contains("hour") || names::split_unit(name).stem == "he";
        let lengths = match self.name {
            Some(name) if says_hour(name) && step.is_none_or(|step| step > HOUR) => vec![HOUR; ends.len()],
            // Rows that are far apart may be samples of short periods.
            Some(name) if step.is_none_or(|step| step > HOUR) => {
                return Err(Error::input(format!(
                    "{}: {} names the end of a period, but its times do not show how long a period is; pass {} if \
                     each lasts from one time to the next, or {} to take the times as they are",
                    self.sheet.source,
                    quoted(name),
                    STAMPS.with("end"),
                    STAMPS.with("start")
                )));
            }
            None if step.is_none() => {
                let (source, option) = (&self.sheet.source, STAMPS.with("end"));
                let problem = "needs two different times to see how long a period is";
                return Err(Error::input(format!("{source}: {option} {problem}")));
            }
            _ => spacing::periods_before(&ends),
        };
        if let Some(name) = self.name {
            let (name, option) = (quoted(name), STAMPS.with("start"));
            self.sheet.note(notice!(
                "file.period_ends",
                "{name} is read as the end of each period and moved to its start; {option} keeps it"
            ));
        }
        Ok(move |end| lengths[ends.partition_point(|&other| other < end)])
    }

    pub fn starts_of(&self, ends: &[Option<Timestamp>]) -> Result<Vec<Option<Timestamp>>> {
        let length = self.lengths(ends.iter().flatten().copied())?;
        Ok(ends.iter().map(|end| end.and_then(|end| end.checked_sub(length(end)).ok())).collect())
    }

    /// A period that ends at a clock change is stamped by the new clock in some files and by the old one in others.
    /// The wrong reading fails or makes two periods one.
    pub fn convert(
        &self,
        ends: &[Option<Reading>],
        convert: impl Fn(&[Option<Reading>]) -> Result<Converted>,
    ) -> Result<Converted> {
        let length = self.lengths(ends.iter().flatten().map(|end| as_if_utc(end.civil)))?;
        let start = |end: Reading| Reading { civil: end.civil.saturating_sub(length(as_if_utc(end.civil))), ..end };
        let starts: Vec<Option<Reading>> = ends.iter().map(|end| end.map(start)).collect();
        let by_new_clock = convert(ends).and_then(|ends| Ok(Converted { times: self.starts_of(&ends.times)?, ..ends }));
        let periods = |converted: &Converted| spacing::distinct(converted.times.iter().flatten().copied()).len();
        match (by_new_clock, convert(&starts)) {
            (Ok(by_new), Ok(by_old)) if periods(&by_new) > periods(&by_old) => Ok(by_new),
            (_, Ok(by_old)) => Ok(by_old),
            (by_new, Err(_)) => by_new,
        }
    }
}
