//! The options of every command that reads forecasts.

use std::path::{Path, PathBuf};

use clap::Args;
use windbid::data::{Table, Timestamp, parse_time};
use windbid::history::HistoryFiles;
use windbid::{Error, Result, ScenarioDraft};

use super::table_options::TableArguments;

/// Add to a command with `#[command(flatten)]`, after its own options.
#[derive(Args)]
#[command(next_help_heading = "When the data became known")]
pub struct HistoryArguments {
    /// The forecasts with TEXT in their column's or file's name came out so long before delivery; plain hours go to
    /// the files in order
    #[arg(long, value_name = "[TEXT=]HOURS", value_delimiter = ',')]
    lead: Vec<String>,
    /// They came out at this time of the day before delivery
    #[arg(long, value_name = "[TEXT=]HH:MM", value_delimiter = ',')]
    issued: Vec<String>,
    /// Use only these hours before delivery, each with the latest data that are at least so old [default: from the data]
    #[arg(long, value_name = "HOURS", value_delimiter = ',')]
    at_leads: Vec<f64>,
    /// The zone of the market's days and of its times of day [default: Europe/Brussels]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    market_zone: Option<String>,
    #[command(flatten)]
    pub tables: TableArguments,
}

/// The `[history]` section of a scenario, if one is given.
pub fn section(scenario: Option<&Path>) -> Result<HistoryFiles> {
    scenario.map_or_else(|| Ok(HistoryFiles::default()), |path| ScenarioDraft::load(path)?.history())
}

/// A list that was given on the command line replaces that of the scenario.
pub fn replace<T: Clone>(own: &mut Vec<T>, given: &[T]) {
    if !given.is_empty() {
        *own = given.to_vec();
    }
}

impl HistoryArguments {
    /// The files and options of a scenario, with those of the command line in their place.
    pub fn over(&self, mut files: HistoryFiles, forecasts: &[PathBuf]) -> Result<HistoryFiles> {
        replace(&mut files.forecasts, forecasts);
        if !self.lead.is_empty() || !self.issued.is_empty() {
            (files.timing.lead, files.timing.issued) = (self.lead.clone(), self.issued.clone());
        }
        replace(&mut files.timing.at_leads, &self.at_leads);
        files.timing.market_zone = self.market_zone.clone().unwrap_or(files.timing.market_zone);
        let reading = self.tables.options_for(&files.paths())?;
        files.override_reading(&reading).map(|()| files)
    }

    /// The same for a command that cannot do without forecasts.
    pub fn forecasts(&self, scenario: Option<&Path>, forecasts: &[PathBuf]) -> Result<HistoryFiles> {
        let files = self.over(section(scenario)?, forecasts)?;
        if files.forecasts.is_empty() {
            return Err(Error::input("no files were given, and the scenario has no history.forecasts"));
        }
        Ok(files)
    }

    /// The files as one table, for a command that takes one forecast at a time.
    pub fn table(&self, paths: &[PathBuf]) -> Result<Table> {
        one_table(&self.forecasts(None, paths)?)
    }
}

pub fn one_table(files: &HistoryFiles) -> Result<Table> {
    files.options()?.select(Table::combine(files.read_forecasts()?)?)
}

/// A time given as an option, in the zone and date order of the tables.
pub fn time(text: Option<&str>, files: &HistoryFiles) -> Result<Option<Timestamp>> {
    text.map(|text| parse_time(text, &files.reading)).transpose()
}
