//! The leads of columns and files that do not state them in their rows.

use std::path::Path;
use std::str::FromStr;

use jiff::civil::Time;
use serde::Deserialize;

use super::calendar::clock_time;
use super::survey::Surveyed;
use super::tokens::Tokens;
use super::vocabulary::Role;
use crate::data::Column;
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

const LEAD: Setting = Setting("lead");
const ISSUED: Setting = Setting("issued");
/// What a lone forecast without any lead is taken for. The lead is then only a label.
const ASSUMED_LEAD_HOURS: f64 = 24.0;

/// A lead for columns or files that do not state theirs, written `HOURS` or `TEXT=HOURS`.
///
/// `TEXT=HOURS` is for the columns, or else the files, with the words of TEXT in their names. Plain hours are for
/// the files of forecasts: one for all, or one for each in order.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct LeadRule {
    names: Option<String>,
    hours: f64,
}

impl FromStr for LeadRule {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (names, hours) =
            text.rsplit_once('=').map_or((None, text), |(names, hours)| (Some(names.to_owned()), hours));
        match hours.trim().trim_end_matches('h').parse::<f64>() {
            Ok(hours) if (0.0..=1e6).contains(&hours) => Ok(Self { names, hours }),
            _ => Err(Error::input(format!("the lead {text:?} must be HOURS or TEXT=HOURS, with 0 to a million hours"))),
        }
    }
}

impl TryFrom<String> for LeadRule {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

/// When some forecasts came out: at a lead, or at a time of the day before.
#[derive(Clone, Debug)]
pub struct Rule {
    pub names: Option<String>,
    /// For a time of day, this is the lead at midnight.
    pub hours: f64,
    pub clock: Option<Time>,
}

pub fn file_name(source: &str) -> Tokens {
    Tokens::of(Path::new(source).file_name().and_then(|name| name.to_str()).unwrap_or(source))
}

impl Rule {
    pub fn all(leads: &[LeadRule], issued: &[String]) -> Result<Vec<Self>> {
        let mut rules: Vec<Self> =
            leads.iter().map(|rule| Self { names: rule.names.clone(), hours: rule.hours, clock: None }).collect();
        for text in issued {
            let (names, clock) = text.rsplit_once('=').map_or((None, &**text), |(names, clock)| (Some(names), clock));
            let clock = clock_time(ISSUED, clock)?;
            let hours = 24.0 - f64::from(clock.hour()) - f64::from(clock.minute()) / 60.0;
            if leads.iter().any(|rule| rule.hours == hours) {
                return Err(Error::input(format!(
                    "{} and a {LEAD} of {hours} h coincide at midnight; move one of them by a minute",
                    ISSUED.with(text)
                )));
            }
            rules.push(Self { names: names.map(str::to_owned), hours, clock: Some(clock) });
        }
        Ok(rules)
    }

    pub fn names_column(&self, column: &Column) -> bool {
        let text = self.names.as_deref();
        text.is_some_and(|text| Tokens::of(column.name()).contains(&Tokens::of(text)))
    }

    pub fn names_file(&self, source: &str) -> bool {
        self.names.as_deref().is_some_and(|text| file_name(source).contains(&Tokens::of(text)) || source == text)
    }

    /// The error for a rule whose text is in no name.
    pub fn unused(&self) -> Error {
        let text = self.names.as_deref().unwrap_or_default();
        let given = match self.clock {
            Some(clock) => ISSUED.with(format!("{text}={}", clock.strftime("%H:%M"))),
            None => LEAD.with(format!("{text}={}", self.hours)),
        };
        Error::input(format!("{given}: no forecast column or file has {text:?} in its name"))
    }

    fn at(hours: f64) -> Self {
        Self { names: None, hours, clock: None }
    }

    /// ` at 4 h`, or ` of 11:00 the day before`.
    pub fn describe(&self) -> String {
        self.clock
            .map_or(format!(" at {} h", self.hours), |clock| format!(" of {} the day before", clock.strftime("%H:%M")))
    }
}

/// For each forecast of each table, when it came out, unless its rows say.
pub fn assign(tables: &[Surveyed], rules: &[Rule], notices: &mut Vec<Notice>) -> Result<Vec<Vec<Option<Rule>>>> {
    let is_open = |table: &Surveyed| table.forecasts.iter().any(|forecast| forecast.lead_hours.is_none());
    for rule in rules.iter().filter(|rule| rule.names.is_some()) {
        let is_used = |table: &Surveyed| {
            table.forecasts.iter().any(|forecast| forecast.lead_hours == Some(rule.hours))
                || (is_open(table) && rule.names_file(table.roles.table.source()))
        };
        if !tables.iter().any(is_used) {
            return Err(rule.unused());
        }
    }

    let named = |table: &Surveyed| rules.iter().find(|rule| rule.names_file(table.roles.table.source()));
    let plain: Vec<&Rule> = rules.iter().filter(|rule| rule.names.is_none()).collect();
    let unnamed = tables.iter().filter(|table| is_open(table) && named(table).is_none()).count();
    if plain.len() > unnamed || (1 < plain.len() && plain.len() < unnamed) {
        let (option, form) = if plain[0].clock.is_some() { (ISSUED, "TEXT=HH:MM") } else { (LEAD, "TEXT=HOURS") };
        return Err(Error::input(format!(
            "{option} gives {} plain leads, but {unnamed} files can take one; for columns, write {}",
            plain.len(),
            option.with(form)
        )));
    }
    let mut plain = plain.into_iter().cycle();
    let is_lone = tables.iter().map(|table| table.forecasts.len()).sum::<usize>() == 1;
    let mut of_file = |own: &Surveyed| {
        let (table, stamps) = (own.roles.table, &own.roles.stamps);
        let given = named(own).or_else(|| plain.next());
        if given.is_some() || stamps.are_timed() {
            return Ok(given.cloned());
        }
        let (option, lead, issue) = (LEAD.with("HOURS"), Role::Lead.option(), Role::Issue.option());
        match file_name(table.source()).take_lead() {
            None if is_lone && stamps.delivery.is_some() => {
                let source = table.source();
                notices.push(notice!(
                    "file.lead_assumed",
                    "{source} states no lead, so it is labelled {ASSUMED_LEAD_HOURS} h; set it with {option}, or name a column with {lead} or {issue}"
                ));
                Ok(Some(Rule::at(ASSUMED_LEAD_HOURS)))
            }
            None => Err(table.error(format!("found no lead; give {option} for each file, {lead} or {issue}"))),
            lead => Ok(lead.map(Rule::at)),
        }
    };
    let of_table = |table: &Surveyed| {
        let of_file = if is_open(table) { of_file(table)? } else { None };
        let rules = table.forecasts.iter().map(|forecast| match forecast.lead_hours {
            None => of_file.clone(),
            Some(hours) => {
                let named = rules.iter().find(|rule| rule.hours == hours && rule.names_column(&forecast.form.main()));
                Some(named.cloned().unwrap_or(Rule::at(hours)))
            }
        });
        Ok(rules.collect())
    };
    tables.iter().map(of_table).collect()
}
