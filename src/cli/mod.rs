//! The command line: one file a command, which parses, calls the library and prints.

mod backtest;
mod calibrate;
mod calibrate_auto;
mod calibrate_jacobi;
mod completions;
mod console;
mod correct;
mod day;
mod decide;
mod desk_options;
mod fit_market;
mod flags;
mod history_options;
mod inspect;
mod market_data;
mod orders;
mod out_path;
mod reproduce;
mod run;
mod scenario_options;
mod scenarios;
mod score;
mod simulate;
mod simulate_farms;
mod simulate_jacobi;
mod site_options;
mod sweep;
mod table;
mod table_options;

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::{Mutex, PoisonError};

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use windbid::{Error, Result};

use console::Console;

/// How much wind power to sell at each intraday trading time.
#[derive(Parser)]
#[command(version, max_term_width = 100, after_help = "Example:\n  windbid run")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON document instead of text
    #[arg(long, global = true)]
    json: bool,
    /// Number of threads [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Arguments),
    Decide(decide::Arguments),
    Table(table::Arguments),
    Sweep(sweep::Arguments),
    Day(day::Arguments),
    Reproduce(reproduce::Arguments),
    Calibrate(calibrate::Arguments),
    Score(score::Arguments),
    Simulate(simulate::Arguments),
    FitMarket(fit_market::Arguments),
    Backtest(Box<backtest::Arguments>),
    Orders(Box<orders::Arguments>),
    Correct(correct::Arguments),
    Scenarios(scenarios::Arguments),
    SimulateFarms(simulate_farms::Arguments),
    Inspect(inspect::Arguments),
    Completions(completions::Arguments),
}

/// The commands by job, as `--help` lists them.
const JOBS: [(&str, &[&str]); 6] = [
    ("Trade on your own history", &["backtest", "orders", "inspect"]),
    ("Solve a scenario, which is a file with a market, a plant and models", &["run", "day", "sweep", "reproduce"]),
    ("Use a solved policy", &["decide", "table"]),
    ("Fit and check models", &["calibrate", "fit-market", "score", "simulate"]),
    ("Forecast several farms together", &["correct", "scenarios", "simulate-farms"]),
    ("Set up", &["completions"]),
];

fn parse() -> Arguments {
    let (command, mut listing) = (Arguments::command(), Vec::new());
    for (job, names) in JOBS {
        let about =
            |name| command.find_subcommand(name).and_then(clap::Command::get_about).cloned().unwrap_or_default();
        listing.push(format!("{job}:"));
        listing.extend(names.iter().map(|name| format!("  {name:16}{}", about(name))).chain([String::new()]));
    }
    let template = format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{}\nOptions:\n{{options}}{{after-help}}",
        listing.join("\n")
    );
    Arguments::from_arg_matches(&command.help_template(template).get_matches()).unwrap_or_else(|error| error.exit())
}

fn dispatch(command: Command, console: &Console) -> Result<()> {
    match command {
        Command::Calibrate(arguments) => calibrate::run(&arguments, console),
        Command::Score(arguments) => score::run(&arguments, console),
        Command::Simulate(arguments) => simulate::run(&arguments, console),
        Command::Run(arguments) => run::run(arguments, console),
        Command::Reproduce(arguments) => reproduce::run(arguments, console),
        Command::Decide(arguments) => decide::run(arguments, console),
        Command::Table(arguments) => table::run(arguments, console),
        Command::Sweep(arguments) => sweep::run(arguments, console),
        Command::Day(arguments) => day::run(arguments, console),
        Command::FitMarket(arguments) => fit_market::run(arguments, console),
        Command::Backtest(arguments) => backtest::run(*arguments, console),
        Command::Orders(arguments) => orders::run(*arguments, console),
        Command::Completions(arguments) => completions::run(&arguments, Arguments::command(), console),
        Command::Inspect(arguments) => inspect::run(arguments, console),
        Command::Correct(arguments) => correct::run(arguments, console),
        Command::Scenarios(arguments) => scenarios::run(arguments, console),
        Command::SimulateFarms(arguments) => simulate_farms::run(arguments, console),
    }
}

fn start_threads(threads: Option<u16>) -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads.map_or(0, usize::from))
        .build_global()
        .map_err(|cause| Error::Failed(format!("cannot start the threads: {cause}")))
}

/// Runs `work`, and turns a panic into an error. The library catches those of foreign decoders on damaged files, and
/// they must not be printed as they happen.
fn without_panics(work: impl FnOnce() -> Result<()>) -> Result<()> {
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    let last = || LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner);
    panic::set_hook(Box::new(move |report| *last() = report.to_string()));
    panic::catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::Failed(format!("this is a fault in windbid, which {}", last()))))
}

pub fn main() -> ExitCode {
    let arguments = parse();
    windbid::spell_settings(flags::spell);
    let console = Console::new(arguments.json);
    match start_threads(arguments.threads).and_then(|()| without_panics(|| dispatch(arguments.command, &console))) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has all it wants, as with `| head`.
        Err(Error::Write { source, .. }) if source.kind() == std::io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => {
            console.fail(&error);
            ExitCode::from(match error {
                Error::Doubtful { .. } => 3,
                _ if error.is_input() => 2,
                _ => 1,
            })
        }
    }
}
