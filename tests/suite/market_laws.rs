//! The fit of jumps, spikes, hourly patterns and signals, on markets whose laws are known.

use std::f64::consts::TAU;
use std::fs;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson, StandardNormal};
use windbid::Estimate;
use windbid::backtest::synthetic_history;
use windbid::data::{Frame, Table};
use windbid::prices::{MarketFit, MarketOptions, SettlementKind, fit_market};

use crate::market_fit::{table, time};
use crate::support::{assert_estimates, assert_near, json, refusal, stdout, words};

const JUMP_KEYS: [&str; 4] = ["volatility", "jump_rate", "jump_mean", "jump_sd"];

struct Draws(Xoshiro256PlusPlus);

impl Draws {
    fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.0)
    }

    fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.normal()).collect()
    }

    /// The compensated jumps of so many hours.
    fn jumps(&mut self, hours: f64, [_, rate, mean, sd]: [f64; 4]) -> f64 {
        let count: f64 = Poisson::new(rate * hours).unwrap().sample(&mut self.0);
        (count - rate * hours) * mean + count.sqrt() * sd * self.normal()
    }

    /// The prices 4, 2 and 1 hours before delivery.
    fn paths(&mut self, periods: usize, step: impl Fn(&mut Self, f64) -> f64) -> Frame {
        let middle: Vec<f64> = (0..periods).map(|_| 50.0 + step(self, 2.0)).collect();
        let last: Vec<f64> = middle.iter().map(|price| price + step(self, 1.0)).collect();
        let first = hourly(periods).numbers("intraday_4h", vec![50.0; periods]);
        first.numbers("intraday_2h", middle).numbers("intraday_1h", last)
    }
}

/// The first period starts at midnight in UTC.
fn hourly(periods: usize) -> Frame {
    Frame::new().times("delivery", (0..periods).map(time))
}

fn with_spreads(spreads: &[f64]) -> Frame {
    let prices = hourly(spreads.len()).numbers("day_ahead", vec![50.0; spreads.len()]);
    prices.numbers("imbalance", spreads.iter().map(|spread| 50.0 + spread))
}

fn fit_with(prices: Frame, forecasts: &[Table]) -> MarketFit {
    let mut options = MarketOptions::default();
    (options.bootstrap, options.timing.market_zone) = (100, "UTC".to_owned());
    fit_market(&[table("prices", prices)], forecasts, &options, &()).unwrap()
}

fn fit(prices: Frame) -> MarketFit {
    fit_with(prices, &[])
}

fn is_normal(fit: &MarketFit) -> bool {
    fit.steps.iter().all(|step| step.jump_rate.is_none() && step.averaging_scale.is_none())
        && !["jump", "spike"].iter().any(|word| fit.to_toml().contains(word))
}

#[track_caller]
fn assert_recovers(estimate: Estimate, truth: f64, largest_error: f64) {
    assert_estimates(estimate, truth);
    assert!(estimate.std_error < largest_error, "{estimate:?}");
}

#[test]
fn jumps_are_recovered_by_step_and_pooled() {
    let law = [2.0, 0.1, 5.0, 12.0];
    let step =
        |draws: &mut Draws, hours: f64| 0.3 * hours + law[0] * hours.sqrt() * draws.normal() + draws.jumps(hours, law);
    let fit = fit(Draws::new(1).paths(6000, step));
    assert_estimates(fit.parameters["drift"], 0.3);
    for (index, key) in JUMP_KEYS.into_iter().enumerate() {
        assert_recovers(fit.parameters[key], law[index], 0.1 * law[index]);
        for step in &fit.steps[..2] {
            let own = [step.volatility, step.jump_rate, step.jump_mean, step.jump_sd][index];
            assert_recovers(own.unwrap(), law[index], 0.2 * law[index]);
        }
    }
    assert!(fit.to_toml().contains("\njump_rate = 0."), "{fit}");
}

