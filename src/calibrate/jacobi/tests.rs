//! Recovery of known parameters from histories that Euler's scheme simulated.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use rand::RngExt;

use super::estimation::Sample;
use super::intervals::Lattice;
use super::shares::{Provider, Reading, Shares, day_of};
use super::study::Study;
use super::*;
use crate::forecast::jacobi::Diffusion;
use crate::forecast::jacobi::path::ForecastPath;
use crate::forecast::jacobi::tests::{UNTRACKED, URUGUAY, euler, path};
use crate::numerics::random::{Normals, stream};

const ROWS_PER_DAY: usize = 144;
const DELTA: f64 = 0.054;

/// An hourly forecast that wanders, and the output every ten minutes. Each day starts afresh, δ after no error.
fn simulated(diffusion: Diffusion, days: usize) -> Shares {
    simulated_within(diffusion, days, 0.46, 0.02)
}

/// The forecast stays within `swing` of one half.
fn simulated_within(diffusion: Diffusion, days: usize, swing: f64, epsilon: f64) -> Shares {
    let (mut source, mut normals) = (stream(1, "forecast", 0), Normals::new(1, "output", 0));
    let (mut level, mut trend) = (0.0f64, 0.0);
    let hour = |hour: i64| {
        trend = 0.8 * trend + source.random_range(-0.12..0.12);
        level = 0.97 * level + trend;
        Reading { second: 3600 * hour, share: (0.5 + swing * (level / 2.0).tanh()).clamp(0.0, 1.0) }
    };
    let provider = Provider::new("forecast", &(0..=24 * days as i64).map(hour).collect::<Vec<_>>());
    let forecast = ForecastPath::new(provider.knots.clone(), epsilon);
    let mut share = [0.0];
    let row = |row: usize| {
        let second = 600 * row as i64;
        if row.is_multiple_of(ROWS_PER_DAY) {
            share = [forecast.at(day_of(second))];
            euler(diffusion, &path(&[(0.0, share[0])]), [0.0, DELTA], &mut share, &mut normals);
        } else {
            euler(diffusion, &forecast, [day_of(second - 600), day_of(second)], &mut share, &mut normals);
        }
        Reading { second, share: share[0] }
    };
    let observed = (0..days * ROWS_PER_DAY).map(row).collect();
    Shares { observed, providers: vec![provider], curtailed_seconds: Vec::new(), capacity_mw: None }
}

fn run(history: &Shares, options: &Options) -> Calibration {
    Study::new(history, options).unwrap().calibrate(&()).unwrap()
}

fn quick() -> Options {
    Options { bootstrap: 0, ..Options::default() }
}

fn after_days(days: i64) -> Option<Timestamp> {
    Timestamp::from_second(days * 86_400).ok()
}

#[test]
fn both_likelihoods_recover_either_model_and_aic_picks_it() {
    for truth in [URUGUAY, UNTRACKED] {
        let history = simulated(truth, 150);
        for likelihood in [Likelihood::Beta, Likelihood::Lamperti] {
            let fit = run(&history, &Options { likelihood, tracking: truth.tracking, ..Options::default() });
            let intervals = fit.intervals.unwrap();
            assert!((fit.alpha_theta0 / truth.noise - 1.0).abs() < 0.05);
            assert!((fit.start_values.alpha_theta0 / truth.noise - 1.0).abs() < 0.1);
            assert!(intervals.theta0.contains(truth.theta0) && intervals.delta.contains(DELTA), "{intervals:?}");
            assert!(fit.candidates[0].chosen && fit.candidates[0].bic < fit.candidates[1].bic);
            assert_eq!((fit.data.transitions, fit.convergence), (150 * 143, crate::Convergence::Converged));
            assert_eq!(fit.data.curtailed_days, [""; 0]);
        }
    }
}

#[test]
fn the_lattice_gives_the_estimate_of_a_full_refit() {
    let history = simulated(URUGUAY, 60);
    let days = days::split(&history, &history.observed, &TimeZone::UTC);
    let forecast = ForecastPath::new(history.providers[0].knots.clone(), 0.02);
    let drawn: Vec<usize> = (0..60).map(|draw| draw * draw % 59).collect();
    let resampled: Vec<_> = drawn.iter().map(|&day| days[day].clone()).collect();
    let full = Sample::new(&resampled, &forecast).maximise(URUGUAY, Likelihood::Beta).diffusion;
    let quick = Lattice::new(&Sample::new(&days, &forecast), Likelihood::Beta, URUGUAY).maximise(&drawn);
    // The standard errors are about 20% and 1.5%.
    assert!((quick.theta0 / full.theta0 - 1.0).abs() < 0.02 && (quick.noise / full.noise - 1.0).abs() < 1e-3);
}

