//! What each table of forecasts or outcomes holds, settled for all tables together.

use super::RawForecast;
use super::candidates::{Candidates, settle};
use super::header::Subject;
use super::layout::{Forecast, Source, Wind};
use super::leads::Rule;
use super::meter::{Meter, capacities_mw, is_percent, reconcile};
use super::roles::{Purpose, Roles};
use super::shape::Repair;
use super::spellings;
use super::stamped::hours_after;
use super::values::Reading;
use super::vocabulary::{Content, Role, check_choices};
use crate::data::{Column, ColumnKind, Table, names};
use crate::setting::Setting;
use crate::{Notice, Result, notice};

pub struct Surveyed<'a> {
    pub roles: Roles<'a>,
    pub meter: Meter,
    /// The meter numbers the sites by their place here.
    pub site_names: Vec<String>,
    /// The lead in hours that each row states.
    pub leads: Option<Vec<f64>>,
    pub outcome: Option<Source<'a>>,
    pub forecasts: Vec<Forecast<'a>>,
    /// For [`Purpose::Output`] there are no `forecasts`, but rival points and the wind.
    pub points: Vec<Column<'a>>,
    pub wind: Wind<'a>,
}

/// `of_plant` is what the forecasts must be about, if that is known.
pub fn survey<'a>(
    tables: &[&'a Table],
    rules: &[Rule],
    purpose: Purpose,
    of_plant: Option<Subject>,
) -> Result<Vec<Surveyed<'a>>> {
    let mut candidates: Vec<_> =
        tables.iter().map(|table| Candidates::of(table, rules, purpose)).collect::<Result<_>>()?;
    settle(&mut candidates, rules, purpose, of_plant);
    let mut all: Vec<Surveyed> = candidates.into_iter().map(|own| Surveyed::of(own, purpose)).collect::<Result<_>>()?;
    let compared = |(place, table): (usize, &Surveyed<'a>)| {
        let forecasts = table.forecasts.iter().map(|forecast| forecast.form.main()).chain(table.points.iter().copied());
        forecasts.chain(table.observed()).map(|column| (place, column)).collect::<Vec<_>>()
    };
    let columns: Vec<_> = all.iter().enumerate().flat_map(compared).collect();
    spellings::join_across(&mut all);
    let is_forecast =
        |(place, column): &&(usize, Column)| all[*place].observed().is_none_or(|own| own.index() != column.index());
    if let Some(&(of_forecast, forecast)) = columns.iter().find(is_forecast) {
        for place in 0..all.len() {
            if let Some(Source::Scalar(outcome)) = all[place].outcome {
                let repair = Repair::of(&all[place].meter, &outcome, (&all[of_forecast].meter, &forecast))?;
                all[place].meter.repair = Some((outcome.index(), repair));
            }
        }
    }
    reconcile(&mut all.iter_mut().map(|table| &mut table.meter).collect::<Vec<_>>(), &columns)?;
    Ok(all)
}

impl<'a> Surveyed<'a> {
    /// For a task that takes one table. `forecasts_power` says what the plant needs, if that is known.
    pub fn one(table: &'a Table, purpose: Purpose, forecasts_power: Option<bool>) -> Result<Self> {
        let own = if purpose == Purpose::Day { Content::Day } else { Content::Shared };
        check_choices(std::slice::from_ref(table), &[Content::Forecasts, own])?;
        let of_plant = forecasts_power.map(|is_power| if is_power { Subject::Output } else { Subject::Wind });
        Ok(survey(&[table], &[], purpose, of_plant)?.remove(0))
    }

