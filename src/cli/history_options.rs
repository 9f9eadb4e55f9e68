//! The options of every command that reads a forecast history.

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::calibrate::{HistoryOptions, HistoryReading, LeadRule, read_history};
use windbid::data::{Table, Timestamp, parse_time};

use super::table_options::TableArguments;

/// Add to a command with `#[command(flatten)]`, after its own options.
#[derive(Args)]
#[command(next_help_heading = "Reading a history")]
pub struct HistoryArguments {
    /// The lead of the columns or files with TEXT in their name; plain hours go to the files in order
    #[arg(long, value_name = "[TEXT=]HOURS", value_delimiter = ',')]
    pub lead: Vec<LeadRule>,
    /// Use only these leads, each with the latest forecast that is at least so old
    #[arg(long, value_name = "HOURS", value_delimiter = ',')]
    pub at_leads: Vec<f64>,
    #[command(flatten)]
    pub tables: TableArguments,
}

impl HistoryArguments {
    pub fn options(&self) -> HistoryOptions {
        let mut options = HistoryOptions::default();
        options.lead.clone_from(&self.lead);
        options.at_leads.clone_from(&self.at_leads);
        options
    }

    pub fn each_table(&self, paths: &[PathBuf]) -> Result<Vec<Table>> {
        Table::read_each(paths, &self.tables.options()?)
    }

    pub fn read(&self, paths: &[PathBuf]) -> Result<HistoryReading> {
        read_history(&self.each_table(paths)?, &self.options())
    }

    /// A time given as an option, in the zone and date order of the tables.
    pub fn time(&self, text: Option<&str>) -> Result<Option<Timestamp>> {
        text.map(|text| parse_time(text, &self.tables.options()?)).transpose()
    }
}
