//! One history, written in any unit, resolution, zone and layout, gives the same fit and the same backtest.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use windbid::ScenarioDraft;
use windbid::backtest::{BacktestOptions, backtest};
use windbid::calibrate::{FitOptions, HistoryOptions, fit, read_history};
use windbid::data::{SignedDuration, Table, TableOptions, Timestamp};
use windbid::forecast::LawKind;
use windbid::prices::{MarketOptions, fit_market};

/// They include the autumn's change of the clocks.
const HOURS: i64 = 9 * 24;
const LEADS: [i64; 2] = [6, 2];
/// Each unit with its value for 1 MW, and whether it is an energy.
const OUTPUT_UNITS: [(&str, f64, bool); 5] =
    [(" [MW]", 1.0, false), ("_kW", 1e3, false), (" (GW)", 1e-3, false), (" [MWh]", 1.0, true), ("_kWh", 1e3, true)];
const PRICE_UNITS: [(&str, f64); 3] = [(" [EUR/MWh]", 1.0), (" in ct/kWh", 0.1), (" (€/kWh)", 1e-3)];
/// The minutes of a row before and after the fifth day.
const STEPS: [[i64; 2]; 5] = [[60, 60], [30, 30], [15, 15], [10, 10], [60, 15]];

#[derive(Clone, Copy, Debug)]
struct Style {
    unit: usize,
    steps: usize,
    zone: usize,
}

fn wave(hour: i64, seed: f64) -> f64 {
    ((hour * hour) as f64 * seed).sin()
}

fn outcome(hour: i64) -> f64 {
    50.0 + 25.0 * (hour as f64 / 9.0).sin() + 5.0 * wave(hour, 0.7)
}

fn forecast(hour: i64, lead: i64) -> f64 {
    outcome(hour) + 4.0 * wave(hour, 1.3) + (lead - 2) as f64 * wave(hour, 2.9)
}

/// The day-ahead, the intraday and the imbalance price.
fn prices(hour: i64) -> [f64; 3] {
    let day_ahead = 60.0 + 20.0 * (hour as f64 / 4.0).sin();
    [day_ahead, day_ahead + 6.0 * wave(hour, 0.9), day_ahead + 25.0 * wave(hour, 1.7)]
}

fn start(hour: i64) -> Timestamp {
    "2025-10-22T00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_hours(hour)
}

impl Style {
    /// For each row its hour, its time as written, its share of the hour, and a ripple whose mean in the hour is 0.
    fn rows(self) -> impl Iterator<Item = (i64, String, f64, f64)> {
        (0..HOURS).flat_map(move |hour| {
            let minutes = STEPS[self.steps][usize::from(hour >= 120)];
            let parts = 60 / minutes;
            (0..parts).map(move |part| {
                let time = start(hour) + SignedDuration::from_mins(part * minutes);
                let local = time.in_tz("Europe/Berlin").unwrap();
                let written = [
                    time.to_string(),
                    local.strftime("%FT%R%:z").to_string(),
                    local.strftime("%d.%m.%Y %R").to_string(),
                ];
                (hour, written[self.zone].clone(), 1.0 / parts as f64, (2 * part + 1 - parts) as f64)
            })
        })
    }

    fn output(self, mw: f64, hours: f64) -> f64 {
        let (_, size, is_energy) = OUTPUT_UNITS[self.unit];
        mw * size * if is_energy { hours } else { 1.0 }
    }
}

fn table(name: &str, header: String, rows: impl Iterator<Item = String>) -> Table {
    let mut options = TableOptions::default();
    options.zone = Some("Europe/Berlin".to_owned());
    Table::from_bytes(name, [header].into_iter().chain(rows).collect::<Vec<_>>().join("\n").into(), &options).unwrap()
}