    /// The column of the measured output, if there is one.
    pub fn observed(&self) -> Option<Column<'a>> {
        self.outcome.map(|outcome| outcome.columns()[0])
    }

    /// The forecast of every row, with the column that speaks for it. It must be what the plant needs.
    pub fn one_forecast_a_row(&self, needs_power: bool) -> Result<(Column<'a>, Vec<RawForecast>)> {
        let table = self.roles.table;
        let form = match &self.forecasts[..] {
            [] => return Err(Role::Forecast.missing(table)),
            [only] => &only.form,
            _ => {
                return Err(
                    table.error(format!("has forecasts at several leads; choose one with {}", Setting("at_leads")))
                );
            }
        };
        let main = form.main();
        match self.meter.unit(&main) {
            Some(unit) if needs_power && !unit.is_output() => {
                let name = main.name();
                return Err(table.error(format!("{name:?} is in {}, but the plant's curve is the identity, which takes MW", unit.label)));
            }
            Some(unit) if !needs_power && unit.is_output() => table.note(notice!("file.power_through_curve", "{:?} is in {}, but goes through the plant's power curve; for a forecast of power, the curve is the identity",
                main.name(),
                unit.label
            )),
            _ => {}
        }
        let present = |(row, reading): (usize, Option<Reading>)| {
            Ok(reading.ok_or_else(|| main.error(row, "is a missing value, but every row needs a forecast"))?.forecast)
        };
        Ok((main, form.read(&self.meter)?.into_iter().enumerate().map(present).collect::<Result<_>>()?))
    }

    pub fn time_column(&self) -> Column<'a> {
        self.roles.stamps.main
    }

    fn of(candidates: Candidates<'a>, purpose: Purpose) -> Result<Self> {
        let outcome = if purpose == Purpose::Day { None } else { candidates.outcome()? };
        let (mut forecasts, mut points, mut wind) = (Vec::new(), Vec::new(), Wind::default());
        if purpose == Purpose::Output {
            points = candidates.points();
            wind = candidates.wind(None, &[&points[..], outcome.as_ref().map_or(&[], Source::columns)].concat());
        } else {
            forecasts = candidates.forecasts()?;
        }
        let roles = candidates.roles;
        let (stamps, (mut site_names, mut sites)) = (&roles.stamps, roles.sites());
        let needs_leads = !forecasts.is_empty() || stamps.lead.is_some();
        let (mut times, leads) = (stamps.times()?.clone(), if needs_leads { stamps.leads()? } else { None });
        if let (None, Some(leads)) = (stamps.delivery, &leads) {
            times.iter_mut().zip(leads).for_each(|(time, &lead)| *time = time.and_then(|time| hours_after(time, lead)));
        }
        if let Some(column) = roles.get(Role::Site) {
            spellings::join_within(&column, &mut site_names, &mut sites, &times);
        }
        let mut meter = Meter::new(roles.table, times, sites)?;
        if roles.table.columns().any(|column| is_percent(&column)) {
            meter.capacities_mw = roles.get(Role::Capacity).and_then(|column| capacities_mw(&column).ok());
        }
        if stamps.delivery.is_none() && leads.is_none() {
            // Each row is a run, whose periods lie side by side.
            let steps = forecasts.windows(2).filter_map(|pair| Some(pair[0].lead_hours? - pair[1].lead_hours?));
            let step = steps.fold(f64::INFINITY, f64::min);
            meter.row_hours.iter_mut().for_each(|hours| *hours = if *hours > 0.0 { hours.min(step) } else { step });
        }
        Ok(Self { roles, meter, site_names, leads, outcome, forecasts, points, wind })
    }

    /// Every column that has a role, with the name of that role.
    pub fn roles(&self) -> Vec<(String, Column<'a>)> {
        let stamps = &self.roles.stamps;
        let times = [(Role::Delivery, stamps.delivery), (Role::Issue, stamps.made), (Role::Lead, stamps.lead)];
        let plain = (times.into_iter().filter_map(|(role, column)| Some((role, column?))))
            .chain(self.roles.labels.iter().copied())
            .chain(self.outcome.iter().flat_map(Source::columns).map(|&column| (Role::Observed, column)))
            .chain(self.points.iter().map(|&column| (Role::Forecast, column)))
            .chain(self.forecasts.iter().map(|forecast| &forecast.wind).chain([&self.wind]).flat_map(Wind::columns));
        let mut all: Vec<_> = plain.map(|(role, column)| (role.to_string(), column)).collect();
        for forecast in &self.forecasts {
            let at = forecast.lead_hours.map_or(String::new(), |hours| format!(" at {hours} h"));
            for (part, source) in forecast.form.sources() {
                all.extend(source.columns().iter().map(|&column| (format!("{part}{at}"), column)));
            }
        }
        all
    }
}

/// The columns of numbers that a reader passed over, by table.
#[derive(Clone, Default)]
pub struct Unused(Vec<(String, Vec<String>)>);

impl Unused {
    fn of<T>(table: &Table, used: &[(T, Column)]) -> Vec<String> {
        let mut is_used = vec![false; table.columns().len()];
        used.iter().for_each(|(_, column)| is_used[column.index()] = true);
        let is_left = |column: &Column| {
            !is_used[column.index()] && column.kind() == ColumnKind::Number && !column.is_part_of_time()
        };
        table.columns().filter(is_left).map(|column| column.name().to_owned()).collect()
    }

    fn describe(columns: &[String]) -> String {
        format!("not used: {}", names::listed(columns))
    }

    pub fn add<T>(&mut self, table: &Table, used: &[(T, Column)]) {
        self.0.push((table.source().to_owned(), Self::of(table, used)));
    }

    /// Says it among the table's warnings, for a task that shows no layout.
    pub fn note<T>(table: &Table, used: &[(T, Column)]) {
        let columns = Self::of(table, used);
        if !columns.is_empty() {
            table.note(Notice::new("file.columns_unused", Self::describe(&columns)));
        }
    }

    /// What neither of two readers used. They may have read the same file.
    pub fn with(&self, other: &Self) -> Self {
        let mut all = self.0.clone();
        for (source, columns) in &other.0 {
            match all.iter_mut().find(|(own, _)| own == source) {
                Some((_, own)) => own.retain(|column| columns.contains(column)),
                None => all.push((source.clone(), columns.clone())),
            }
        }
        Self(all)
    }

    pub fn lines(&self) -> Vec<String> {
        let some = self.0.iter().filter(|(_, columns)| !columns.is_empty());
        some.map(|(source, columns)| format!("{source}: {}", Self::describe(columns))).collect()
    }
}
