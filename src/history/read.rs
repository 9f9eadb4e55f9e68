//! Reading a forecast history from tables in whatever layout they have.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::align::{Entry, Outcomes, align};
use super::availability::curtailed_rows;
use super::blend::tell_files_apart;
use super::calendar::{Calendar, hours_between, shifted};
use super::header::Subject;
use super::layout::Form;
use super::leads::{self, Rule};
use super::reshape::Reshaped;
use super::roles::Purpose;
use super::series::{Span, seconds, spans};
use super::shape;
use super::stamped::hours_after;
use super::survey::{Surveyed, Unused, survey};
use super::values::{self, present};
use super::vocabulary::{BY_FILE, Content, Role, check_choices};
use super::{History, LeadRule, Record, Timing, Unit};
use crate::data::{Column, Table};
use crate::numerics::statistics::order_statistic;
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

const AT_LEADS: Setting = Setting("at_leads");
/// The code of the notice that forecasts and outcomes seem to be in different units.
pub const SIZES_DIFFER: &str = "history.sizes_differ";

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
    /// `TEXT=HH:MM`, or `HH:MM` for whole files: the forecasts came out at this time of the day before delivery. They
    /// are labelled with their lead at midnight, unless `at_leads` is given.
    pub issued: Vec<String>,
    /// The zone of those days and times, by default `Europe/Brussels`.
    pub market_zone: Option<String>,
    /// For a reader that needs the true time of each forecast.
    #[serde(skip)]
    pub(crate) keeps_leads: bool,
}

impl HistoryOptions {
    pub(super) fn rules(&self) -> Result<Vec<Rule>> {
        Rule::all(&self.lead, &self.issued)
    }

