//! The options of the commands that read prices beside forecasts.

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::data::{Table, TableOptions};
use windbid::prices::{self, Timing};

use super::table_options::TableArguments;

const POSITION_ROLES: [&str; 2] = ["position", "strategy"];

/// Add to a command with `#[command(flatten)]`, after its own options.
#[derive(Args)]
#[command(next_help_heading = "When the data became known")]
pub struct MarketDataArguments {
    /// The forecasts with TEXT in their column's or file's name came out so long before delivery
    #[arg(long, value_name = "[TEXT=]HOURS", value_delimiter = ',')]
    lead: Vec<String>,
    /// They came out at this time of the day before delivery
    #[arg(long, value_name = "[TEXT=]HH:MM", value_delimiter = ',')]
    issued: Vec<String>,
    /// The intraday dates, in hours before delivery [default: from the data]
    #[arg(long, value_name = "HOURS", value_delimiter = ',')]
    at_leads: Vec<f64>,
    /// The hours before delivery of intraday prices that state no time of their own
    #[arg(long, value_name = "HOURS")]
    intraday_lead: Option<f64>,
    /// The hours before delivery at which the signal was known, if its table does not say
    #[arg(long, value_name = "HOURS", allow_negative_numbers = true)]
    signal_lead: Option<f64>,
    /// An intraday trade is done at the price so long after its decision
    #[arg(long, value_name = "HOURS", default_value_t = 0.0, allow_negative_numbers = true)]
    fill_delay: f64,
    /// Trading ends so long before delivery
    #[arg(long, value_name = "HOURS", default_value_t = 0.0, allow_negative_numbers = true)]
    gate_closure: f64,
    /// When the day-ahead auction closes; its prices are known an hour later
    #[arg(long, value_name = "HH:MM", default_value_t = Timing::default().auction)]
    auction: String,
    /// The zone of the market's days, of --auction and of --issued
    #[arg(long, value_name = "ZONE", default_value_t = Timing::default().market_zone, allow_hyphen_values = true)]
    market_zone: String,
    #[command(flatten)]
    pub tables: TableArguments,
}

/// Files or tables by what they hold.
pub struct Groups<T> {
    pub forecasts: Vec<T>,
    pub prices: Vec<T>,
    pub positions: Vec<T>,
}

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Forecasts,
    Prices,
    Positions,
}

impl Content {
    /// Where a `--column` without a file belongs.
    fn of_role(role: &str, usual: Self) -> Self {
        let bare = |name: &str| name.replace(['-', '_', ' '], "").to_lowercase();
        let among = |roles: &[&str]| roles.iter().any(|known| bare(known) == bare(role));
        match () {
            () if among(prices::ROLES) => Self::Prices,
            () if among(&POSITION_ROLES) => Self::Positions,
            () => usual,
        }
    }
}

impl MarketDataArguments {
    pub fn timing(&self) -> Timing {
        let mut timing = Timing::default();
        (timing.lead, timing.issued, timing.at_leads) = (self.lead.clone(), self.issued.clone(), self.at_leads.clone());
        (timing.intraday_lead, timing.auction, timing.market_zone) =
            (self.intraday_lead, self.auction.clone(), self.market_zone.clone());
        (timing.signal_lead, timing.fill_delay, timing.gate_closure) =
            (self.signal_lead, self.fill_delay, self.gate_closure);
        timing
    }

    /// Reads all files together, so that a `--where` needs to fit only some, and gives each `--column` to its own.
    pub fn read(&self, paths: &Groups<PathBuf>) -> Result<Groups<Table>> {
        let given = self.tables.options()?;
        let usual = if paths.forecasts.is_empty() { Content::Prices } else { Content::Forecasts };
        let groups = [
            (Content::Forecasts, &paths.forecasts),
            (Content::Prices, &paths.prices),
            (Content::Positions, &paths.positions),
        ];
        let source = |path: &PathBuf| {
            if path.as_os_str() == "-" { "standard input".to_owned() } else { path.display().to_string() }
        };
        let is_shared = paths.prices.iter().any(|path| paths.forecasts.contains(path));
        let mut all: Vec<&PathBuf> = Vec::new();
        for path in groups.iter().flat_map(|(_, paths)| *paths) {
            all.extend((!all.contains(&path)).then_some(path));
        }
        // A file with both forecasts and prices is read once for each, with the roles of `first`.
        let read = |first: Content| {
            let mut options: TableOptions = given.clone();
            options.columns.clear();
            if is_shared {
                options.files.values_mut().for_each(|own| {
                    own.columns.retain(|role, _| role == "time" || Content::of_role(role, usual) == first)
                });
            }
            for path in &all {
                let holds = groups.iter().filter(|(_, paths)| paths.contains(path)).map(|(content, _)| *content);
                let content = holds.min_by_key(|&content| content != first);
                let own = &mut options.files.entry(source(path)).or_default().columns;
                for (role, name) in
                    given.columns.iter().filter(|(role, _)| Some(Content::of_role(role, usual)) == content)
                {
                    own.entry(role.clone()).or_insert_with(|| name.clone());
                }
            }
            Table::read_each(&all, &options)
        };
        let take = |tables: &mut Vec<Table>, paths: &[PathBuf]| -> Vec<Table> {
            tables.extract_if(.., |table| paths.iter().any(|path| source(path) == table.source())).collect()
        };
        let mut tables = read(Content::Forecasts)?;
        let forecasts = take(&mut tables, &paths.forecasts);
        if is_shared {
            tables = read(Content::Prices)?;
        }
        Ok(Groups {
            forecasts,
            prices: take(&mut tables, &paths.prices),
            positions: take(&mut tables, &paths.positions),
        })
    }
}