#[test]
fn a_law_that_differs_by_date_is_written_by_date_and_keeps_the_winds_correlation() {
    let (law, mut draws) = ([3.0, 0.1, 0.0, 15.0], Draws::new(2));
    let news = draws.normals(6000);
    let middle: Vec<f64> = draws.normals(6000).iter().map(|shock| 50.0 + shock).collect();
    let mut last =
        |hour: usize| middle[hour] + 3.0 * (-0.6 * news[hour] + 0.8 * draws.normal()) + draws.jumps(1.0, law);
    let prices = hourly(6000).numbers("intraday_1h", (0..6000).map(&mut last).collect::<Vec<_>>());
    let prices = prices.numbers("intraday_6h", [50.0; 6000]).numbers("intraday_2h", middle);
    let wind = hourly(6000).numbers("forecast_2h", [30.0; 6000]).numbers("observed", [30.0; 6000]);
    let fit = fit_with(prices, &[table("wind", wind.numbers("forecast_1h", news.iter().map(|news| 30.0 + news)))]);
    assert_recovers(fit.parameters["wind_correlation"], -0.6, 0.05);
    let written: toml::Table = fit.to_toml().parse().unwrap();
    let by_date = |key: &str| -> [f64; 3] { written["market"][key].clone().try_into().unwrap() };
    assert!(fit.to_toml().contains("# trading_hours = [-6.0, -2.0, -1.0]"));
    assert_near(by_date("volatility")[0], 0.5, 0.02);
    assert_near(by_date("jump_rate")[1], fit.steps[1].jump_rate.unwrap().value, 1e-6);
    assert_eq!([by_date("jump_rate")[0], by_date("jump_rate")[2]], [0.0; 2]);
}

#[test]
fn spikes_are_recovered_and_the_impact_is_not_counted_twice() {
    let mut draws = Draws::new(3);
    let errors = draws.normals(8000);
    let spread = |error: &f64| match draws.0.random_bool(0.05) {
        true => 60.0 + 90.0 * draws.normal(),
        false => -2.0 + 15.0 * (-0.6 * error + 0.8 * draws.normal()),
    };
    let spreads: Vec<f64> = errors.iter().map(spread).collect();
    let wind = hourly(8000)
        .numbers("forecast_1h", [30.0; 8000])
        .numbers("observed", errors.iter().map(|error| 30.0 + 4.0 * error));
    let fit = fit_with(with_spreads(&spreads), &[table("wind", wind)]);
    for (key, truth, largest_error) in [
        ("imbalance_spread_mean", -2.0, 0.3),
        ("imbalance_spread_sd", 15.0, 0.3),
        ("imbalance_spike_share", 0.05, 0.005),
        ("imbalance_spike_mean", 60.0, 8.0),
        ("imbalance_spike_sd", 90.0, 5.0),
        ("imbalance_correlation", -0.6, 0.05),
        ("imbalance_impact", 0.95 * 0.6 * 15.0 / 4.0, 0.15),
    ] {
        assert_recovers(fit.parameters[key], truth, largest_error);
    }
    let written: toml::Table = fit.to_toml().parse().unwrap();
    let has = |key: &str| written["market"].get(key).is_some();
    assert!(has("imbalance_spike_share") && has("imbalance_correlation") && !has("imbalance_impact"));
}

