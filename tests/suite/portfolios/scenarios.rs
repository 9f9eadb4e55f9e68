use windbid::data::Table;
use windbid::spacetime::{DrawOptions, FarmOptions, fit_and_draw, simulate_farms};
use windbid::{Error, Monitor};

use super::*;

/// The columns of `scenarios.csv` before the first scenario.
const LABELS: usize = 5;

fn members(cells: &[String]) -> Vec<f64> {
    cells[LABELS..].iter().map(|cell| parsed(cell)).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn richer_copulas_score_better_where_errors_travel() {
    let folder = Folder::with_farms(4, 6000);
    folder.write("grid.csv", "site,west,north\nfarm2,farm1,\nfarm3,,farm1\nfarm4,farm3,farm2\n");
    let fit = &folder.json("scenarios farms.csv --leads 6 --neighbours grid.csv")["fit"];
    let log_score = |name: &str| number(&named(&fit["copulas"], name)["log_score"]["value"]);
    let scores = ["independent", "time-only", "separable", "full"].map(log_score);
    assert!(scores.is_sorted_by(|a, b| a > b), "{scores:?}");
    assert!(log_score("sample") < log_score("time-only"));
    assert!((number(&fit["latent_variance"]) - 1.0).abs() < 0.1);
    // The wind is mostly westerly, so a site follows its west neighbour's earlier error and not its later one.
    let west = &named(&fit["copulas"], "full")["parameters"]["west"];
    assert!(number(&west[0]) < number(&west[2]) - 0.05);
}

#[test]
fn scenarios_keep_what_was_observed_and_carry_it_downwind() {
    let folder = Folder::with_farms(2, 4000);
    folder.json("scenarios farms.csv --leads 4 --out joint");
    let draw = |observed: &str, threads: usize| {
        let line = |row: usize| {
            format!("2025-03-01T0{}:00Z,farm{},0.5,{}\n", row / 2, row % 2 + 1, if row == 0 { observed } else { "" })
        };
        folder
            .write("today.csv", &("time,site,forecast,observed\n".to_owned() + &(0..8).map(line).collect::<String>()));
        folder.json(&format!(
            "scenarios today.csv --fitted joint/joint.json --paths 2000 --threads {threads} --out today"
        ));
        folder.rows("today/scenarios.csv")
    };
    let (free, given) = (draw("", 1), draw("0.62", 1));
    assert_eq!(given, draw("0.62", 3));
    assert!(members(&given[0]).iter().all(|&power| power == 0.62));
    assert!(free.iter().all(|cells| (mean(&members(cells)) - 0.5).abs() < 0.02));
    let shift = |row: usize| mean(&members(&given[row])) - mean(&members(&free[row]));
    // Rows run by site and then by time.
    assert!(shift(1) > 0.03 && shift(5) > 0.03 && shift(3) < shift(1) / 2.0);
}

#[test]
fn a_column_of_leads_gives_the_same_fit_as_runs_laid_end_to_end() {
    let folder = Folder::with_farms(2, 800);
    let with_lead =
        |(row, cells): (usize, Vec<String>)| format!("{},{}\n", cells[..=OBSERVED].join(","), row / 2 % 4 + 1);
    let lines: String = folder.rows("farms.csv").into_iter().enumerate().map(with_lead).rev().collect();
    folder.write("leads.csv", &format!("time,site,forecast,observed,lead_hours\n{lines}"));
    assert_eq!(folder.json("scenarios leads.csv")["fit"], folder.json("scenarios farms.csv --leads 4")["fit"]);
    assert_eq!(folder.json("correct leads.csv")["rmse_base"], folder.json("correct farms.csv")["rmse_base"]);
    let later: String = lines.lines().map(|line| format!("{line}0\n")).collect();
    folder.write("both.csv", &format!("time,site,forecast,observed,lead_hours\n{lines}{later}"));
    folder.assert_refused("correct both.csv", "choose a lead with --where");
}

#[test]
fn a_model_keeps_the_lead_at_which_its_runs_begin() {
    let folder = Folder::with_farms(2, 800);
    for first in [1, 13] {
        let with_lead =
            |(row, cells): (usize, Vec<String>)| format!("{},{}\n", cells[..=OBSERVED].join(","), row / 2 % 4 + first);
        let lines: String = folder.rows("farms.csv").into_iter().enumerate().map(with_lead).collect();
        folder.write(&format!("from{first}.csv"), &format!("time,site,forecast,observed,lead_hours\n{lines}"));
        folder.json(&format!("scenarios from{first}.csv --paths 10 --out from{first}"));
    }
    folder.assert_refused("scenarios from1.csv --fitted from13/joint.json", "those of the model at 13 h");

    // With no news before the run begins, a later run is the same problem, when delivery is as much later.
    let scenario = |first: usize, delivery: usize| {
        let text = format!(
            "market.price = 50
             market.volatility = 0
             market.trading_hours = [0]
             market.delivery_hour = {delivery}
             market.penalty_short = 20
             market.penalty_long = 5
             plant = {{ capacity_mw = 10, curve = {{ kind = 'identity' }} }}
             trader = {{ risk_aversion = 0.001 }}
             models.farms = {{ kind = 'portfolio', joint = 'from{first}/joint.json', forecasts = 0.4, compare = false }}"
);
        folder.write("farms.toml", &text);
        "run farms.toml --paths 1000"
    };
    let position = |command: &str| number(&folder.json(command)["strategies"]["farms"]["first_position"]);
    assert!((position(scenario(1, 3)) - position(scenario(13, 15))).abs() < 1e-9);
    folder.assert_refused(scenario(13, 3), "from 13 h on");
}

#[test]
fn gaps_hardly_bias_the_fit_and_a_twin_gives_a_result() {
    let folder = Folder::with_farms(3, 3000);
    folder.derive("holes.csv", |row, cells| Vec::from_iter((row * 7919 % 101 >= 20).then_some(cells)));
    let link = |file: &str| {
        let fit = &folder.json(&format!("scenarios {file} --leads 6 --paths 1"))["fit"];
        number(&named(&fit["copulas"], "time-only")["parameters"]["time"])
    };
    assert!((link("holes.csv") - link("farms.csv")).abs() < 0.03);
    write_messy_farms(&folder);
    let fit = &folder.json("scenarios messy.csv --leads 6 --out out")["fit"];
    assert!(number(&named(&fit["copulas"], "full")["log_score_against_time_only"]["statistic"]) < -2.0);
}

#[test]
fn ten_times_the_sites_of_the_thesis_need_no_dense_matrix() {
    let summary = Folder::with_farms(150, 180).json("scenarios farms.csv --leads 12 --paths 64 --burn-in 180");
    assert_eq!(summary["scenarios"]["values"], 1800);
    assert_eq!(named(&summary["fit"]["copulas"], "full")["convergence"], "converged");
    assert!(summary["fit"]["warnings"].to_string().contains("dense matrix of 1800 rows"));
}

#[test]
fn a_stored_model_of_version_1_opens_and_a_missing_site_is_reported() {
    let folder = Folder::new();
    folder.write(
        "today.csv",
        "time,site,forecast\n2025-03-01T01:00Z,farm2,0.3\n2025-03-01T02:00Z,farm2,0.7\n2025-03-01T01:00Z,new,0.5\n",
    );
    let summary = folder.json("scenarios today.csv --fitted @tests/fixtures/joint-model-v1.json --out out");
    let warnings = summary["scenarios"]["warnings"].to_string();
    assert!(warnings.contains("farm1") && warnings.contains("new"));
    let means: Vec<f64> = folder.rows("out/scenarios.csv").iter().map(|cells| mean(&members(cells))).collect();
    assert!(means.len() == 2 && (means[0] - 0.3).abs() < 0.03 && (means[1] - 0.7).abs() < 0.03, "{means:?}");
}

#[test]
fn too_many_paths_are_refused_before_the_fit() {
    struct StopsAtOnce;
    impl Monitor for StopsAtOnce {
        fn should_stop(&self) -> bool {
            true
        }
    }
    let mut farms = FarmOptions::default();
    (farms.sites, farms.hours) = (2, 240);
    let table = Table::from_frame("farms", simulate_farms(&farms, &()).unwrap().frame, &Default::default()).unwrap();
    let refusal = |paths| {
        let mut drawing = DrawOptions::default();
        drawing.paths = paths;
        fit_and_draw(&table, &Default::default(), &drawing, &StopsAtOnce).err().unwrap()
    };
    assert!(matches!(refusal(10), Error::Interrupted));
    assert!(refusal(9_000_000).to_string().contains("9000000 scenarios of 48 values"));
}

#[test]
fn bad_input_is_refused_by_name() {
    let folder = Folder::with_farms(2, 240);
    folder.write("both.csv", "site,west\nfarm1,farm2\nfarm2,farm1\n");
    folder.write("other.csv", "site,west\nfarm1,farm7\n");
    for (arguments, cause) in [
        ("--neighbours both.csv", "twice"),
        ("--neighbours other.csv", "farm7"),
        ("--model sample", "more than 48 runs"),
        ("--leads 100", "fewer --leads"),
        ("--leads 1", "--leads 1"),
        ("--paths 0", "--paths 0"),
        ("--paths 9000000", "GiB"),
        ("--from 2020-01-01", "no run begins"),
        ("--fitted @tests/fixtures/correction-state-v1.json", "is not a windbid joint model"),
    ] {
        folder.assert_refused(&format!("scenarios farms.csv {arguments}"), cause);
    }
}

#[test]
fn joint_scores_by_hand() {
    let folder = Folder::new();
    folder.write("own.csv", "case,observed,member_1,member_2,member_3\na,1,1,0,-1\na,-1,1,-1,0\na,,5,5,5\n");
    let scores = &folder.json("score own.csv --joint case --out scores.html")["forecasts"][0];
    let energy = (3.0 + 5f64.sqrt()) / 3.0 - (2.0 * 5f64.sqrt() + 2f64.sqrt()) / 6.0;
    let (variogram, moments) = (2.0 * (2f64.sqrt() - 2.0 / 3.0).powi(2), 0.75f64.ln() + 4.0);
    let log = moments / 2.0 + std::f64::consts::TAU.ln();
    for (name, exact) in [("energy", energy), ("variogram", variogram), ("dawid_sebastiani", moments), ("log", log)] {
        assert!((number(&scores[name]["mean"]["value"]) - exact).abs() < 1e-12, "{name}");
    }
    folder.write("other.csv", &folder.read("own.csv").replace("a,1,", "a,2,"));
    folder.assert_refused("score own.csv --joint case --against other.csv", "other outcomes");
    folder.write("point.csv", "case,observed,forecast\na,1,2\n");
    folder.assert_refused("score point.csv --joint case", "member_1");
}

#[test]
fn joint_scores_prefer_the_scenarios_that_know_the_dependence() {
    let folder = Folder::with_farms(6, 2400);
    for kind in ["full", "independent"] {
        folder.json(&format!(
            "scenarios farms.csv --leads 400 --issue-every 40 --burn-in 2000 --model {kind} --paths 200 --out {kind}"
        ));
    }
    let rival =
        &folder.json("score full/scenarios.csv --against independent/scenarios.csv --joint time")["forecasts"][1];
    assert!(z_score(&rival["log"]["against_first"]["difference"]) > 2.0, "{rival}");
}
