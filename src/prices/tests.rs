//! What the backtest takes from a history of prices.

use jiff::{SignedDuration, Timestamp};

use super::expected::Expectations;
use super::outliers::Bounded;
use super::timeline::Period;
use super::{MarketOptions, Timing, fit, line_up};
use crate::data::{Frame, Table, TableOptions};
use crate::numerics::random::Normals;

const PERIODS: usize = 2400;

fn hourly() -> Frame {
    let time = |hour: usize| Timestamp::UNIX_EPOCH + SignedDuration::from_hours(480_000 + hour as i64);
    Frame::new().times("delivery", (0..PERIODS).map(time))
}

fn normals(number: u64) -> Vec<f64> {
    let mut values = vec![0.0; PERIODS];
    Normals::new(1, "test", number).fill(&mut values);
    values
}

fn fitted(prices: Frame, timing: &Timing) -> (Vec<Period>, fit::MarketFit, Expectations) {
    let tables = [Table::from_frame("prices", prices, &TableOptions::default()).unwrap()];
    let (_, schedule, periods) = line_up(&tables, &[], timing, &mut Vec::new()).unwrap();
    let options = MarketOptions { timing: timing.clone(), bootstrap: 50, seed: 1 };
    let fit = fit::fit(&periods, &schedule, &options, &()).unwrap();
    let expectations = Expectations::fit(&Bounded::new(&periods, &schedule).days());
    (periods, fit, expectations)
}

#[test]
fn a_trade_is_filled_later_and_nothing_counts_after_gate_closure() {
    let prices = [(180, 1.0), (165, 2.0), (60, 3.0), (45, 4.0), (30, 5.0), (15, 6.0)]
        .into_iter()
        .fold(hourly().numbers("imbalance", [9.0; PERIODS]), |frame, (minutes, price)| {
            frame.numbers(format!("intraday_{minutes}min"), [price; PERIODS])
        });
    let timing = Timing { fill_delay: 0.25, gate_closure: 0.5, ..Timing::default() };
    assert_eq!(fitted(prices.clone(), &timing).1.steps.last().unwrap().from_lead_hours, Some(0.75));
    let (periods, fit, _) = fitted(prices, &Timing { at_leads: vec![3.25, 3.0, 0.75], ..timing });
    let prices = periods[0].moments.iter().map(|at| (at.seen_price, at.fill.map(|fill| fill.price)));
    // A price that comes only during the delay does not open a date.
    assert!(prices.eq([(None, None), (Some(1.0), Some(2.0)), (Some(4.0), Some(5.0))]));
    assert_eq!(fit.value("imbalance_spread_mean"), 4.0);
}

#[test]
fn the_later_quarters_of_an_hour_are_filled_at_their_own_lead_but_not_seen() {
    let table = |name: &str, text: String| Table::from_bytes(name, text.into(), &TableOptions::default()).unwrap();
    let quarters = (0..8).map(|part| format!("\n2024-05-20T0{}:{:02}Z,{},1", part / 4, part % 4 * 15, 10 + 2 * part));
    let prices = table("prices", format!("time,intraday_2h,imbalance{}", quarters.collect::<String>()));
    let forecasts = table("wind", "time,forecast_2h,observed\n2024-05-20T00:00Z,1,1\n2024-05-20T01:00Z,2,2".into());
    let (.., periods) = line_up(&[prices], &[forecasts], &Timing::default(), &mut Vec::new()).unwrap();
    let moment = &periods[0].moments[0];
    assert_eq!((moment.seen_price, moment.fill.map(|fill| fill.price)), (Some(10.0), Some(13.0)));
}

