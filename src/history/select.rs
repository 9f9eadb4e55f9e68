//! Leads for the tasks that take one table: they choose its columns and rows.

use std::collections::HashMap;

use super::HistoryOptions;
use super::calendar::hours_between;
use super::candidates::Candidates;
use super::header::Part;
use super::leads::{Rule, file_name};
use super::reshape::reshaped;
use super::roles::Purpose;
use super::stamped::hours_after;
use super::vocabulary::Role;
use crate::data::{self, Frame, Table};
use crate::setting::Setting;
use crate::{Error, Result};

impl HistoryOptions {
    /// The part of a table that these options mean, for a task with one forecast at a time: the Jacobi model, a
    /// correction, joint scenarios or a day.
    ///
    /// Rules that name columns hide the other forecasts. One lead in `at_leads` keeps, for each time and site, the
    /// latest forecast that was at least so old.
    pub fn select(&self, table: Table) -> Result<Table> {
        let (table, rules) = (reshaped(table)?, self.rules()?);
        let least = match self.at_leads[..] {
            [] if rules.is_empty() => return Ok(table),
            [] => None,
            [least] => Some(least),
            _ => {
                return Err(Error::input(format!(
                    "this task takes one lead, so {} can give only one",
                    Setting("at_leads")
                )));
            }
        };
        let (all, named) =
            (Candidates::of(&table, &[], Purpose::Laws)?, Candidates::of(&table, &rules, Purpose::Laws)?);
        let files = table.find(data::Role::new("file", &[]))?;
        let mut known = HashMap::new();
        let mut of_file = |row: usize| {
            *known.entry(files.map_or(table.source().into(), |files| files.text(row))).or_insert_with_key(|file| {
                (rules.iter().position(|rule| rule.names_file(file)), file_name(file).take_lead())
            })
        };
        let of_files: Vec<_> = (0..table.row_count()).map(&mut of_file).collect();
        let forecasts = || named.found.iter().filter(|(_, meaning)| meaning.part != Part::Outcome);
        let is_used = |&(place, rule): &(usize, &Rule)| {
            rule.names.is_none()
                || forecasts().any(|(column, _)| rule.names_column(column))
                || known.values().any(|(own, _)| *own == Some(place))
        };
        if let Some((_, rule)) = rules.iter().enumerate().find(|rule| !is_used(rule)) {
            return Err(rule.unused());
        }

        let mut column_leads: Vec<f64> = forecasts().filter_map(|(_, meaning)| meaning.lead_hours).collect();
        column_leads.sort_by(f64::total_cmp);
        column_leads.dedup();
        if let Some(least) = least.filter(|_| !column_leads.is_empty()) {
            column_leads = vec![column_leads.iter().copied().find(|&lead| lead >= least).unwrap_or(column_leads[0])];
        }
        let is_shown = |index: usize| {
            let mut own = named.found.iter().filter(|(column, _)| column.index() == index);
            own.any(|(_, own)| {
                own.part == Part::Outcome || own.lead_hours.is_none_or(|lead| column_leads.contains(&lead))
            })
        };
        let is_wind =
            |index: usize| all.speeds.iter().any(|(column, own)| column.index() == index && own.lead_hours.is_none());
        let hidden: Vec<usize> =
            all.found.iter().map(|(own, _)| own.index()).filter(|&own| !is_shown(own) && !is_wind(own)).collect();

        let (stamps, calendar) = (&named.roles.stamps, self.calendar()?);
        let (times, stated) = (stamps.times()?, stamps.leads()?);
        let column_lead = column_leads.first().copied();
        let of_columns = rules.iter().find(|rule| rule.names.is_some() && Some(rule.hours) == column_lead);
        let plain = rules.iter().find(|rule| rule.names.is_none() && column_lead.is_none());
        let rule = |row: usize| of_columns.or(of_files[row].0.map(|place| &rules[place])).or(plain);
        let lead = |row: usize| match rule(row) {
            Some(Rule { clock: Some(clock), .. }) => {
                times[row].map(|time| hours_between(calendar.day_before(time, *clock), time))
            }
            Some(rule) => Some(rule.hours),
            None => column_lead.or(stated.as_ref().map(|leads| leads[row])).or(of_files[row].1),
        };
        let mut rows: Vec<usize> = (0..table.row_count()).collect();
        if let Some(least) = least {
            let is_site =
                |_: &_| rules.iter().all(|rule| rule.names.is_none()) && of_files.iter().all(|own| own.1.is_none());
            let labels = [named.roles.get(Role::Site).or(files.filter(is_site)), named.roles.get(Role::Provider)];
            let mut latest: HashMap<_, (f64, Vec<usize>)> = HashMap::new();
            for (row, lead) in rows.iter().filter_map(|&row| Some((row, lead(row).filter(|&lead| lead >= least)?))) {
                let time = if stamps.delivery.is_some() {
                    times[row]
                } else {
                    times[row].and_then(|time| hours_after(time, lead))
                };
                let best = latest
                    .entry((time, labels.map(|label| label.map(|label| label.text(row)))))
                    .or_insert((lead, Vec::new()));
                if lead < best.0 {
                    *best = (lead, Vec::new());
                }
                best.1.extend((lead == best.0).then_some(row));
            }
            rows = latest.into_values().flat_map(|(_, rows)| rows).collect();
            rows.sort_unstable();
            if rows.is_empty() {
                return Err(
                    table.error(format!("no forecast is known to be as old as {}", Setting("at_leads").with(least)))
                );
            }
        }
        let mut added = Frame::new();
        // A daily issue makes each day a forecast run.
        if stated.is_none() && rows.iter().all(|&row| rule(row).is_some_and(|rule| rule.clock.is_some())) {
            added = added.numbers("lead_hours", rows.iter().map(|&row| lead(row).unwrap_or(f64::NAN)));
        }
        table.view(rows, &hidden, added)
    }
}
