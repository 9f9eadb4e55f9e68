//! `day`

use std::fs;
use std::path::Path;

use serde_json::Value;
use windbid::data::{Table, TableOptions};
use windbid::forecast::{FixedUncertainty, ForecastModel, LawKind, MovingUncertainty, Transition, Variable};
use windbid::{Policy, Scenario, ScenarioDraft};

use crate::support::{assert_near, json, refusal};

const SCENARIO: &str = "
[market]
price = 40
volatility = 5
trading_hours = [0, 3]
delivery_hour = 4
half_spread = 0.5
penalty_short = 20
penalty_long = 5
[plant]
capacity_mw = 100
delivery_minutes = 15
curve = { kind = 'identity' }
[trader]
risk_aversion = 0.001
[models.A]
kind = 'log-nig'
forecast = 50
uncertainty = 0.05
speed = 0.3
shape = 0.1
[models.'B.2']
kind = 'normal'
forecast = 50
volatility = 4
[solver]
paths = 2000
";

fn folder_with(periods: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("farm.toml"), SCENARIO).unwrap();
    fs::write(folder.path().join("periods.csv"), periods).unwrap();
    folder
}

fn day(folder: &Path, arguments: &[&str]) -> Vec<Value> {
    json(folder, &[&["day", "farm.toml", "periods.csv", "--out", "out"], arguments].concat())["periods"]
        .as_array()
        .unwrap()
        .clone()
}

#[test]
fn days_of_92_96_and_100_quarter_hours_get_a_policy_each() {
    for (date, hour_two, expected) in [("2025-03-30", 0, 92), ("2025-06-01", 1, 96), ("2025-10-26", 2, 100)] {
        let hours = (0..24).flat_map(|hour| vec![hour; if hour == 2 { hour_two } else { 1 }]);
        let rows = hours
            .flat_map(|hour| [0, 15, 30, 45].map(|minute| format!("{date} {hour:02}:{minute:02},{},-5\n", 20 + hour)));
        let folder = folder_with(&format!("time,forecast,price\n{}", rows.collect::<String>()));
        let periods = day(folder.path(), &["--zone", "Europe/Berlin", "--model", "B.2"]);
        assert_eq!(periods.len(), expected);
        assert_eq!(folder.path().join("out").read_dir().unwrap().count(), expected + 1);
        assert_eq!(fs::read_to_string(folder.path().join("out/trades.csv")).unwrap().lines().count(), expected + 1);
    }
}

#[test]
fn each_period_is_the_scenario_with_its_rows_values() {
    let folder = folder_with(
        "Time;Price [EUR/MWh];Forecast;SD;Held [MW]\n2025-06-01T10:15Z;-12,5;30;6;40\n2025-06-01T10:00Z;55,5;70;7;0\n",
    );
    let periods = day(folder.path(), &[]);
    assert_eq!(periods[1]["first_trade_time"], "2025-06-01T06:15:00Z");
    let uncertainty = (6.0f64 / 30.0).powi(2).ln_1p().to_string();
    let changes = [
        ("market.price", "-12.5"),
        ("models.A.forecast", "30"),
        ("models.A.uncertainty", &uncertainty),
        ("market.initial_position", "10"),
    ];
    let draft = changes
        .iter()
        .fold(ScenarioDraft::parse(SCENARIO).unwrap(), |draft, (key, value)| draft.set(key, value).unwrap());
    let expected = draft.check().unwrap().solve("A", &()).unwrap().first_position();
    let saved = Policy::load(folder.path().join("out/20250601T1015Z.policy")).unwrap();
    assert!((saved.first_position() - expected).abs() < 1e-6 && expected < 10.0);
    assert_eq!(periods[1]["first_trade"], saved.first_position() - 10.0);
}

