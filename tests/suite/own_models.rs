//! Tables of paths as models, and what models from code are promised.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rand::{RngExt, SeedableRng};
use tempfile::tempdir;
use windbid::data::{Frame, Table};
use windbid::forecast::{Batch, ForecastModel, Scale, Transition, Variable};
use windbid::simulate::SimulateOptions;
use windbid::summary::Summary;
use windbid::{Known, Paths, RunOptions, ScenarioDraft, Strategy};

use crate::support::{assert_estimates, assert_near, json, refusal, repository_file, scenario, stdout, words};

const PLANT: &str = "plant = { capacity_mw = 10, curve = { kind = 'identity' } }\ntrader.risk_aversion = 0.01\n";
const NO_CHARGE: &str = "market = { penalty_short = 0, penalty_long = 0, position_limits = [-100, 100] }\n";
/// Two paths of a table. Their names are replaced to make more.
const ROWS: &str = "a,0,24,40,5,41,4\na,12,12,42,6,41,4\nb,0,24,40,5,37,7\nb,12,12,39,6.5,37,7\n";
const HEADER: &str = "path,hour,lead_hours,price,forecast,final_price,production_mwh\n";

fn normals(seed: u64, count: usize) -> Vec<f64> {
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| random.sample(rand_distr::StandardNormal)).collect()
}

fn paths_of(frame: Frame) -> Paths {
    Paths::new(&Table::from_frame("paths", frame, &Default::default()).unwrap()).unwrap()
}

fn with_noise(frame: Frame) -> Frame {
    (1..=3).fold(frame, |frame, number| {
        let rows = frame.row_count();
        frame.numbers(format!("noise{number}"), normals(100 + number, rows))
    })
}

fn run(draft: ScenarioDraft) -> Summary {
    draft.check().unwrap().run(&RunOptions::default(), &()).unwrap().summary
}

/// A certain 5 MWh, and two steps in which the price moves by 3 times a signal and 10 times a shock.
fn signalled(paths: usize) -> Frame {
    let (signals, shocks) = (normals(1, 2 * paths), normals(2, 2 * paths));
    let (rows, step) = (|| 0..2 * paths, |row: usize| 3.0 * signals[row] + 10.0 * shocks[row]);
    Frame::new()
        .integers("path", rows().map(|row| row as i64 / 2))
        .numbers("lead_hours", rows().map(|row| [6.0, 2.0][row % 2]))
        .numbers("price", rows().map(|row| if row % 2 == 0 { 50.0 } else { 50.0 + step(row - 1) }))
        .numbers("forecast", rows().map(|_| 5.0))
        .numbers("book", signals.clone())
        .numbers("final_price", rows().map(|row| 50.0 + step(row & !1) + step(row | 1)))
        .numbers("outcome", rows().map(|_| 5.0))
}

struct BestBet;