    pub(super) fn calendar(&self) -> Result<Calendar> {
        let usual = Timing::default();
        Calendar::new(&Timing { market_zone: self.market_zone.clone().unwrap_or(usual.market_zone), ..usual })
    }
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
    /// The same, each with its code.
    #[serde(skip)]
    pub notices: Vec<Notice>,
    /// What the forecasts and the outcomes are about, where their names or units say so.
    #[serde(skip)]
    pub(crate) subjects: [Option<Subject>; 2],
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

/// Finds the forecasts and outcomes in one or more tables: see `docs/histories.md` for the layouts.
///
/// Each table is read for itself, so files may differ in layout, unit and period, and the outcomes may have a file of
/// their own.
pub fn read_history(tables: &[Table], options: &HistoryOptions) -> Result<HistoryReading> {
    let Gathered { mut reading, mut entries, unused, .. } = gather(tables, &options.rules()?, None)?;
    let calendar = options.calendar()?;
    for Entry { record, clock, .. } in
        entries.iter_mut().filter(|_| options.keeps_leads || !options.at_leads.is_empty())
    {
        if let Some(clock) = *clock {
            record.lead_hours = hours_between(calendar.day_before(record.delivery, clock), record.delivery);
        }
    }
    let history = history_of(tables, entries)?;
    reading.history = match (&options.at_leads[..], (!options.keeps_leads).then(|| history.natural_leads()).flatten()) {
        ([], None) => history,
        ([], Some(leads)) => {
            let different = history.leads().len();
            let grouped = format!("{different} different leads are grouped at {leads:?} hours");
            reading.notices.push(notice!("history.leads_grouped", "{grouped}; choose others with {AT_LEADS}"));
            history.at_leads(&leads)?
        }
        (leads, _) => history.at_leads(leads)?,
    };
    if reading.history.records().is_empty() {
        let (sources, leads) = (sources(tables), &options.at_leads);
        return Err(Error::input(format!("{sources}: no forecast is as old as any of {AT_LEADS} {leads:?}")));
    }
    reading.count();
    reading.layout.extend(unused.lines());
    reading.warnings = Notice::messages(&reading.notices);
    Ok(reading)
}

fn sources(tables: &[Table]) -> String {
    tables.iter().map(Table::source).collect::<Vec<_>>().join(", ")
}

pub(super) fn history_of(tables: &[Table], entries: Vec<Entry>) -> Result<History> {
    History::new(entries.into_iter().map(|entry| entry.record).collect()).map_err(|cause| cause.within(sources(tables)))
}

/// The forecasts of all tables with their outcomes, before they are a history.
pub(super) struct Gathered {
    pub reading: HistoryReading,
    pub entries: Vec<Entry>,
    pub unused: Unused,
    /// The columns of forecasts and outcomes whose names state a unit.
    pub columns: Vec<(String, Unit)>,
    /// In their own periods.
    pub outcomes: Outcomes,
    /// The start and the end of each row that is marked as curtailed. Only a reader with `least_hours` gets them.
    pub curtailed: Vec<[Timestamp; 2]>,
}

/// With `least_hours`, all forecasts are brought to one period, which is at least so long.
pub(super) fn gather(tables: &[Table], rules: &[Rule], least_hours: Option<f64>) -> Result<Gathered> {
    let reshaped = Reshaped::of(tables)?;
    check_choices(&reshaped.tables(), &[Content::Forecasts])?;
    let surveyed = survey(&reshaped.tables(), rules, Purpose::Laws, None)?;
    check_complete(&surveyed)?;
    let (history, counts) = Default::default();
    let forecast = surveyed.iter().flat_map(|table| &table.forecasts).map(|forecast| forecast.form.main()).next();
    let subjects = [forecast, surveyed.iter().find_map(Surveyed::observed)].map(|column| Subject::of(column?.name()));
    let mut reading =
        HistoryReading { history, counts, layout: Vec::new(), warnings: Vec::new(), notices: Vec::new(), subjects };
    let timings = leads::assign(&surveyed, rules, &mut reading.notices)?;
    // One site needs no name, and so matches files that give it none.
    let names: HashSet<&String> =
        surveyed.iter().flat_map(|table| &table.site_names).filter(|name| !name.is_empty()).collect();
    let (mut files, mut measured, mut unused) = (Vec::new(), HashMap::new(), Unused::default());
    for (place, (table, timings)) in surveyed.iter().zip(timings).enumerate() {
        let named = table.site_names.iter().filter(|_| names.len() > 1);
        let sites: Vec<Arc<str>> = named.map(|name| Arc::from(&**name)).collect();
        let (mut entries, mut by_site) = (Vec::new(), vec![Vec::new(); sites.len().max(1)]);
        reading.read_table(table, place, &timings, &sites, &mut entries, &mut by_site)?;
        let source = table.roles.table.source();
        files.push((Path::new(source).file_name().and_then(|name| name.to_str()).unwrap_or(source), entries));
        for (site, spans) in by_site.into_iter().enumerate() {
            measured.entry(sites.get(site).cloned().unwrap_or_default()).or_insert_with(Vec::new).extend(spans);
        }
        unused.add(table.roles.table, &table.roles());
    }
    let outcomes = Outcomes::new(measured, &surveyed, &mut reading.notices)?;
    if least_hours.is_some() {
        let are_rivals = tables.iter().any(|table| Role::Provider.mapped(table) == Some(BY_FILE));
        reading.notices.extend(tell_files_apart(&mut files, are_rivals));
    }
    let mut files = files.into_iter().map(|(_, entries)| entries);
    let mut entries = files.next().unwrap_or_default();
    entries.extend(files.flatten());
    let entries =
        align(entries, &outcomes, least_hours, &mut reading).map_err(|cause| cause.within(sources(tables)))?;
    if entries.is_empty() {
        return Err(Error::input(format!(
            "{}: no row has a forecast with a time and a lead of 0 or more",
            sources(tables)
        )));
    }
    reading.notices.splice(0..0, reshaped.tables().into_iter().flat_map(Table::notices));
    reading.notices.extend(far_apart(&entries));
    let stated = |column: &Column| Some((column.name().to_owned(), Unit::of(column.name())?));
    let used = surveyed.iter().flat_map(|table| {
        table
            .forecasts
            .iter()
            .flat_map(|forecast| forecast.form.sources())
            .map(|(_, source)| source)
            .chain(table.outcome)
    });
    let columns = used.flat_map(|source| Vec::from_iter(source.columns().iter().filter_map(stated))).collect();
    let mut curtailed = Vec::new();
    for Surveyed { roles, meter, .. } in surveyed.iter().filter(|_| least_hours.is_some()) {
        let Some(column) = roles.get(Role::Curtailed) else { continue };
        let span =
            |row: usize| meter.times[row].map(|start| [start, shifted(start, meter.row_hours[row].max(1.0 / 3600.0))]);
        curtailed.extend(curtailed_rows(&column, 0..meter.times.len())?.into_iter().filter_map(span));
    }
    Ok(Gathered { reading, entries, unused, columns, outcomes, curtailed })
}

/// A warning if forecasts and outcomes cannot be in the same unit.
fn far_apart(entries: &[Entry]) -> Option<Notice> {
    let pairs =
        entries.iter().filter_map(|Entry { record, .. }| Some((record.forecast.mean().abs(), record.observed?.abs())));
    // A few days in another unit are false values, and no reason to change the unit of all.
    let usual_sum = |sizes: Vec<f64>| {
        let most = order_statistic(sizes.iter().copied(), 0.9).unwrap_or_default();
        sizes.iter().map(|size| size.min(most)).sum::<f64>()
    };
    let [forecasts, outcomes] = <[_; 2]>::from(pairs.unzip::<_, _, Vec<_>, Vec<_>>()).map(usual_sum);
    let ratio = forecasts.max(outcomes) / forecasts.min(outcomes);
    (ratio > 3.0 && ratio.is_finite()).then(|| {
        let (larger, smaller) =
            if forecasts > outcomes { ("forecasts", "outcomes") } else { ("outcomes", "forecasts") };
        let option = Setting("units").with("NAME=UNIT");
        notice!(
            SIZES_DIFFER,
            "the {larger} are about {ratio:.0} times the {smaller}; if their units differ, state them with {option}"
        )
    })
}

/// The column of the outcomes' sites, if they have several and the forecasts have none.
fn unmatched_sites<'a>(tables: &[Surveyed<'a>]) -> Option<Column<'a>> {
    let has_sites = |table: &Surveyed| table.site_names.len() > 1 && !table.site_names.contains(&String::new());
    let mut measured = tables.iter().filter(|table| table.outcome.is_some());
    let lack_sites = tables.iter().all(|table| table.forecasts.is_empty() || table.site_names.is_empty());
    (lack_sites && measured.clone().all(has_sites)).then(|| measured.next()?.roles.get(Role::Site))?
}