#[test]
fn a_bad_row_is_refused_before_any_work() {
    for (last_row, expected) in [
        ("2025-06-01T10:30Z,,40,0.1", "line 4"),
        ("2025-06-01T10:30Z,-3,40,0.1", "line 4: this period does not fit"),
        ("2025-06-01T10:30Z,3000,40,0.1", "far above the plant's capacity"),
        ("2025-06-01T10:30Z,30,40,-0.1", "is negative"),
        ("2025-06-01T10:15Z,30,40,0.1", "time of another row"),
        ("2025-06-01T10:35Z,30,40,0.1", "20 minutes after the period before it, but plant.delivery_minutes is 15"),
        (",30,40,0.1", "needs a time"),
    ] {
        let folder = folder_with(&format!(
            "time,forecast,price,uncertainty\n2025-06-01T10:00Z,30,40,0.1\n2025-06-01T10:15Z,30,40,0.1\n{last_row}\n"
        ));
        let message = refusal(folder.path(), &["day", "farm.toml", "periods.csv", "--out", "out"]);
        assert!(message.contains(expected) && !folder.path().join("out").exists(), "{message}");
    }
    let hourly = folder_with("time,forecast,price\n2025-06-01T10:00Z,30,40\n2025-06-01T11:00Z,30,40\n");
    assert!(refusal(hourly.path(), &["day", "farm.toml", "periods.csv"]).contains("60 minutes after"));
}

/// Twelve periods whose forecasts, prices, spreads and positions range widely.
fn wide_day() -> (String, Vec<[f64; 4]>) {
    let values = |row: u32| [8 + row * 37 % 88, row * 53 % 200, 2 + row * 5 % 9, row % 3 * 6].map(f64::from);
    let line = |row: u32| {
        let [forecast, price, sd, held] = values(row);
        format!("2025-06-01T{:02}:{:02}Z,{forecast},{},{sd},{held}\n", 10 + row / 4, row % 4 * 15, price - 30.0)
    };
    (format!("time,forecast,price,sd,held\n{}", (0..12).map(line).collect::<String>()), (0..12).map(values).collect())
}

#[test]
fn periods_that_share_a_solve_trade_as_if_solved_alone() {
    let (table, rows) = wide_day();
    for (shape, risk_on) in [("0.1", "revenue"), ("0", "trading")] {
        let changes = [("solver.paths", "100000"), ("models.A.shape", shape), ("trader.risk_on", risk_on)];
        let sets: Vec<String> = changes.iter().map(|(key, value)| format!("--set={key}={value}")).collect();
        let folder = folder_with(&table);
        let periods = day(folder.path(), &sets.iter().map(String::as_str).collect::<Vec<_>>());
        let file = |row: usize| folder.path().join("out").join(periods[row]["policy"].as_str().unwrap());
        for row in [0, 3, 7, 11] {
            let [forecast, price, sd, held] = rows[row];
            let own = [
                ("models.A.forecast", forecast),
                ("market.price", price - 30.0),
                ("models.A.uncertainty", (sd / forecast).powi(2).ln_1p()),
                ("market.initial_position", held),
            ];
            let draft = changes
                .iter()
                .fold(ScenarioDraft::parse(SCENARIO).unwrap(), |draft, (key, value)| draft.set(key, value).unwrap());
            let draft = own.iter().fold(draft, |draft, (key, value)| draft.set(key, &value.to_string()).unwrap());
            let (alone, shared) = (draft.check().unwrap().solve("A", &()).unwrap(), Policy::load(file(row)).unwrap());
            assert_eq!(periods[row]["first_position"], shared.first_position());
            assert_eq!(shared.inputs(), alone.inputs());
            // Half a percent of the full output.
            assert!((shared.first_position() - alone.first_position()).abs() < 0.125, "{shape}, row {row}");
            assert_eq!(Policy::from_bytes(&shared.to_bytes()).unwrap().first_position(), shared.first_position());
        }
        assert!(file(5).metadata().unwrap().len() < 8000);
        fs::copy(file(3), file(0)).unwrap();
        assert!(Policy::load(file(5)).unwrap_err().to_string().contains("has been replaced"));
    }
}

