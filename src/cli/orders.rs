//! `windbid orders`

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use windbid::backtest::{OrderOptions, orders};
use windbid::data::parse_time;
use windbid::{Error, Notice, Result};

use super::console::Console;
use super::desk_options::{Desk, DeskArguments};
use super::out_path::{keep_inputs, on_disk};

/// Print what to trade right now, by the step that `backtest` takes
///
/// It takes the arguments of `backtest`, and trades the one model that is named, or else auto.
#[derive(Args)]
#[command(after_help = "Example:\n  windbid backtest --out example\n  \
                        windbid orders example/history/forecasts.csv --prices example/history/prices.csv \\\n    \
                        --capacity 100 --now 2024-02-20T11:00Z")]
pub struct Arguments {
    /// The time of the decision [default: the clock's]
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
    /// What has been traded so far: a log of fills, running totals, or the rows of earlier orders
    #[arg(long, value_name = "FILE")]
    positions: Option<PathBuf>,
    /// Folder for orders.csv and orders.html, and for the fits that later calls use again
    #[arg(long, value_name = "DIR", default_value = "windbid-out/orders", value_parser = on_disk())]
    out: PathBuf,
    /// After a warning about the data, write no orders and exit with 3
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    desk: DeskArguments,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let (Desk { scenario, files: paths, options }, out) = (arguments.desk.desk(arguments.positions)?, &arguments.out);
    if paths.forecasts.is_empty() {
        return Err(Error::input("orders needs the files of the forecasts, or a --scenario with a [history]"));
    }
    keep_inputs(paths.paths(), out, &["orders.csv", "bid-curves.csv"])?;
    windbid::data::check_writable(out)?;
    let mut own = OrderOptions::default();
    own.now = arguments.now.as_deref().map(|text| parse_time(text, &paths.reading)).transpose()?;
    (own.backtest, own.out, own.strict) = (options, Some(out.clone()), arguments.strict);
    let tables = paths.read()?;
    let result = orders(Some(&scenario), &tables.forecasts, &tables.prices, tables.positions.as_ref(), &own, console);
    if let (Err(Error::Doubtful { notices, .. }), true) = (&result, console.wants_json()) {
        let document = json!({ "orders": [], "warnings": Notice::messages(notices), "notices": notices });
        console.result(&document, String::new)?;
    }
    let result = result?;
    result.save(out)?;
    console.warn_of(&result.warnings);
    console.note(&format!("{} The page is {}.", result.finding(), out.join("orders.html").display()));
    if console.wants_json() { console.result(&result, String::new) } else { console.table(&result.to_frame()) }
}
