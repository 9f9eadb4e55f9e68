//! `windbid backtest`

use std::path::PathBuf;

use clap::Args;
use windbid::backtest::{backtest, synthetic_history};
use windbid::{Notice, Result};

use super::console::Console;
use super::desk_options::{Desk, DeskArguments};
use super::out_path::{keep_inputs, on_disk};

const SYNTHETIC_DAYS: usize = 60;

/// Replay strategies on your forecasts and prices, and compare what they earn
///
/// Forecasts and outcomes are read as by `calibrate`, and prices as by `fit-market`; --column takes the roles of both.
/// Without files it runs on a synthetic history, which it writes to DIR/history as an example of the formats.
#[derive(Args)]
#[command(after_help = "Example:\n  windbid backtest --out example\n  \
                        windbid backtest example/history/forecasts.csv --prices example/history/prices.csv \\\n    \
                        --capacity 100 --model nig,jacobi")]
pub struct Arguments {
    /// Score your own trades too: a table of delivery and position, or a log of fills as for `orders`
    #[arg(long, value_name = "FILE")]
    positions: Option<PathBuf>,
    /// Trade each model at a ladder of risk aversions too, and plot revenue against risk
    #[arg(long)]
    frontier: bool,
    /// Folder for summary.json, report.html, positions.csv and periods.csv
    #[arg(long, value_name = "DIR", default_value = "windbid-out/backtest", value_parser = on_disk())]
    out: PathBuf,
    #[command(flatten)]
    desk: DeskArguments,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let Desk { scenario, files: mut paths, mut options } = arguments.desk.desk(arguments.positions)?;
    options.frontier = arguments.frontier;
    let mut made_up = None;
    if paths.forecasts.is_empty() {
        let (history, folder) = (synthetic_history(SYNTHETIC_DAYS, options.seed)?, arguments.out.join("history"));
        (paths.forecasts, paths.prices) = (vec![folder.join("forecasts.csv")], vec![folder.join("prices.csv")]);
        history.forecasts.write(&paths.forecasts[0])?;
        history.prices.write(&paths.prices[0])?;
        options.capacity = options.capacity.or(Some(history.capacity_mw));
        made_up = Some(format!("this is a made-up {} MW farm in a made-up market", history.capacity_mw));
    }
    let inputs = paths.paths();
    keep_inputs(inputs, &arguments.out, &["positions.csv", "periods.csv"])?;

    let tables = paths.read()?;
    let mut result =
        backtest(Some(&scenario), &tables.forecasts, &tables.prices, tables.positions.as_ref(), &options, console)?;
    match (made_up, &arguments.desk.scenario) {
        (Some(made_up), Some(file)) => {
            let cause = format!("{} has no [history] section and no files were given", file.display());
            result.summary.notices.insert(0, Notice::new("history.made_up", format!("{cause}, so {made_up}")));
            result.summary.warnings = Notice::messages(&result.summary.notices);
        }
        (Some(made_up), None) => console.note(&format!("no files were given, so {made_up}")),
        (None, _) => {}
    }
    result.save(&arguments.out)?;
    console.warn_of(&result.summary.warnings);
    console.result(&result.summary, || {
        let report = arguments.out.join("report.html");
        format!(
            "{}\nReport: {} (summary.json, positions.csv and periods.csv are beside it)",
            result.summary,
            report.display()
        )
    })
}