#[test]
fn a_signal_counts_from_the_time_at_which_it_is_known() {
    let (signal, noise) = (normals(0), normals(1));
    let imbalance = (0..PERIODS).map(|hour| 56.0 + 10.0 * signal[hour] + 5.0 * noise[hour]);
    let prices = hourly().numbers("intraday_4h", [50.0; PERIODS]).numbers("imbalance", imbalance);
    let timing = Timing { at_leads: vec![3.0, 2.0], signal_lead: Some(2.0), ..Timing::default() };
    let (periods, _, expected) = fitted(prices.numbers("signal", signal.clone()), &timing);
    for (period, signal) in periods.iter().zip(signal) {
        assert_eq!((period.moments[0].signals[0], period.moments[1].signals[0]), (None, Some(signal)));
        let (early, late) = (expected.at(period, 0), expected.at(period, 1));
        // The mean has a standard error of 0.23, and the slope one of 0.1.
        assert!(
            (early.spread - 6.0).abs() < 0.9 && (late.spread - 6.0 - 10.0 * signal).abs() < 0.4 * (1.0 + signal.abs())
        );
        assert!((late.penalty_long - (-late.spread).max(0.0)).abs() < 1e-9);
    }
}

#[test]
fn means_that_are_only_noise_are_shrunk() {
    let (mut plain, mut shrunk) = ([0.0; 2], [0.0; 2]);
    for seed in 0..12 {
        let prices = hourly().numbers("intraday_2h", [0.0; PERIODS]).numbers("intraday_1h", normals(seed));
        let (periods, fit, expected) = fitted(prices.numbers("imbalance", normals(100 + seed)), &Timing::default());
        plain[0] += fit.value("drift").powi(2);
        plain[1] += fit.value("imbalance_spread_mean").powi(2);
        shrunk[0] += super::expected::shrunk(fit.steps[0].drift.unwrap()).powi(2);
        shrunk[1] += (periods[..24].iter().map(|period| expected.at(period, 0).spread).sum::<f64>() / 24.0).powi(2);
    }
    assert!(shrunk[0] < 0.75 * plain[0] && shrunk[1] < 0.75 * plain[1], "{shrunk:?} {plain:?}");
}

/// Moves of 2 and spreads of 30, times the `scale` of each hour.
fn market(seed: u64, scale: impl Fn(usize) -> f64) -> Frame {
    let (moves, spreads) = (normals(seed), normals(100 + seed));
    let last: Vec<f64> = (0..PERIODS).map(|hour| 50.0 + 2.0 * scale(hour) * moves[hour]).collect();
    let imbalance: Vec<f64> = (0..PERIODS).map(|hour| last[hour] + 30.0 * scale(hour) * spreads[hour]).collect();
    hourly().numbers("intraday_2h", [50.0; PERIODS]).numbers("intraday_1h", last).numbers("imbalance", imbalance)
}

#[test]
fn a_market_that_turns_wild_is_followed_within_days_and_for_good() {
    let whole_sd = |fit: &fit::MarketFit| {
        let share = fit.value("imbalance_spike_share");
        let [sd, spike_sd] = ["imbalance_spread_sd", "imbalance_spike_sd"].map(|key| fit.value(key));
        ((1.0 - share) * sd * sd + share * spike_sd * spike_sd).sqrt()
    };
    for wild_days in [4, 7, 15, 30, 50] {
        let prices = market(1, |hour| if hour + 24 * wild_days >= PERIODS { 5.0 } else { 1.0 });
        let fit = fitted(prices, &Timing::default()).1.widened_as_of_late();
        let [volatility, rate, _, jump_sd] = fit.steps[0].law().map(|own| own.map_or(0.0, |own| own.value));
        let found = [(volatility * volatility + rate * jump_sd * jump_sd).sqrt() / 2.0, whole_sd(&fit) / 30.0];
        // The last five days have 120 periods or fewer, so they show a deviation to 7% at best.
        assert!(found.iter().all(|scale| (3.5..6.0).contains(scale)), "{found:?} after {wild_days} days");
    }
}

#[test]
fn neither_noise_nor_a_calm_spell_nor_one_wild_day_changes_the_scale() {
    let scales: [fn(usize) -> f64; 3] = [
        |_| 1.0,
        |hour| if hour + 480 >= PERIODS { 0.2 } else { 1.0 },
        |hour| if (PERIODS - 14..PERIODS - 2).contains(&hour) { 20.0 } else { 1.0 },
    ];
    let cases = (0..5).flat_map(|seed| scales.map(|scale| market(seed, scale)));
    let alarms: Vec<_> = cases.map(|prices| fitted(prices, &Timing::default()).1.recent_scales).collect();
    assert!(alarms.iter().all(|scales| scales.is_empty()), "{alarms:?}");
}