fn check_complete(tables: &[Surveyed]) -> Result<()> {
    let lacking = |own: &Surveyed, what: &str, advice: String| {
        let table = own.roles.table;
        Err(table.error(format!("found no {what} among the columns {}; {advice}", table.listed_columns())))
    };
    let first = tables.first().ok_or_else(|| Error::input("no input file was given"))?;
    let (mean, observed) = (Setting("columns").with("mean=NAME"), Role::Observed.option());
    if let Some(table) = tables.iter().find(|table| table.forecasts.is_empty() && table.outcome.is_none()) {
        let (turbines, prices) = (Setting("columns").with("turbines=TEXT"), Setting("prices"));
        let advice = format!(
            "name them with {mean} or {observed}, or take the sum of several with {turbines}; in a backtest, prices go to {prices}"
        );
        lacking(table, "forecast or outcome", advice)
    } else if tables.iter().all(|table| table.forecasts.is_empty()) {
        lacking(first, "forecast", format!("name it with {mean}"))
    } else if tables.iter().all(|table| table.outcome.is_none()) {
        lacking(first, "outcome", format!("name it with {observed}, or add the file of measurements"))
    } else if let Some(site) = unmatched_sites(tables) {
        let (keep, add) =
            (Setting("filters").with(format!("{}=VALUE", site.name())), format!("turbines={}", site.name()));
        Err(site.table().error(format!(
            "has outcomes for several sites, but the forecasts name none; keep one with {keep}, or take their sum with {}",
            Setting("columns").with(add)
        )))
    } else {
        Ok(())
    }
}