impl Strategy for BestBet {
    fn name(&self) -> &str {
        "best_bet"
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> windbid::Result<()> {
        let signals = known.variable("book").unwrap();
        positions_mwh
            .iter_mut()
            .zip(signals)
            .for_each(|(position, signal)| *position = 5.0 - 3.0 * signal / (0.01 * 100.0));
        Ok(())
    }
}

#[test]
fn a_signal_among_noise_earns_its_closed_form() {
    let paths = paths_of(with_noise(signalled(50_000)));
    let draft = ScenarioDraft::parse(&format!("{PLANT}{NO_CHARGE}")).unwrap().with_strategy(BestBet);
    let summary = run(draft.with_paths("all", paths.clone()).with_paths("blind", paths.with_state(&["forecast"])));
    assert_near(summary.paths as f64, 10_000.0, 4.0 * 90.0);
    // Each step is worth ln(1 + b²/σ²)/(2α).
    let (worth, gap) =
        (0.09f64.ln_1p() / 0.01, |of, against| summary.gap(of, against).unwrap().certainty_equivalent.absolute);
    assert_estimates(gap("best_bet", "follow_forecast"), worth);
    assert!(gap("all", "best_bet").value > -0.02 * worth, "{:?}", gap("all", "best_bet"));
    assert_near(gap("blind", "follow_forecast").value, 0.0, 0.01 * worth);
    assert!(summary.notices.is_empty(), "{:?}", summary.notices);
}

#[test]
fn columns_of_noise_cost_little_and_the_audit_measures_a_table_against_the_world() {
    let mut options = SimulateOptions::default();
    (options.paths, options.model) = (10_000, Some("B".into()));
    let paths = paths_of(with_noise(scenario("harsh", &[]).simulate(&options, &()).unwrap()));
    let draft = ScenarioDraft::load(repository_file("scenarios/harsh.toml")).unwrap().without("models.A");
    let draft = draft.set("evaluation.paths", "50000").unwrap().with_paths("noisy", paths.clone());
    let mut options = RunOptions::default();
    options.audit = true;
    let run = draft.with_paths("clean", paths.with_state(&["forecast"])).check().unwrap().run(&options, &()).unwrap();
    let [noisy, clean] = [1, 2].map(|place| run.summary.strategies[place].regret.unwrap().percent.unwrap());
    assert!(clean.value < 0.6 && noisy.value < 2.0 * clean.value.max(clean.std_error), "{noisy:?}, {clean:?}");
    assert_eq!(run.policies[1].inputs(), ["hour", "price", "forecast", "noise1", "noise2", "noise3"]);
}

#[test]
fn a_file_of_paths_is_solved_scored_tabulated_and_swept() {
    let folder = tempdir().unwrap();
    let (here, harsh) = (folder.path(), repository_file("scenarios/harsh.toml"));
    stdout(here, &["simulate", &harsh, "--paths", "20000", "--out", "paths.parquet"]);
    let models = "models.A = { kind = 'paths', file = 'paths.parquet' }
        models.B = { kind = 'paths', file = 'paths.parquet', state = ['forecast'] }
        market = { penalty_short = 40, penalty_long = 5 }
        plant = { capacity_mw = 1, curve = { kind = 'ramp', cut_in = 3.3, rated = 14 } }
        trader.risk_aversion = 0.02";
    fs::write(here.join("own.toml"), models).unwrap();
    let summary = json(here, &words("run own.toml --out o --repeats 2"));
    let (gap, score) =
        (&summary["gaps"][0]["certainty_equivalent"], &summary["strategies"]["A"]["certainty_equivalent"]);
    assert!(gap["absolute"]["value"].as_f64().unwrap() > 0.0 && gap["learning_sd"].as_f64().unwrap() > 0.0, "{gap}");
    // The exact value of the model behind the file.
    assert_near(score["value"].as_f64().unwrap(), 18.978, 4.0 * score["std_error"].as_f64().unwrap());
    assert_eq!(json(here, &words("run o/summary.json --out again"))["strategies"]["A"]["certainty_equivalent"], *score);
    assert!(stdout(here, &words("table o/A.policy")).starts_with("hour,price,forecast,uncertainty,position,value"));
    fs::write(here.join("sweep.toml"), "scenario = 'own.toml'\ngrid = { 'market.half_spread' = [0, 1] }").unwrap();
    assert_eq!(json(here, &words("sweep sweep.toml --out swept"))["solved"], 2);
    assert!(refusal(here, &words("run own.toml --audit")).contains("model A is a table of paths"));
    assert!(
        refusal(here, &words("run own.toml --set models.B.kept_back=0.1")).contains("would learn from the test paths")
    );

    stdout(here, &["simulate", &harsh, "--paths", "100", "--out", "paths.parquet"]);
    assert!(refusal(here, &words("run o/summary.json --out again")).contains("has changed"));
    assert_eq!(json(here, &words("sweep sweep.toml --out swept"))["solved"], 2);
}

#[test]
fn a_faulty_table_is_refused_with_its_place() {
    let (folder, more) =
        (tempdir().unwrap(), |n: u32| ROWS.replace('a', &format!("a{n}")).replace('b', &format!("b{n}")));
    let whole = format!("{HEADER}{ROWS}{}", (0..40).map(more).collect::<String>());
    fs::write(
        folder.path().join("s.toml"),
        format!("{PLANT}{NO_CHARGE}models.A = {{ kind = 'paths', file = 'p.csv' }}"),
    )
    .unwrap();
    for (from, to, flags, expected) in [
        ("b,12,12,39,6.5,37,7\n", "", "", "path b has no row at hour 12"),
        ("b,12,12,39,", "b,12,12,,", "", "path b has no price at hour 12"),
        ("b,12,12", "b,0,24", "", "comes a second time in path b"),
        ("6.5,37,7", "6.5,38,7", "", "differs from the 37 of path b"),
        ("final_price", "end", "", "no column final_price"),
        ("", "", " --set models.A.state=['final_price']", "no column that may be state"),
        ("", "", " --set market.trading_hours=[0,6]", "no path has a row at the trading hour 6"),
        ("", "", " --set solver.method=exact", "use \"pathwise\""),
    ] {
        fs::write(folder.path().join("p.csv"), whole.replacen(from, to, 1)).unwrap();
        let message = refusal(folder.path(), &words(&format!("run s.toml{flags}")));
        assert!(message.contains(expected), "{message}");
    }
    fs::File::create(folder.path().join("p.csv")).unwrap().set_len(3 << 30).unwrap();
    assert!(refusal(folder.path(), &words("run s.toml")).contains("GiB of memory"));
}

#[test]
fn a_column_that_knows_the_end_is_warned_of_unless_it_is_left_out() {
    let frame = signalled(500);
    let ends = Table::from_frame("", frame.clone(), &Default::default()).unwrap().numbers("final_price").unwrap();
    let paths = paths_of(frame.numbers("index", ends.iter().zip(normals(3, 1000)).map(|(end, noise)| end + noise)));
    let warnings = |paths: Paths| {
        run(ScenarioDraft::parse(&format!("{PLANT}{NO_CHARGE}")).unwrap().with_paths("A", paths)).notices
    };
    let is_leak = |notice: &windbid::Notice| notice.code == "paths.state_knows_end";
    assert!(warnings(paths.clone()).iter().any(|notice| is_leak(notice) && notice.message.contains("\"index\"")));
    assert!(!warnings(paths.with_state(&["forecast", "book"])).iter().any(is_leak));
}

#[test]
fn imbalance_prices_come_from_the_table_or_else_from_the_scenario() {
    let frame = signalled(20_000);
    let ends = Table::from_frame("", frame.clone(), &Default::default()).unwrap().numbers("final_price").unwrap();
    // Nothing can be sold, so all 5 MWh are a surplus.
    let stuck = |market: &str, frame: Frame| {
        let draft = ScenarioDraft::parse(&format!("{PLANT}market = {{ position_limits = [0, 0], {market} }}")).unwrap();
        run(draft.with_paths("A", paths_of(frame))).strategies.remove(0)
    };
    let shifted = |by: f64| ends.iter().map(move |end| end + by);
    let dual =
        stuck("", frame.clone().numbers("imbalance_short", shifted(20.0)).numbers("imbalance_long", shifted(-7.0)));
    assert_near(dual.gross_profit.value - dual.profit.value, 35.0, 1e-9);
    let single = stuck("", frame.clone().numbers("imbalance_price", shifted(4.0)));
    assert_near(single.gross_profit.value - single.profit.value, -20.0, 1e-9);
    let drawn = stuck("settlement = 'single-price', imbalance_spread_sd = 30, imbalance_spread_mean = 6", frame);
    assert_estimates(drawn.profit, 5.0 * 56.0);
    assert_estimates(drawn.risk, 5.0 * (2.0 * 109.0 + 900f64).sqrt());
}

/// A forecast whose volatility wanders. It counts its calls.
#[derive(Clone, Debug)]
struct Gusty {
    calls: Arc<AtomicUsize>,
    prefers_bulk: bool,
}

impl ForecastModel for Gusty {
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::new("gust", 0.5, Scale::Log), Variable::new("forecast", 5.0, Scale::Linear)]
    }

    fn transition(&self, _: f64, _: f64) -> Box<dyn Transition> {
        Box::new(self.clone())
    }
}