fn forecast_tables(style: Style, layout: usize) -> Vec<Table> {
    let unit = OUTPUT_UNITS[style.unit].0;
    let value = move |(hour, _, share, ripple): &(i64, String, f64, f64), lead| {
        style.output(forecast(*hour, lead) + ripple, *share)
    };
    let at = |lead: i64, row: fn(i64, &str, i64, f64) -> String| {
        style.rows().map(move |own| row(own.0, &own.1, lead, value(&own, lead)))
    };
    let long = |header: &str, row| {
        vec![table("long", format!("{header}{unit}"), LEADS.into_iter().flat_map(|lead| at(lead, row)))]
    };
    match layout {
        0 => {
            let rows = style.rows().map(|own| format!("{},{},{}", own.1, value(&own, 6), value(&own, 2)));
            vec![table("wide", format!("time,forecast_6h{unit},forecast_2h{unit}"), rows)]
        }
        1 => long("delivery,lead_minutes,power", |_, time, lead, value| format!("{time},{},{value}", 60 * lead)),
        2 => long("ref_datetime,valid_datetime,prediction", |hour, time, lead, value| {
            format!("{},{time},{value}", start(hour - lead))
        }),
        _ => (LEADS.into_iter())
            .map(|lead| {
                table(
                    &format!("wind-{lead}h.csv"),
                    format!("time,mean{unit}"),
                    at(lead, |_, time, _, value| format!("{time},{value}")),
                )
            })
            .collect(),
    }
}

/// The figures of the model's fit, of the market's fit and of the backtest.
fn figures([forecasts, outcomes, market]: [Style; 3], layout: usize) -> Vec<f64> {
    let mut wind = forecast_tables(forecasts, layout);
    let metered = outcomes
        .rows()
        .map(|(hour, time, share, ripple)| format!("{time},{}", outcomes.output(outcome(hour) - ripple, share)));
    wind.push(table("meter", format!("time,actual{}", OUTPUT_UNITS[outcomes.unit].0), metered));
    let (unit, size) = PRICE_UNITS[market.unit % PRICE_UNITS.len()];
    let quoted = market.rows().map(|(hour, time, _, ripple)| {
        // A trader cannot see a ripple in the later parts of the intraday price.
        let [day_ahead, intraday, imbalance] = prices(hour);
        let written = [day_ahead + ripple, intraday, imbalance + ripple].map(|price| (price * size).to_string());
        format!("{time},{}", written.join(","))
    });
    let market = [table("prices", format!("time,Day-ahead{unit},intraday_2h{unit},Imbalance price{unit}"), quoted)];

    let history = read_history(&wind, &HistoryOptions::default()).unwrap().history;
    let mut options = FitOptions::default();
    options.bootstrap = 0;
    let model = fit(&history, LawKind::Normal, &options, &()).unwrap();
    let mut figures: Vec<f64> = model
        .leads
        .iter()
        .flat_map(|lead| [lead.forecasts as f64, lead.coefficients.a1, lead.coefficients.c])
        .collect();
    let mut options = MarketOptions::default();
    options.bootstrap = 20;
    figures
        .extend(fit_market(&market, &wind, &options, &()).unwrap().parameters.values().map(|estimate| estimate.value));
    let mut options = BacktestOptions::default();
    (options.capacity, options.train_until, options.bootstrap) = (Some(100.0), Some(start(HOURS - 48)), 20);
    options.models = vec!["normal".to_owned()];
    let scenario = ScenarioDraft::parse("solver.paths = 2000").unwrap();
    let summary = backtest(Some(&scenario), &wind, &market, None, &options, &()).unwrap().summary;
    figures.extend(summary.strategies.iter().map(|strategy| strategy.revenue_eur.value));
    figures
}

#[test]
fn one_history_gives_the_same_results_however_it_is_written() {
    let expected = figures([Style { unit: 0, steps: 0, zone: 0 }; 3], 0);
    let style = || {
        (0..OUTPUT_UNITS.len(), 0..STEPS.len(), 0..3usize).prop_map(|(unit, steps, zone)| Style { unit, steps, zone })
    };
    let config = Config { cases: 24, max_shrink_iters: 12, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcome = runner.run(&([style(), style(), style()], 0..4usize, 0..2usize), |(mut styles, layout, hourly)| {
        // The forecasts or the outcomes set the period of an hour. Finer forecasts keep their lead only by issue times.
        styles[if layout == 2 { hourly } else { 0 }].steps = 0;
        let found = figures(styles, layout);
        let agrees = found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-5 * b.abs().max(1.0));
        prop_assert!(agrees && found.len() == expected.len(), "{found:?} against {expected:?}");
        Ok(())
    });
    outcome.unwrap();
}
