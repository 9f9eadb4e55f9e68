//! From a history in tables to evidence and queries, and from the answers back to histories.

use jiff::Timestamp;

use super::AutoOptions;
use super::evidence::{Evidence, Query, Site};
use super::series::OutputSeries;
use super::walk::Answer;
use crate::data::spacing::distinct;
use crate::data::{Table, usual_step};
use crate::history::calendar::{period_hours, shifted};
use crate::history::header::Subject;
use crate::history::{History, HistoryOptions, HistoryReading, Record, SIZES_DIFFER, read_history};
use crate::numerics::memory;
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

/// Of more leads than this, only some are used unless they are asked for.
const MOST_DEFAULT_LEADS: usize = 12;
/// For the two records and the answer to one query.
const BYTES_A_QUERY: f64 = 700.0;

/// Reads every issue at its true lead. The leads of `layout` only say when forecasts are wanted.
pub fn read_all(tables: &[Table], layout: &HistoryOptions) -> Result<HistoryReading> {
    let mut reading =
        read_history(tables, &HistoryOptions { at_leads: Vec::new(), keeps_leads: true, ..layout.clone() })?;
    // At any lead, the latest issue serves.
    reading.counts.missing_leads = 0;
    Ok(reading)
}

/// Whether wind is forecast and output is measured. A capacity says the second, if the outcome's name does not.
pub fn needs_power_curve(reading: &HistoryReading, options: &AutoOptions) -> bool {
    let [forecasts, outcomes] = reading.subjects;
    let measures_output = outcomes.map_or(options.capacity.is_some(), |subject| subject == Subject::Output);
    options.from_wind || (forecasts == Some(Subject::Wind) && measures_output)
}

/// Says that the forecasts go through a power curve, so that they may well differ in size from the outcomes.
pub fn note_power_curve(reading: &mut HistoryReading) {
    reading.layout.push("the forecasts are taken as wind speeds, and a power curve is learned for them".to_owned());
    reading.notices.retain(|notice| notice.code != SIZES_DIFFER);
    reading.warnings = Notice::messages(&reading.notices);
}

/// Takes the period from the times of the outcomes. Times over an hour apart are instants.
pub fn evidence(history: &History, options: &AutoOptions) -> Result<Evidence<'static>> {
    let known = history.records().iter().filter(|record| record.observed.is_some());
    let times = distinct(known.map(|record| record.delivery));
    let step =
        usual_step(&times).ok_or_else(|| Error::input("nothing can be fitted: under two times have an outcome"))?;
    let period_hours = period_hours(&times).unwrap_or(0.0);
    Setting("metering_delay").check_range(Some(options.metering_delay), 0.0 - period_hours, 1e5)?;
    Ok(Evidence {
        sites: Site::all(history, options.capacity, options.from_wind),
        step_hours: step.as_secs_f64() / 3600.0,
        known_after_hours: period_hours + options.metering_delay,
    })
}

/// The leads that were asked for, longest first, if there are any.
pub fn wanted_leads(layout: &HistoryOptions) -> Result<Option<Vec<f64>>> {
    let mut leads = layout.at_leads.clone();
    leads.iter().try_for_each(|&lead| Setting("at_leads").check_range(Some(lead), 0.0, 1e5))?;
    leads.sort_by(|a, b| b.total_cmp(a));
    leads.dedup();
    Ok((!leads.is_empty()).then_some(leads))
}

/// The leads at which forecasts with an outcome came, longest first. Of many, each is 1.5 times the next or more.
pub fn usual_leads(history: &History, notices: &mut Vec<Notice>) -> Result<Vec<f64>> {
    let known = History::new(history.records().iter().filter(|record| record.observed.is_some()).cloned().collect())?;
    let (all, grouped) = (known.leads(), known.natural_leads());
    let mut leads = grouped.unwrap_or_else(|| all.clone());
    if leads.len() > MOST_DEFAULT_LEADS {
        leads.reverse();
        leads.dedup_by(|longer, kept| *longer < 1.5 * *kept);
        leads.reverse();
    }
    notices.extend((leads != all).then(|| {
        notice!(
            "history.leads_chosen",
            "of {} different leads, {leads:?} hours are used; choose others with {}",
            all.len(),
            Setting("at_leads")
        )
    }));
    Ok(leads)
}

/// Every period at every lead.
pub fn queries(series: &OutputSeries, leads_hours: &[f64], targets: usize) -> Result<Vec<Query>> {
    let count = series.deliveries.len() * leads_hours.len() * targets;
    memory::check(&format!("correcting {count} forecasts"), count as f64 * BYTES_A_QUERY)?;

    let at_leads = |delivery: Timestamp| {
        leads_hours.iter().enumerate().map(move |(date, lead)| Query { delivery, date, time: shifted(delivery, -lead) })
    };
    Ok(series.deliveries.keys().copied().flat_map(at_leads).collect())
}

/// The same deliveries and leads, as issued and as corrected.
#[derive(Default)]
pub struct Records {
    issued: Vec<Record>,
    corrected: Vec<Record>,
}

impl Records {
    pub fn add(&mut self, series: &OutputSeries, leads_hours: &[f64], queries: &[Query], answers: Vec<Option<Answer>>) {
        for (query, answer) in queries.iter().zip(answers).filter_map(|(query, answer)| Some((query, answer?))) {
            let outcome = series.deliveries.get(&query.delivery).and_then(|period| period.outcome);
            let record = |forecast| Record {
                site: series.name.clone(),
                ..Record::new(query.delivery, leads_hours[query.date], forecast, outcome)
            };
            self.issued.push(record(answer.issued));
            self.corrected.push(record(answer.corrected));
        }
    }

    /// These records before `time`, and the other ones from then on.
    pub fn handing_over(mut self, time: Timestamp, later: Self) -> Self {
        for (own, later) in [(&mut self.issued, later.issued), (&mut self.corrected, later.corrected)] {
            own.retain(|record| record.delivery < time);
            own.extend(later.into_iter().filter(|record| record.delivery >= time));
        }
        self
    }

    /// The issued forecasts, and the corrected ones.
    pub fn into_histories(self, leads_hours: &[f64]) -> Result<(History, History)> {
        if self.issued.is_empty() {
            return Err(Error::input(format!(
                "no forecast was out {leads_hours:?} hours before its delivery (a total needs one from every site); \
                 choose other leads with {}",
                Setting("at_leads")
            )));
        }
        Ok((History::new(self.issued)?, History::new(self.corrected)?))
    }
}
