//! `windbid day`

use std::path::PathBuf;

use clap::Args;
use windbid::Result;
use windbid::day::{DayOptions, solve_day};

use super::console::Console;
use super::history_options::HistoryArguments;
use super::out_path::{keep_inputs, on_disk};
use super::scenario_options::ScenarioArguments;

/// Solve a scenario for each row of a table of periods, and give its first trade
#[derive(Args)]
#[command(after_help = "Example:\n  \
    printf 'time,forecast,price\\n2025-06-01T10:00Z,7.5,40\\n2025-06-01T11:00Z,8.1,38\\n' > periods.csv\n  \
    windbid day scenarios/example.toml periods.csv --out monday")]
pub struct Arguments {
    /// A scenario file. Its trading hours are counted back from each period's start
    scenario: PathBuf,
    /// Columns time, forecast and price, optionally with uncertainty or spread (the forecast's standard
    /// deviation), and initial_position
    #[arg(required = true)]
    periods: Vec<PathBuf>,
    /// Folder for trades.csv and a policy for each period
    #[arg(long, value_name = "DIR", default_value = "windbid-out/day", value_parser = on_disk())]
    out: PathBuf,
    /// The name of one of the scenario's models [default: the world]
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// The zone of the hours in the market's lists by hour [default: Europe/Brussels]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    market_zone: Option<String>,
    #[command(flatten)]
    changes: ScenarioArguments,
    #[command(flatten)]
    reading: HistoryArguments,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let scenario = arguments.changes.draft(Some(&arguments.scenario))?;
    keep_inputs(&arguments.periods, &arguments.out, &["trades.csv"])?;
    let mut options = DayOptions::default();
    options.market_zone.clone_from(&arguments.market_zone);
    (options.model, options.out) = (arguments.model, Some(arguments.out.clone()));
    let day = solve_day(&scenario, &arguments.reading.table(&arguments.periods)?, &options, console)?;
    console.warn_of(&day.warnings);
    console.result(&day, || {
        format!("{day}Wrote {} and a policy for each period beside it", arguments.out.join("trades.csv").display())
    })
}
