//! `windbid run`

use std::path::PathBuf;

use clap::Args;
use windbid::{Result, RunOptions};

use super::console::Console;
use super::out_path::on_disk;
use super::scenario_options::ScenarioArguments;

const BUILT_IN: &str = "
This was the built-in scenario: a 1 MW turbine trades one delivery hour at four times, while the
price rises. A watches the forecast's uncertainty move, and B takes it to be constant.
";

/// Solve each model of a scenario, and compare the strategies on fresh paths
#[derive(Args)]
#[command(after_help = "Example:\n  windbid run scenarios/harsh.toml --set market.drift=0.2 --audit --out harsh")]
pub struct Arguments {
    /// A scenario file, or the summary.json of an earlier run [default: a built-in scenario]
    scenario: Option<PathBuf>,
    /// Folder for summary.json, report.html and the policies
    #[arg(long, value_name = "DIR", default_value = "windbid-out", value_parser = on_disk())]
    out: PathBuf,
    #[command(flatten)]
    changes: ScenarioArguments,
    /// Test paths [default: the scenario's evaluation.paths]
    #[arg(long, value_name = "N")]
    paths: Option<u64>,
    /// Seed of learning and scoring [default: the scenario's evaluation.seed]
    #[arg(long)]
    seed: Option<u64>,
    /// Measure each strategy's regret against the exact solution, and split the gaps by cause
    #[arg(long)]
    audit: bool,
    /// Learn again on N other seeds, to measure the noise of learning
    #[arg(long, value_name = "N", default_value_t = 0)]
    repeats: usize,
    /// Solve for a ladder of risk aversions too, and plot profit against risk
    #[arg(long)]
    frontier: bool,
    /// Bound how far each strategy can be from the best possible one
    #[arg(long)]
    certify: bool,
}

pub fn run(arguments: Arguments, console: &Console) -> Result<()> {
    let mut draft = arguments.changes.draft(arguments.scenario.as_deref())?;
    for (key, value) in [("evaluation.paths", arguments.paths), ("evaluation.seed", arguments.seed)] {
        if let Some(value) = value {
            draft = draft.set(key, &value.to_string())?;
        }
    }
    let scenario = draft.check()?;
    scenario.notes().iter().for_each(|note| console.note(note));
    let mut options = RunOptions::default();
    (options.audit, options.repeats, options.frontier) = (arguments.audit, arguments.repeats, arguments.frontier);
    options.certify = arguments.certify;
    windbid::data::check_writable(&arguments.out)?;
    let run = scenario.run(&options, console)?;
    run.save(&arguments.out)?;
    console.warn_of(&run.summary.warnings);
    console.result(&run.summary, || {
        let built_in = if arguments.scenario.is_none() && arguments.changes.is_empty() { BUILT_IN } else { "" };
        let report = arguments.out.join("report.html");
        format!("{}{built_in}\nReport: {} (summary.json and the policies are beside it)", run.summary, report.display())
    })
}