impl Transition for Gusty {
    fn shocks(&self) -> usize {
        2
    }

    fn prefers_bulk(&self) -> bool {
        self.prefers_bulk
    }

    fn advance(&self, batch: Batch<'_>) {
        self.calls.fetch_add(1, Ordering::Relaxed);
        for path in 0..batch.state[0].len() {
            batch.state[1][path] += batch.state[0][path] * batch.shocks[0][path];
            batch.state[0][path] *= (0.8 * batch.shocks[1][path] - 0.32).exp();
        }
    }
}

fn gusty(prefers_bulk: bool) -> (ScenarioDraft, Arc<AtomicUsize>) {
    let rest = "market = { price = 50, volatility = 2, jump_rate = 0.01, jump_sd = 9, trading_hours = [0, 8], \
        delivery_hour = 9, penalty_short = 40, penalty_long = 4 }
        models = { own = {}, plain = { kind = 'normal', forecast = 5, volatility = 0.2 } }
        evaluation.paths = 100000";
    let model = Gusty { calls: Arc::default(), prefers_bulk };
    (ScenarioDraft::parse(&format!("{PLANT}{rest}")).unwrap().with_model("own", model.clone()), model.calls)
}

#[test]
fn a_model_that_prefers_bulk_is_called_seldom_and_gives_the_same_results() {
    let [(usual, many), (bulk, few)] =
        [false, true].map(gusty).map(|(draft, calls)| (run(draft), calls.load(Ordering::Relaxed)));
    assert!(20 * few < many, "{few} and {many} calls");
    assert_eq!(usual.strategies[0].solver_value, bulk.strategies[0].solver_value);
    assert_near(usual.strategies[0].certainty_equivalent.value, bulk.strategies[0].certainty_equivalent.value, 1e-9);
}

#[test]
fn the_audit_prices_watching_for_a_model_without_a_scheduled_twin() {
    let mut options = RunOptions::default();
    options.audit = true;
    let summary = gusty(false).0.check().unwrap().run(&options, &()).unwrap().summary;
    let watching = summary.audit.unwrap().splits[0].stochastic_uncertainty;
    assert!(watching.value > 10.0 * watching.std_error, "{watching:?}");
}
