//! Lays the rows of a table out by time and site, leaving NaN in the gaps.

use std::collections::BTreeMap;

use ndarray::Array2;

use crate::data::{Table, spacing};
use crate::history::outputs::{Key, Readings, SiteRows};
use crate::history::series::timestamp;
use crate::numerics::memory;
use crate::numerics::statistics::{mean, mean_direction};
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

/// The time of each row of a history.
pub struct Timeline {
    pub seconds: Vec<i64>,
    pub step_seconds: i64,
    /// With a column of leads, the forecast runs lie end to end and each takes this many rows.
    pub leads: Option<usize>,
    /// The shortest of those leads.
    pub first_lead_seconds: Option<i64>,
}

/// What a saved state or a fitted model has already settled.
#[derive(Clone, Copy, Default)]
pub struct Schedule {
    pub step_seconds: Option<i64>,
    /// Earlier rows are skipped.
    pub start_seconds: Option<i64>,
}

pub struct Gridded {
    pub timeline: Timeline,
    pub site_names: Vec<String>,
    pub readings: Readings<Array2<f64>>,
}

fn usual_step(seconds: impl Iterator<Item = i64>) -> Option<i64> {
    spacing::usual_step(&spacing::distinct(seconds.map(timestamp))).map(|step| step.as_secs())
}

impl Timeline {
    /// The timeline, and the row of each key on it.
    fn of(table: &Table, keys: &[Key], sites: usize, schedule: Schedule) -> Result<(Self, Vec<usize>)> {
        let first = keys.first().ok_or_else(|| table.error("no row has both a time and a site"))?;
        let has_leads = keys.iter().any(|key| key.lead_seconds != first.lead_seconds);
        let place = |key: &Key| if has_leads { key.lead_seconds } else { key.seconds };
        let step = (schedule.step_seconds.or_else(|| usual_step(keys.iter().map(place))))
            .ok_or_else(|| table.error("all rows have the same time; a history is needed"))?;
        let start = schedule.start_seconds.filter(|_| !has_leads).or(keys.iter().map(place).min()).unwrap_or(0);
        if let Some(odd) = keys.iter().find(|key| (place(key) - start) % step != 0) {
            return Err(Error::input(format!(
                "{}: this row is not a whole number of steps of {} minutes from the first; all sites need one step",
                table.place(odd.row),
                step as f64 / 60.0
            )));
        }
        let steps = keys.iter().map(|key| (place(key) - start) / step + 1).max().unwrap_or(0) as usize;
        let issue = |key: &Key| if has_leads { key.seconds - key.lead_seconds } else { 0 };
        let mut issues: Vec<i64> = keys.iter().map(issue).collect();
        issues.sort_unstable();
        issues.dedup();
        let rows = issues.len() as f64 * steps as f64;
        memory::check(&format!("{}: {rows} time steps of {sites} sites", table.source()), 400.0 * rows * sites as f64)?;
        let seconds =
            issues.iter().flat_map(|issue| (0..steps as i64).map(move |i| issue + start + i * step)).collect();
        let row = |key: &Key| {
            issues.partition_point(|&other| other < issue(key)) * steps + ((place(key) - start) / step) as usize
        };
        let (leads, first_lead_seconds) = has_leads.then_some((steps, start)).unzip();
        Ok((Self { seconds, step_seconds: step, leads, first_lead_seconds }, keys.iter().map(row).collect()))
    }
}

impl Gridded {
    pub fn new(table: &Table, columns: SiteRows, schedule: Schedule, notices: &mut Vec<Notice>) -> Result<Self> {
        let SiteRows { mut keys, site_names, readings } = columns;
        if let Some(start) = schedule.start_seconds {
            keys.retain(|key| key.seconds >= start);
            if keys.is_empty() {
                return Err(
                    table.error(format!("no row is at or after {}, where the state carries on", timestamp(start)))
                );
            }
        }
        let (timeline, rows) = Timeline::of(table, &keys, site_names.len(), schedule)?;
        let Readings { forecast, observed, direction, speed, capacity } = &readings;
        let all = [forecast, observed, direction, speed, capacity];
        let mut sources: Array2<Option<usize>> = Array2::from_elem((timeline.seconds.len(), site_names.len()), None);
        let mut repeats = 0;
        for (key, row) in keys.iter().zip(rows) {
            let Some(earlier) = sources[[row, key.site]].replace(key.row) else { continue };
            repeats += 1;
            if all.into_iter().flatten().any(|values| values[earlier].to_bits() != values[key.row].to_bits()) {
                return Err(Error::input(format!(
                    "{} and {} give different values for site {:?} at {}; name the column that tells sites apart \
                     with {site}, or choose rows with {filters} or {at_leads}",
                    table.place(earlier),
                    table.place(key.row),
                    site_names[key.site],
                    timestamp(key.seconds),
                    site = crate::history::Role::Site.option(),
                    filters = Setting("filters"),
                    at_leads = Setting("at_leads")
                )));
            }
        }
        if repeats > 0 {
            notices.push(notice!(
                "file.rows_dropped",
                "{}: dropped rows that repeat another: {repeats}",
                table.source()
            ));
        }
        let [forecast, observed, direction, speed, capacity] =
            all.map(|values| values.as_ref().map(|values| sources.map(|row| row.map_or(f64::NAN, |row| values[row]))));
        Ok(Self { timeline, site_names, readings: Readings { forecast, observed, direction, speed, capacity } })
    }

    /// Makes one site of each list of present sites, by their mean. An empty list gives a site without values.
    pub fn regroup(&mut self, names: Vec<String>, members: &[Vec<usize>]) {
        let combine = |values: &Array2<f64>, average: fn(&mut dyn Iterator<Item = f64>) -> f64| {
            Array2::from_shape_fn((values.nrows(), members.len()), |(row, site)| match members[site][..] {
                [only] => values[[row, only]],
                _ => average(&mut members[site].iter().map(|&member| values[[row, member]])),
            })
        };
        let Readings { forecast, observed, direction, speed, capacity } = &mut self.readings;
        for values in [forecast, observed, speed, capacity].into_iter().flatten() {
            *values = combine(values, |values| mean(values));
        }
        if let Some(values) = direction {
            *values = combine(values, |angles| mean_direction(angles));
        }
        self.site_names = names;
    }

    /// Replaces the members of each group by their mean. A group's value is missing if a member's is.
    pub fn merge_groups(&mut self, groups: &BTreeMap<String, Vec<String>>) -> Result<()> {
        let (mut names, mut members): (Vec<String>, Vec<Vec<usize>>) = (groups.keys().cloned().collect(), Vec::new());
        for (group, sites) in groups {
            let find = |name: &String| {
                let site = self.site_names.iter().position(|own| own == name);
                site.ok_or_else(|| {
                    Error::input(format!("the group {group:?} names the site {name:?}, which has no rows"))
                })
            };
            members.push(sites.iter().map(find).collect::<Result<_>>()?);
        }
        let grouped = members.concat();
        for (site, name) in self.site_names.iter().enumerate().filter(|(site, _)| !grouped.contains(site)) {
            if groups.contains_key(name) {
                return Err(Error::input(format!("the group {name:?} has the name of a site outside it")));
            }
            names.push(name.clone());
            members.push(vec![site]);
        }
        self.regroup(names, &members);
        Ok(())
    }
}