#[test]
fn one_wild_price_is_bounded_and_named_in_whichever_column_it_is() {
    let mut draws = Draws::new(11);
    let mut columns = vec![vec![50.0; 1000]];
    for sd in [2.0, 1.0, 30.0] {
        columns.push(columns[columns.len() - 1].iter().map(|price| price + sd * draws.normal()).collect());
    }
    let fit_of = |columns: &[Vec<f64>]| {
        let names = ["intraday_4h", "intraday_2h", "intraday_1h", "imbalance"].into_iter();
        fit(names.zip(columns).fold(hourly(1000), |frame, (name, column)| frame.numbers(name, column.clone())))
    };
    let is_bounded = |fit: &MarketFit| fit.notices.iter().any(|notice| notice.code == "fit.outliers_bounded");
    // All that a trader of mean and variance takes from a fit.
    let moments = |fit: &MarketFit| {
        let of = |key: &str| fit.parameters.get(key).map_or(0.0, |estimate| estimate.value);
        let jumps = of("jump_rate") * (of("jump_mean").powi(2) + of("jump_sd").powi(2));
        let spikes =
            of("imbalance_spike_share") * (of("imbalance_spike_mean").powi(2) + of("imbalance_spike_sd").powi(2));
        let (volatility, spread_sd) =
            (of("volatility").hypot(jumps.sqrt()), of("imbalance_spread_sd").hypot(spikes.sqrt()));
        [of("price") / 50.0, of("drift"), volatility, of("imbalance_spread_mean") / 30.0, spread_sd / 30.0]
    };
    let clean = fit_of(&columns);
    assert!(!is_bounded(&clean));
    for (column, price) in (0..4).flat_map(|column| [(column, 9998.0), (column, -9998.0)]) {
        let mut changed = columns.clone();
        changed[column][990] = price;
        let fit = fit_of(&changed);
        assert!(is_bounded(&fit) && fit.recent_scales.is_empty(), "{fit}");
        // One value at seven standard deviations among a thousand adds 2.5% to them.
        moments(&fit).into_iter().zip(moments(&clean)).for_each(|(found, clean)| assert_near(found, clean, 0.05));
    }
}

#[test]
fn point_prices_keep_their_volatility_though_they_have_a_trend() {
    let (mut draws, mut columns) = (Draws::new(12), vec![Vec::new(); 5]);
    for _ in 0..3000 {
        let (mut price, trend) = (50.0, draws.normal());
        for column in &mut columns {
            price += trend + 6f64.sqrt() * draws.normal();
            column.push(price);
        }
    }
    let named = |frame: Frame, (prices, hours)| frame.numbers(format!("intraday_{hours}h"), prices);
    let folder = tempfile::tempdir().unwrap();
    columns.into_iter().zip([5, 4, 3, 2, 1]).fold(hourly(3000), named).write(&folder.path().join("a.csv")).unwrap();
    let fit = |line: &str| json(folder.path(), &words(&format!("fit-market a.csv --bootstrap 50{line}")));
    let (points, unstated) = (fit(" --prices-are points"), fit(""));
    let volatility = &points["parameters"]["volatility"];
    assert_near(volatility["value"].as_f64().unwrap(), 7f64.sqrt(), 4.0 * volatility["std_error"].as_f64().unwrap());
    assert!(unstated["warnings"].to_string().contains("--prices-are points"), "{unstated}");
    assert!(refusal(folder.path(), &words("fit-market a.csv --prices-are means")).contains("averages"));
}

#[test]
fn standard_errors_count_a_repeated_period_once() {
    let mut draws = Draws::new(4);
    let spreads: Vec<f64> =
        (0..2400).map(|_| draws.normal() * if draws.0.random_bool(0.1) { 80.0 } else { 10.0 }).collect();
    let repeated: Vec<f64> = spreads.iter().flat_map(|&spread| [spread; 6]).collect();
    let [once, often] =
        [&spreads, &repeated].map(|spreads| fit(with_spreads(spreads)).parameters["imbalance_spike_share"]);
    // Independent periods would give 0.41.
    assert_near(often.std_error / once.std_error, 1.0, 0.3);
}

