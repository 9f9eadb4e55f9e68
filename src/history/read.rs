//! Reading a forecast history from tables in whatever layout they have.

use std::collections::HashSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::layout::{Form, Layout};
use super::outcomes::Outcomes;
use super::roles::{self, Roles, hours_after};
use super::{History, LeadRule, Record, leads, values};
use crate::data::Table;
use crate::{Error, Result};

/// The settings of [`read_history`].
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct HistoryOptions {
    /// The leads of columns or files that do not state theirs.
    pub lead: Vec<LeadRule>,
    /// The leads to use where the rows' own vary: see [`History::at_leads`]. By default, leads are grouped only if each
    /// delivery has just a few of many.
    pub at_leads: Vec<f64>,
    /// For a reader that needs the true time of each forecast.
    #[serde(skip)]
    pub(crate) keeps_leads: bool,
}

/// A history, and how it was found in its tables.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HistoryReading {
    /// The history.
    #[serde(skip)]
    pub history: History,
    /// Which columns were taken for what, one line each.
    pub layout: Vec<String>,
    /// What the history has and lacks.
    pub counts: HistoryCounts,
    /// What was assumed or left out.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// What a history has and lacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct HistoryCounts {
    /// Forecasts in the history.
    pub forecasts: usize,
    /// Deliveries, counted for each site.
    pub deliveries: usize,
    /// Different leads.
    pub leads: usize,
    /// Forecasts without an outcome, which are neither fitted nor scored.
    pub missing_outcomes: usize,
    /// Forecasts that the deliveries would need to have one at every lead.
    pub missing_leads: usize,
    /// Empty members of ensembles that have others.
    pub missing_members: usize,
    /// Forecasts without a spread at a lead where others have one.
    pub missing_spreads: usize,
    /// Forecasts whose quantiles had to be sorted.
    pub crossed_quantiles: usize,
    /// Forecasts whose outcome is exactly 0, as in a calm.
    pub zero_outcomes: usize,
    /// Forecasts left out for an empty value, time or lead, or for a negative lead.
    pub dropped: usize,
}

/// Finds the forecasts and outcomes in one or more tables: see `docs/calibration.md` for the layouts.
///
/// Each table is read for itself, so files may differ in layout, and the outcomes may have a file of their own.
pub fn read_history(tables: &[Table], options: &HistoryOptions) -> Result<HistoryReading> {
    roles::check_choices(tables)?;
    let read_layout = |table| -> Result<_> {
        let roles = Roles::of(table)?;
        let layout = Layout::of(&roles, &options.lead, tables.len() == 1)?;
        Ok((roles, layout))
    };
    let parts: Vec<(Roles, Layout)> = tables.iter().map(read_layout).collect::<Result<_>>()?;
    check_complete(&parts)?;

    let mut reading = HistoryReading {
        history: History::default(),
        layout: Vec::new(),
        counts: HistoryCounts::default(),
        warnings: Vec::new(),
    };
    let file_leads = leads::of_files(&parts, &options.lead, &mut reading.warnings)?;
    let mut sites: Vec<Vec<Arc<str>>> = parts.iter().map(|(roles, _)| roles.sites()).collect();
    // One site needs no name, and so matches files that give it none.
    if sites.iter().flatten().filter(|site| !site.is_empty()).collect::<HashSet<_>>().len() == 1 {
        sites.iter_mut().for_each(|sites| sites.fill(Arc::default()));
    }
    let (mut records, mut outcomes) = (Vec::new(), Outcomes::default());
    for (((roles, layout), file_lead), sites) in parts.iter().zip(file_leads).zip(sites) {
        records.extend(reading.read_table(roles, layout, file_lead, &sites, &mut outcomes)?);
    }
    reading.warnings.extend(outcomes.fill_in(&mut records));

    let sources = tables.iter().map(Table::source).collect::<Vec<_>>().join(", ");
    if records.is_empty() {
        return Err(Error::input(format!("{sources}: no row has a forecast with a time and a lead of 0 or more")));
    }
    let history = History::new(records).map_err(|cause| Error::input(format!("{sources}: {cause}")))?;
    reading.history = match (&options.at_leads[..], history.natural_leads().filter(|_| !options.keeps_leads)) {
        ([], None) => history,
        ([], Some(leads)) => {
            let different = history.leads().len();
            reading.warnings.push(format!(
                "{different} different leads are grouped at {leads:?} hours; choose others with --at-leads"
            ));
            history.at_leads(&leads)?
        }
        (leads, _) => history.at_leads(leads)?,
    };
    if reading.history.records().is_empty() {
        return Err(Error::input(format!(
            "{sources}: no forecast is as old as any of --at-leads {:?}",
            options.at_leads
        )));
    }
    reading.count();
    reading.warnings.splice(0..0, tables.iter().flat_map(Table::warnings));
    Ok(reading)
}