impl HistoryReading {
    /// Adds a table's forecasts to `entries`, and its outcomes to the lists of their sites.
    fn read_table(
        &mut self,
        table: &Surveyed,
        place: usize,
        timings: &[Option<Rule>],
        sites: &[Arc<str>],
        entries: &mut Vec<Entry>,
        measured: &mut [Vec<Span>],
    ) -> Result<()> {
        let Surveyed { roles, meter, forecasts, .. } = table;
        let (source, stamps) = (roles.table.source(), &roles.stamps);
        let (site, no_name) = (|row: usize| if sites.is_empty() { 0 } else { meter.sites[row] }, Arc::<str>::default());
        let provider = |row: usize| roles.get(Role::Provider).map(|column| column.text(row));
        let (mut observed, mut observed_hours) = (Vec::new(), Cow::default());
        if let Some(outcome) = table.outcome {
            self.layout.push(format!("{source}: the outcome is {}", outcome.name()));
            observed = outcome.values(meter, &outcome.columns()[0])?;
            observed_hours = meter.periods(&outcome.columns()[0], |row| !observed[row].is_nan())?;
            if forecasts.is_empty() {
                shape::drop_revised(&outcome.columns()[0], meter, &observed_hours, &mut observed);
            }
            shape::check_last_zeros(&outcome.columns()[0], meter, &observed_hours, &mut observed, false);
        }
        let mut measure = |times: &[_]| {
            spans(place, times, &observed_hours, &observed).for_each(|span| measured[site(span.origin.1)].push(span));
        };
        match (stamps.delivery, stamps.made) {
            (Some(delivery), Some(issue)) => {
                let (delivery, issue) = (delivery.name(), issue.name());
                self.layout
                    .push(format!("{source}: {delivery:?} is the time of delivery, and {issue:?} that of issue"));
            }
            (Some(time), None) if table.outcome.is_none() && stamps.lead.is_some() => self.layout.push(format!(
                "{source}: {:?} is the time of delivery (if it is that of issue, add {})",
                time.name(),
                Role::Issue.option()
            )),
            _ => {}
        }
        // A time of issue with leads in the names gives each forecast its own deliveries.
        let shares_times = stamps.delivery.is_some() || stamps.lead.is_some() || forecasts.is_empty();
        if shares_times {
            measure(&meter.times);
        }

        for (forecast, rule) in forecasts.iter().zip(timings) {
            let when = rule.as_ref().map_or(String::new(), Rule::describe);
            let wind: Vec<String> =
                forecast.wind.columns().iter().map(|(_, own)| format!("{:?}", own.name())).collect();
            let wind =
                if wind.is_empty() { String::new() } else { format!(", in the forecast wind {}", wind.join(", ")) };
            self.layout.push(format!("{source}: the forecast{when} is {}{wind}", forecast.form.describe()));
            let lead = |row: usize| {
                let stated = table.leads.as_ref().map(|leads| leads[row]);
                rule.as_ref().map(|rule| rule.hours).or(stated).filter(|&hours| hours >= 0.0)
            };
            let delivery =
                |row: usize| if shares_times { meter.times[row] } else { hours_after(meter.times[row]?, lead(row)?) };
            let all = 0..meter.times.len();
            if !shares_times {
                measure(&all.clone().map(delivery).collect::<Vec<_>>());
            }
            let mut readings = forecast.form.read(meter)?;
            let hours = meter.periods(&forecast.form.main(), |row| readings[row].is_some())?;
            let rows: Vec<usize> = all.clone().filter(|&row| lead(row).and(delivery(row)).is_some()).collect();
            self.counts.dropped += all.len() - rows.iter().filter(|&&row| readings[row].is_some()).count();
            if matches!(forecast.form, Form::Moments { spread: None, .. }) {
                let key = |row: usize| (delivery(row), site(row), lead(row).map(f64::to_bits), provider(row));
                values::gather_rows(roles, &mut readings, rows.clone(), |a, b| key(a).cmp(&key(b)))?;
            }
            // The wind is an extra, so one that cannot be read is left out.
            let [speeds, directions] = forecast.wind.read(|_, column| meter.values(column, column)).unwrap_or_default();
            entries.reserve(rows.len());
            for row in rows {
                let (Some(reading), Some((delivery, lead_hours))) =
                    (readings[row].take(), delivery(row).zip(lead(row)))
                else {
                    continue;
                };
                self.counts.missing_members += reading.missing_members;
                self.counts.crossed_quantiles += usize::from(reading.crossed);
                let own_outcome =
                    observed.get(row).filter(|_| observed_hours[row] == hours[row]).copied().and_then(present);
                let record = Record {
                    site: Arc::clone(sites.get(site(row)).unwrap_or(&no_name)),
                    wind_speed: speeds.as_ref().and_then(|speeds| present(speeds[row])),
                    wind_direction: directions.as_ref().and_then(|degrees| present(degrees[row].rem_euclid(360.0))),
                    ..Record::new(delivery, lead_hours, reading.forecast, own_outcome)
                };
                let clock = rule.as_ref().and_then(|rule| rule.clock);
                let provider = provider(row).map_or_else(|| no_name.clone(), Arc::from);
                entries.push(Entry { record, seconds: seconds(hours[row]), clock, provider });
            }
        }
        Ok(())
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
