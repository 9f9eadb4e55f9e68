//! Each column's role, unit and period, as the tasks would take them.

use std::path::{Path, PathBuf};

use super::meter::{Meter, describe};
use super::price_columns::{MARKETS, PriceTable, market_of, settle_currency, settle_guesses};
use super::reshape::reshaped;
use super::roles::Purpose;
use super::survey::survey;
use super::tokens::Tokens;
use super::vocabulary::{Content, Role, check_choices, words};
use super::{HistoryFiles, units};
use crate::data::{self, Column, ColumnKind, Inspection, Table, names};
use crate::{Notice, Result};

/// What a task makes of a column.
struct Use {
    name: String,
    role: Option<String>,
    reason: Option<String>,
    unit: Option<String>,
    period: Option<String>,
}

/// What the tasks make of some tables.
struct Findings {
    uses: Vec<Use>,
    questions: Vec<String>,
    /// The sources of the tables that hold these.
    forecasts: Vec<String>,
    prices: Vec<String>,
}

/// Why a column has its role, which may be followed by a lead.
fn reason(column: &Column, role: &str, by_values: &[Notice]) -> String {
    let spelled = match role.split(' ').next().unwrap_or_default() {
        "quantile" => Some(Role::Level),
        other => Role::spelled(other),
    };
    let name = Tokens::of(column.name());
    let word = spelled.and_then(|role| role.words().iter().find(|word| name.says(&[word])));
    let is_value = matches!(spelled, Some(Role::Observed | Role::Forecast));
    match word {
        _ if column.is_chosen() => "chosen".to_owned(),
        Some(word) => format!("its name says {word:?}"),
        None if spelled.is_some_and(|role| role.is_whole_name(column.name())) => "its name".to_owned(),
        None if by_values.iter().any(|note| note.subject.as_deref() == Some(column.name())) => "its values".to_owned(),
        None if spelled == Some(Role::Delivery) => "the table's time".to_owned(),
        None if is_value && !name.says(&words().mean) && name.clone().take_lead().is_none() => {
            "no other column fits".to_owned()
        }
        None if spelled.is_some_and(|role| MARKETS.contains(&role)) && market_of(&name, column.name()).is_none() => {
            "the file's name, title or times".to_owned()
        }
        None => "the form of its name".to_owned(),
    }
}

fn uses(table: &Table, meter: &Meter, roles: &[(String, Column)]) -> Vec<Use> {
    let mut by_column = vec![None; table.columns().len()];
    roles.iter().for_each(|(role, column)| by_column[column.index()] = Some(role.clone()));
    let notices = table.notices();
    let of_column = |(column, role): (Column, Option<String>)| {
        let is_label = |role: &str| {
            [Role::Lead, Role::Site, Role::Member, Role::Level, Role::Length].iter().any(|own| own.name() == role)
        };
        let has_values = column.kind() == ColumnKind::Number && role.as_deref().is_some_and(|role| !is_label(role));
        let unit = meter.unit(&column).filter(|_| has_values).or(units::Unit::of(column.name()));
        let unit = unit.map(|unit| {
            if unit.is_standard() || !has_values {
                unit.label
            } else {
                format!("{} to {}", unit.label, unit.standard())
            }
        });
        let period = has_values.then(|| {
            let has_value = |row: usize| !column.is_missing(row);
            let hours = meter.periods(&column, has_value).ok()?;
            let mut lengths: Vec<f64> = (0..hours.len()).filter(|&row| has_value(row)).map(|row| hours[row]).collect();
            lengths.dedup();
            lengths.sort_by(|a, b| b.total_cmp(a));
            lengths.dedup();
            let named =
                lengths.iter().take(3).map(|&hours| if hours > 0.0 { describe(hours) } else { "sample".to_owned() });
            Some(named.collect::<Vec<_>>().join(", "))
        });
        let reason = role.as_deref().map(|role| reason(&column, role, &notices));
        Use { name: column.name().to_owned(), role, reason, unit, period: period.flatten() }
    };
    table.columns().zip(by_column).map(of_column).collect()
}