fn check_complete(parts: &[(Roles, Layout)]) -> Result<()> {
    let lacking = |roles: &Roles, what: &str, advice: &str| {
        Err(roles.table.error(format!("found no {what} among the columns {}; {advice}", roles.table.listed_columns())))
    };
    let (first, _) = parts.first().ok_or_else(|| Error::input("no input file was given"))?;
    if let Some((roles, _)) = parts.iter().find(|(_, layout)| layout.forecasts.is_empty() && layout.outcome.is_none()) {
        lacking(
            roles,
            "forecast or outcome",
            "name them with --column mean=NAME or --column observed=NAME; in a backtest, prices go after --prices",
        )
    } else if parts.iter().all(|(_, layout)| layout.forecasts.is_empty()) {
        lacking(first, "forecast", "name it with --column mean=NAME")
    } else if parts.iter().all(|(_, layout)| layout.outcome.is_none()) {
        lacking(first, "outcome", "name it with --column observed=NAME, or add the file of measurements")
    } else {
        Ok(())
    }
}

impl HistoryReading {
    fn read_table(
        &mut self,
        roles: &Roles,
        layout: &Layout,
        file_lead: Option<f64>,
        sites: &[Arc<str>],
        outcomes: &mut Outcomes,
    ) -> Result<Vec<Record>> {
        let source = roles.table.source();
        let times = roles.times(&mut self.warnings)?;
        let observed = layout.outcome.map(|outcome| outcome.values()).transpose()?;
        let observed = |row: usize| observed.as_ref().map(|values| values[row]).filter(|value| !value.is_nan());
        self.layout.extend(layout.outcome.map(|outcome| format!("{source}: the outcome is {}", outcome.name())));
        if let ([], Some(outcome)) = (&layout.forecasts[..], layout.outcome) {
            for (row, time, value) in (0..times.len()).filter_map(|row| Some((row, times[row]?, observed(row)?))) {
                if !outcomes.note(time, &sites[row], value) {
                    let problem =
                        "differs from another outcome for the same time; pick one series with --where COLUMN=VALUE";
                    return Err(outcome.columns()[0].error(row, problem));
                }
            }
        }
        if let (None, Some(time), Some(_), None) = (layout.outcome, roles.delivery, roles.lead, roles.issue) {
            self.layout.push(format!(
                "{source}: {:?} is the time of delivery (if it is that of issue, add --column issue=NAME)",
                time.name()
            ));
        }

        let row_leads = if layout.forecasts.is_empty() { None } else { roles.leads()? };
        let mut records = Vec::new();
        for forecast in &layout.forecasts {
            let fixed_lead = forecast.lead_hours.or(file_lead);
            let at_lead = fixed_lead.map_or(String::new(), |hours| format!(" at {hours} h"));
            self.layout.push(format!("{source}: the forecast{at_lead} is {}", forecast.form.describe()));
            let lead =
                |row: usize| fixed_lead.or(row_leads.as_ref().map(|leads| leads[row])).filter(|&hours| hours >= 0.0);
            let delivery =
                |row: usize| if roles.delivery.is_some() { times[row] } else { hours_after(times[row]?, lead(row)?) };
            let mut readings = forecast.form.read(roles.table)?;
            let rows: Vec<usize> = (0..times.len()).filter(|&row| lead(row).and(delivery(row)).is_some()).collect();
            self.counts.dropped += times.len() - rows.iter().filter(|&&row| readings[row].is_some()).count();
            if matches!(forecast.form, Form::Moments { spread: None, .. }) {
                let key = |row: usize| (delivery(row), &sites[row], lead(row).map(f64::to_bits));
                values::gather_rows(roles, &mut readings, rows.clone(), |a, b| key(a).cmp(&key(b)))?;
            }
            for (row, (delivery, lead_hours)) in
                rows.into_iter().filter_map(|row| Some((row, delivery(row).zip(lead(row))?)))
            {
                if let Some(value) = observed(row) {
                    outcomes.note(delivery, &sites[row], value);
                }
                let Some(reading) = readings[row].take() else { continue };
                self.counts.missing_members += reading.missing_members;
                self.counts.crossed_quantiles += usize::from(reading.crossed);
                let site = Arc::clone(&sites[row]);
                records.push(Record { site, ..Record::new(delivery, lead_hours, reading.forecast, observed(row)) });
            }
        }
        Ok(records)
    }

    fn count(&mut self) {
        let (records, counts) = (self.history.records(), &mut self.counts);
        let with_spread = records.iter().filter(|record| record.forecast.spread().is_some());
        let leads_with_spread: HashSet<u64> = with_spread.map(|record| record.lead_hours.to_bits()).collect();
        let count = |test: &dyn Fn(&Record) -> bool| records.iter().filter(|record| test(record)).count();
        counts.forecasts = records.len();
        counts.deliveries = records.chunk_by(Record::same_delivery).count();
        counts.leads = self.history.leads().len();
        counts.missing_leads = counts.deliveries * counts.leads - counts.forecasts;
        counts.missing_outcomes = count(&|record| record.observed.is_none());
        counts.zero_outcomes = count(&|record| record.observed == Some(0.0));
        counts.missing_spreads = count(&|record| {
            record.forecast.spread().is_none() && leads_with_spread.contains(&record.lead_hours.to_bits())
        });
    }
}