#[test]
fn the_true_provider_wins_and_its_band_holds_nine_in_ten_held_out_outputs() {
    let mut history = simulated(URUGUAY, 150);
    let mut late = Provider { name: "late".to_owned(), ..history.providers[0].clone() };
    late.knots.iter_mut().for_each(|knot| knot.day += 0.125);
    history.providers.push(late);
    let fit = run(&history, &Options { train_until: after_days(75), ..quick() });
    assert_eq!((fit.data.without_forecast, fit.data.training_days, fit.data.held_out_days), (18, 75, 75));
    let scores: Vec<_> = fit.candidates.iter().map(|candidate| candidate.held_out.clone().unwrap()).collect();
    assert!(fit.candidates[0].chosen && scores[1..].iter().all(|rival| rival.crps.value > scores[0].crps.value));
    assert!((scores[0].coverage_90.value - 0.9).abs() < 3.0 * scores[0].coverage_90.std_error);
}

#[test]
fn the_bias_correction_undoes_a_distortion_and_nothing_sees_the_future() {
    let mut history = simulated(URUGUAY, 150);
    history.providers[0].knots.iter_mut().for_each(|knot| knot.share = 0.2 + 0.8 * knot.share);
    assert!(run(&history, &quick()).notices.iter().any(|notice| notice.message.contains("too high")));
    let options = Options { correct_bias: true, train_until: after_days(100), ..quick() };
    let fit = run(&history, &options);
    let BiasCorrection { intercept, slope } = fit.model.parameters.bias.unwrap();
    assert!((intercept + 0.25).abs() < 0.03 && (slope - 1.25).abs() < 0.05 && fit.candidates[0].chosen);
    history.observed.truncate(100 * ROWS_PER_DAY);
    let past = Study::new(&history, &options).unwrap();
    assert_eq!(past.parameters(past.chosen_form()).unwrap(), fit.model.parameters);
}

#[test]
fn limited_cut_and_flagged_days_are_left_out() {
    let mut history = simulated(URUGUAY, 40);
    let lowest =
        |day: usize| history.observed[day * ROWS_PER_DAY..][40..90].iter().map(|seen| seen.share).fold(1.0, f64::min);
    let windy: Vec<usize> = (0..30).filter(|&day| lowest(day) > 0.45).take(3).collect();
    let curtailments: [fn(f64) -> f64; 3] = [|share| share.min(0.25), |share| 0.4 * share, |_| 0.0];
    for (day, curtail) in windy.iter().zip(curtailments) {
        history.observed[day * ROWS_PER_DAY..][40..90].iter_mut().for_each(|seen| seen.share = curtail(seen.share));
    }
    history.curtailed_seconds.push(30 * 86_400 + 600);
    let fit = run(&history, &quick());
    let dates: Vec<String> = windy.iter().chain(&[30]).map(|day| format!("1970-01-{:02}", day + 1)).collect();
    assert_eq!((&fit.data.curtailed_days, fit.data.training_days), (&dates, 36));
    let kept = run(&history, &Options { keep_curtailed: true, ..quick() });
    assert!(kept.data.training_days == 40 && kept.alpha_theta0 > 1.1 * fit.alpha_theta0);
}

#[test]
fn gaps_split_a_path_and_outputs_at_the_bounds_are_counted() {
    let mut history = simulated(URUGUAY, 3);
    for (row, share) in [(10, 0.0), (160, 1.0), (300, -0.01), (310, 1.02)] {
        history.observed[row].share = share;
    }
    history.observed.drain(50..55);
    let DataCounts { at_zero, at_capacity, outside, gaps, transitions, .. } =
        run(&history, &Options { keep_curtailed: true, ..quick() }).data;
    assert_eq!((at_zero, at_capacity, outside, gaps, transitions), (1, 1, 2, 1, 3 * 143 - 8 - 6));
}

#[test]
fn epsilon_is_recovered_where_the_forecast_reaches_the_bounds() {
    for epsilon in [0.01, 0.02, 0.05] {
        let fit =
            run(&simulated_within(URUGUAY, 60, 0.7, epsilon), &Options { train_until: after_days(60), ..quick() });
        assert_eq!(fit.model.parameters.epsilon, epsilon);
        assert!((fit.alpha_theta0 / URUGUAY.noise - 1.0).abs() < 0.05);
    }
}

#[test]
fn longer_transitions_give_the_same_noise() {
    let fit = run(&simulated(URUGUAY, 150), &Options { step_minutes: Some(60.0), ..quick() });
    assert_eq!((fit.data.transitions, fit.data.step_minutes), (150 * 23, 60.0));
    assert!((fit.alpha_theta0 / URUGUAY.noise - 1.0).abs() < 3.0 * (2.0 / fit.data.transitions as f64).sqrt());
}