impl HistoryFiles {
    /// Sorts the files into forecasts and prices by their contents, and gives the warnings and the open questions.
    pub fn sort_by_content(&mut self) -> Result<Vec<String>> {
        let tables = self.read_reshaped()?;
        let Findings { questions, forecasts, prices, .. } = self.findings(&tables)?;
        let paths: Vec<PathBuf> = self.paths().into_iter().cloned().collect();
        let among = |sources: &[String]| {
            paths.iter().filter(|path| sources.iter().any(|own| Path::new(own).starts_with(path))).cloned().collect()
        };
        (self.forecasts, self.prices) = (among(&forecasts), among(&prices));
        let left_out = paths.iter().filter(|path| !self.paths().contains(path));
        let left_out =
            left_out.map(|path| format!("{} shows no forecast, outcome or price, and is left out", path.display()));
        Ok(tables.iter().flat_map(Table::warnings).chain(questions).chain(left_out).collect())
    }

    fn read_reshaped(&self) -> Result<Vec<Table>> {
        let mut tables = Table::read_each(&self.paths(), &self.reading)?;
        self.prefer_whole_names(&mut tables);
        tables.into_iter().map(reshaped).collect()
    }

    fn findings(&self, tables: &[Table]) -> Result<Findings> {
        check_choices(tables, &[Content::Forecasts, Content::Prices, Content::Positions, Content::Day])?;
        let (mut all, mut questions) = (Vec::new(), Vec::new());
        let has_times = |table: &&Table| table.columns().any(|column| column.kind() == ColumnKind::Time);
        // Forecasts may have only a time of issue, which prices never do.
        let has_deliveries = |table: &&Table| !matches!(table.find(data::Role::TIME), Ok(None));
        let found = tables
            .iter()
            .filter(has_times)
            .filter(has_deliveries)
            .map(|table| PriceTable::of(table, &self.timing.auction_columns));
        let mut priced: Vec<_> =
            found.filter_map(|own| own.map_err(|cause| questions.push(cause.to_string())).ok()).collect();
        priced.retain(|own| !own.prices.is_empty() || own.other(Role::Signal).is_some());
        settle_guesses(&mut priced);
        questions.extend(settle_currency(&mut priced).err().map(|cause| cause.to_string()));
        priced.iter().for_each(|own| all.extend(uses(own.table, &own.meter, &own.roles())));
        let is_priced = |table: &Table| priced.iter().any(|own| own.table.source() == table.source());
        let may_forecast = |table: &&Table| {
            let says = |column: Column| {
                [Role::Forecast, Role::Observed]
                    .iter()
                    .any(|role| role.is_said_by(&column) || role.chosen(table).is_some())
            };
            !is_priced(table) || table.columns().any(says)
        };
        let others: Vec<&Table> = tables.iter().filter(has_times).filter(may_forecast).collect();
        let mut forecasts: Vec<&str> = others.iter().map(|table| table.source()).collect();
        match survey(&others, &self.options()?.rules()?, Purpose::Laws, None) {
            Ok(surveyed) => {
                surveyed.iter().for_each(|own| all.extend(uses(own.roles.table, &own.meter, &own.roles())));
                let holding = surveyed.iter().filter(|own| own.outcome.is_some() || !own.forecasts.is_empty());
                forecasts = holding.map(|own| own.roles.table.source()).collect();
            }
            Err(cause) if !questions.contains(&cause.to_string()) => questions.push(cause.to_string()),
            Err(_) => {}
        }
        let prices = priced.iter().map(|own| own.table.source().to_owned()).collect();
        Ok(Findings { uses: all, questions, forecasts: forecasts.into_iter().map(str::to_owned).collect(), prices })
    }

    /// Reads the files as one table, and says what each column holds and what the tasks would take it for.
    pub fn inspect(&self) -> Result<(Table, Inspection)> {
        let tables = self.read_reshaped()?;
        let Findings { uses: all, questions, .. } = self.findings(&tables)?;
        let table = Table::combine(tables)?;
        let mut inspection = data::summarise_table(&table)?;
        for column in &mut inspection.columns {
            // A join adds the file's name to columns that would share one.
            let is_same = |own: &&Use| names::key(&own.name) == names::key(&column.name);
            let own = all.iter().filter(is_same).min_by_key(|own| own.role.is_none());
            if let Some(own) =
                own.or_else(|| all.iter().find(|own| column.name.starts_with(&format!("{} (", own.name))))
            {
                (column.role, column.unit, column.period) = (own.role.clone(), own.unit.clone(), own.period.clone());
                column.reason.clone_from(&own.reason);
            }
        }
        inspection.questions = questions;
        Ok((table, inspection))
    }
}