#[test]
fn noise_has_no_jumps_no_spikes_and_seldom_a_pattern() {
    let mut patterns = 0;
    for seed in 0..40 {
        let (mut draws, periods) = (Draws::new(seed), [10, 40][seed as usize % 2] * 24);
        // The volatility differs by step, and the spread persists from hour to hour.
        let paths = draws.paths(periods, |draws, hours| 8.0 / hours * draws.normal());
        let mut spread = 0.0;
        let spreads = draws.normals(periods).into_iter().map(|shock| {
            spread = 0.7 * spread + 30.0 * shock;
            50.0 + spread
        });
        let fit = fit(paths.numbers("imbalance", spreads));
        assert!(is_normal(&fit), "{fit}");
        patterns += fit.by_hour.len();
    }
    assert!(patterns <= 2, "{patterns}");
    // Here the hours from the auction vary, and the size of the move does not.
    assert!(is_normal(&fit(synthetic_history(300, 1).unwrap().prices)));
}

#[test]
fn ticks_and_repeated_prices_are_no_jumps_and_hide_none() {
    for sd in [0.3, 0.6, 1.0, 3.0] {
        let fit = fit(Draws::new(5).paths(4000, |draws, hours| (sd * hours.sqrt() * draws.normal()).round()));
        assert!(is_normal(&fit), "{fit}");
    }
    let mut draws = Draws::new(6);
    let sticky = fit(draws.paths(4000, |draws, _| if draws.0.random_bool(0.6) { 0.0 } else { 3.0 * draws.normal() }));
    assert!(is_normal(&sticky), "{sticky}");
    let law = [1.0, 0.05, 0.0, 20.0];
    let coarse =
        fit(draws.paths(4000, |draws, hours| (hours.sqrt() * draws.normal() + draws.jumps(hours, law)).round()));
    assert_estimates(coarse.parameters["jump_rate"], 0.05);

    let sd = |chance: f64| [(0.4, 0.0), (0.95, 10.0), (1.0, 100.0)].into_iter().find(|part| chance < part.0).unwrap().1;
    let spreads: Vec<f64> = (0..6000).map(|_| sd(draws.0.random()) * draws.normal()).collect();
    let fit = fit(with_spreads(&spreads));
    assert_estimates(fit.parameters["imbalance_spike_share"], 0.05);
    assert_estimates(fit.parameters["imbalance_spread_sd"], 10.0 * (0.55f64 / 0.95).sqrt());
}

#[test]
fn averaged_prices_get_their_true_volatility() {
    let (mut draws, mut columns) = (Draws::new(7), vec![Vec::new(); 5]);
    for _ in 0..4000 {
        let mut price = 50.0;
        for means in &mut columns {
            let trades = draws.normals(15).into_iter().map(|shock| {
                price += 4.0 * shock / 60f64.sqrt();
                price
            });
            means.push(trades.sum::<f64>() / 15.0);
        }
    }
    let named = |frame: Frame, (means, minutes)| frame.numbers(format!("intraday_{minutes}min"), means);
    let fit = fit(columns.into_iter().zip([90, 75, 60, 45, 30]).fold(hourly(4000), named));
    // The recorded moves have 3.27.
    assert_recovers(fit.parameters["volatility"], 4.0, 0.07);
    fit.steps[..4].iter().for_each(|step| assert_recovers(step.volatility.unwrap(), 4.0, 0.1));
    assert!(fit.warnings.iter().any(|warning| warning.contains("no trend to trade on")));
}

#[test]
fn a_pattern_and_a_signal_are_recovered_though_the_signal_has_a_pattern_too() {
    let pattern = |hour: usize| 8.0 * (TAU * hour as f64 / 24.0).sin();
    let mut draws = Draws::new(8);
    let signal: Vec<f64> = (0..4800).map(|hour| 100.0 + pattern(hour) + 5.0 * draws.normal()).collect();
    let spreads: Vec<f64> =
        (0..4800).map(|hour| 2.0 * (signal[hour] - 100.0) - pattern(hour) + 25.0 * draws.normal()).collect();
    let fit = fit(with_spreads(&spreads).numbers("signal_2h", signal));
    assert_recovers(fit.signal_slopes["imbalance_spread"], 2.0, 0.1);
    let offsets = &fit.by_hour["imbalance_spread_by_hour"];
    let squares = (0..24).map(|hour| (offsets[hour] - pattern(hour)).powi(2)).sum::<f64>();
    // The plain means of 200 days are out by 1.9.
    assert!((squares / 24.0).sqrt() < 1.5, "{offsets:?}");
    assert!(fit.to_toml().contains("\nimbalance_spread_by_hour = ["));
}

