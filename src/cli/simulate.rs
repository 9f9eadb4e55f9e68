//! `windbid simulate`

use std::path::PathBuf;

use clap::Args;
use windbid::data::{Frame, write_file};
use windbid::simulate::{SimulateOptions, SyntheticOptions};
use windbid::{Error, Result, Scenario, ScenarioDraft};

use super::console::Console;
use super::out_path::{on_disk, output_file, table_file};
use super::scenario_options::ScenarioArguments;
use super::simulate_jacobi::{AroundArguments, Request};

/// Draw a model's paths, fan charts, or a made-up history to calibrate on
#[derive(Args)]
#[command(after_help = "Example:\n  windbid simulate --step 0.5 --out paths.csv --chart fans.html\n  \
                        windbid simulate --history 1000 --spread-factor 0.7 --out history.csv\n  \
                        windbid simulate fitted-jacobi.toml --around tomorrow.csv --chart bands.html")]
pub struct Arguments {
    /// A scenario file, or with --around a fitted jacobi model [default: the built-in scenario]
    scenario: Option<PathBuf>,
    /// One of its models by name; without a scenario also a kind, such as nig [default: the world]
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// Number of paths
    #[arg(long, value_name = "N", default_value_t = SimulateOptions::default().paths)]
    paths: usize,
    /// Longest step between rows [default: from one trading hour to the next]
    #[arg(long, value_name = "HOURS")]
    step: Option<f64>,
    /// Seed of the draws [default: the scenario's]
    #[arg(long)]
    seed: Option<u64>,
    /// Write the table as .csv, .csv.gz, .tsv, .parquet or .json [default: print CSV]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write fan charts of the first four paths
    #[arg(long, value_name = "FILE.html", value_parser = on_disk())]
    chart: Option<PathBuf>,
    #[command(flatten)]
    changes: ScenarioArguments,
    /// Instead of paths, write a forecast history of this many deliveries
    #[arg(long, value_name = "N", conflicts_with_all = ["paths", "chart"], help_heading = HISTORY)]
    history: Option<usize>,
    /// Add this to every forecast
    #[arg(long, default_value_t = 0.0, requires = "history", allow_negative_numbers = true, help_heading = HISTORY)]
    bias: f64,
    /// Multiply every forecast spread by this
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, requires = "history", help_heading = HISTORY)]
    spread_factor: f64,
    /// Write ensemble members instead of a mean and a forecast spread
    #[arg(long, value_name = "N", requires = "history", help_heading = HISTORY)]
    members: Option<usize>,
    #[command(flatten)]
    around: AroundArguments,
}

const HISTORY: &str = "Synthetic history";

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let out = table_file(arguments.out.as_deref())?;
    if out.is_none() && arguments.out.is_some() && arguments.chart.is_some() {
        return Err(Error::input("--chart cannot go with --out -; write the table to a file"));
    }
    let chart = arguments.chart.as_deref().map(|path| output_file(path, "fans.html")).transpose()?;
    if let Some(fitted) = arguments.scenario.as_deref().filter(|_| arguments.around.is_given()) {
        let Arguments { paths, seed, step, .. } = *arguments;
        let chart = chart.as_deref();
        return arguments.around.run(Request { fitted, paths, seed, step_hours: step, out, chart }, console);
    }
    let mut options = SimulateOptions::default();
    let draft = match (&arguments.scenario, arguments.model.as_deref().map(str::parse)) {
        (None, Some(Ok(kind))) => arguments.changes.apply(ScenarioDraft::example_of(kind)?)?,
        (path, _) => {
            options.model.clone_from(&arguments.model);
            arguments.changes.draft(path.as_deref())?
        }
    };
    let scenario = draft.check()?;
    options.paths = arguments.history.unwrap_or(arguments.paths);
    (options.step_hours, options.seed) = (arguments.step, arguments.seed);

    let table = match arguments.history {
        Some(_) => history(arguments, &scenario, &options, console)?,
        None => scenario.simulate(&options, console)?,
    };
    if let Some(path) = &chart {
        write_file(path, scenario.fans(&options, console)?.to_html().as_bytes())?;
    }
    match out {
        None if console.wants_json() || chart.is_none() => console.table(&table),
        out => {
            out.map(|path| table.write(path)).transpose()?;
            let [out, chart] = [out, chart.as_deref()].map(|path| path.map(|path| path.display().to_string()));
            console.result(&serde_json::json!({ "rows": table.row_count(), "out": out, "chart": chart }), || {
                let drawn = if arguments.history.is_some() { "deliveries" } else { "paths" };
                let model = options.model.as_deref().unwrap_or(scenario.world());
                let mut text = format!("Drew {} {drawn} of model {model}.\n", options.paths);
                text.extend(out.map(|path| format!("Wrote {} rows to {path}\n", table.row_count())));
                text.extend(chart.map(|path| format!("Wrote {path}\n")));
                text
            })
        }
    }
}

fn history(arguments: &Arguments, scenario: &Scenario, options: &SimulateOptions, console: &Console) -> Result<Frame> {
    let mut provider = SyntheticOptions::default();
    (provider.bias, provider.spread_factor, provider.members) =
        (arguments.bias, arguments.spread_factor, arguments.members);
    scenario.synthetic_history(options, &provider, console)
}