#[test]
fn a_period_expects_the_penalties_of_its_hour_or_of_its_row() {
    let rows = |last: &str| {
        (0..8).map(|row| format!("2025-06-01T{}:{:02}Z,50,40{last}\n", 10 + row / 4, row % 4 * 15)).collect::<String>()
    };
    // 13:00 in Brussels is 11:00 UTC.
    let offsets: Vec<u32> = (0..24).map(|hour| if hour == 13 { 60 } else { 0 }).collect();
    let single = ["--model", "B.2", "--set", "market.trading_hours=[3]"];
    let by_hour = format!("--set=market.penalty_short_by_hour={offsets:?}");
    let hourly =
        day(folder_with(&format!("time,forecast,price\n{}", rows(""))).path(), &[&single[..], &[&by_hour]].concat());
    let stated = day(folder_with(&format!("time,forecast,price,penalty_short\n{}", rows(",80"))).path(), &single);
    let position = |period: &Value| period["first_position"].as_f64().unwrap();
    assert!(position(&hourly[4]) < position(&hourly[3]) - 0.3);
    assert_near(position(&hourly[4]), position(&stated[0]), 0.01);
}

/// A built-in model whose kind windbid cannot see.
#[derive(Debug)]
struct Opaque(MovingUncertainty);

impl ForecastModel for Opaque {
    fn variables(&self) -> Vec<Variable> {
        self.0.variables()
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        self.0.transition(from_lead_hours, to_lead_hours)
    }

    fn delivery(&self, lead_hours: f64) -> Box<dyn Transition> {
        self.0.delivery(lead_hours)
    }
}

#[test]
fn a_model_from_code_starts_from_each_row() {
    let folder = folder_with("time,forecast,spread,price\n2024-05-01T10:00Z,30,4,40\n2024-05-01T10:15Z,70,12,45\n");
    let periods = Table::read(folder.path().join("periods.csv"), &TableOptions::default()).unwrap();
    let written = ScenarioDraft::parse(SCENARIO).unwrap().check().unwrap();
    let model = MovingUncertainty::new(LawKind::LogNig, 4.0, 50.0, 0.05).unwrap().with_speed(0.3).unwrap();
    let mut settings = windbid::SolverSettings::default();
    settings.paths = 2000;
    let in_code = Scenario::new(written.problem().clone(), "A", Opaque(model.with_shape(0.1).unwrap())).unwrap();
    let [written, in_code] = [written, in_code.with_solver(settings).unwrap()]
        .map(|scenario| scenario.solve_day(&periods, &Default::default(), &()).unwrap().periods);
    assert!(written[1].first_position > 1.5 * written[0].first_position);
    written.iter().zip(&in_code).for_each(|(a, b)| assert_near(a.first_position, b.first_position, 1e-6));
}

#[test]
fn a_scenario_from_code_records_its_latest_settings() {
    let problem = ScenarioDraft::parse(SCENARIO).unwrap().check().unwrap().problem().clone();
    let (mut solver, mut evaluation) = (windbid::SolverSettings::default(), windbid::EvaluationSettings::default());
    (solver.paths, evaluation.paths, evaluation.seed) = (3000, 5000, 9);
    let scenario = Scenario::new(problem, "B", FixedUncertainty::new(LawKind::Normal, 50.0, 4.0).unwrap()).unwrap();
    let scenario = scenario.with_solver(solver).unwrap().with_evaluation(evaluation).unwrap();
    let first = scenario.run(&Default::default(), &()).unwrap().summary;
    let record = &serde_json::to_value(&first).unwrap()["scenario"];
    assert!(record["solver"]["paths"] == 3000 && record["evaluation"]["seed"] == 9, "{record}");
    let again = Scenario::parse(&record.to_string()).unwrap().run(&Default::default(), &()).unwrap().summary;
    assert_eq!(again.strategies[0].certainty_equivalent, first.strategies[0].certainty_equivalent);
}