#[test]
fn two_prices_make_penalties_only_if_they_are_usual() {
    let shocks = Draws::new(9).normals(2400);
    let with_gap = |gap: &dyn Fn(usize) -> f64| {
        let prices = hourly(2400)
            .numbers("day_ahead", [50.0; 2400])
            .numbers("imbalance_long", shocks.iter().map(|shock| 45.0 + shock));
        fit(prices.numbers("imbalance_short", (0..2400).map(|hour| 45.0 + shocks[hour] + gap(hour))))
    };
    let few = with_gap(&|hour| if hour % 500 == 0 { 30.0 } else { 0.0 });
    assert_eq!(few.settlement, Some(SettlementKind::SinglePrice));
    assert!(few.warnings.iter().any(|warning| warning.contains("only 5 of 2400")));
    let usual = with_gap(&|hour| if hour % 24 == 18 { 44.0 } else { 20.0 });
    assert_eq!(usual.settlement, Some(SettlementKind::Penalties));
    assert!(usual.by_hour.keys().eq(&["penalty_short_by_hour"]));
    assert_near(usual.by_hour["penalty_short_by_hour"][18], 23.0, 0.5);
}

#[test]
fn the_command_reads_a_signal_draws_the_tails_and_refuses_bad_times() {
    let (folder, mut draws) = (tempfile::tempdir().unwrap(), Draws::new(10));
    let (here, signal) = (folder.path(), draws.normals(480));
    let spreads: Vec<f64> = signal.iter().map(|signal| 10.0 * signal + draws.normal()).collect();
    with_spreads(&spreads).write(&here.join("prices.csv")).unwrap();
    let own = |name: &str| hourly(480).numbers(name, signal.clone());
    own("area error").write(&here.join("bare.csv")).unwrap();
    own("signal").numbers("lead_hours", [2.0; 480]).write(&here.join("lead.csv")).unwrap();
    own("signal").times("issue_time", (0..480).map(time)).write(&here.join("late.csv")).unwrap();
    let slopes = |line: &str| json(here, &words(&format!("fit-market prices.csv {line}")))["signal_slopes"].clone();
    assert_near(slopes("lead.csv")["imbalance_spread"]["value"].as_f64().unwrap(), 10.0, 0.2);
    assert_eq!(slopes("bare.csv --column signal=area --signal-lead 2"), slopes("lead.csv"));
    assert_eq!(slopes("late.csv"), slopes("lead.csv"));
    assert!(slopes("late.csv --gate-closure 0.5")["imbalance_spread"].is_null());

    stdout(here, &words("fit-market prices.csv --out fitted"));
    assert!(fs::read_to_string(here.join("fitted/report.html")).unwrap().contains("Imbalance price less the last"));
    assert!(here.join("fitted/market.toml").exists());
    for (line, expected) in [
        ("bare.csv --column signal=area", "give --signal-lead HOURS"),
        ("--signal-lead 1", "--column signal=NAME"),
        ("lead.csv --signal-lead -1", "--signal-lead -1 is not allowed"),
        ("--fill-delay -1", "--fill-delay -1 is not allowed"),
        ("--gate-closure NaN", "--gate-closure NaN is not allowed"),
        ("--at-leads 2,0.6 --gate-closure 0.5 --fill-delay 0.25", "--at-leads 0.6 is too late"),
        ("--report prices.csv", "must end in .html"),
    ] {
        let message = refusal(here, &words(&format!("fit-market prices.csv {line}")));
        assert!(message.contains(expected), "{line}: {message}");
    }
}
