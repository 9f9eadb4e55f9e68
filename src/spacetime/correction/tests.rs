//! Recovery of planted effects, and no sight of the future.

use ndarray::{Array2, s};

use super::correlation::{Weather, sector};
use super::*;
use crate::data::{Frame, TableOptions};
use crate::history::series::timestamp;
use crate::numerics::normal;
use crate::numerics::random::normal_table;
use crate::spacetime::Density;

/// Two sites with a forecast of 0.5, where `b` repeats part of the error that `a` had two steps earlier.
struct Pair {
    errors: Array2<f64>,
    directions: Vec<f64>,
    speeds: Vec<f64>,
}

impl Pair {
    /// `echo` gives that part from the direction now and the speed then.
    fn new(steps: usize, echo: fn(f64, f64) -> f64) -> Self {
        let draws = normal_table(7, steps, 4);
        let uniform = |column: usize, width: f64| draws.column(column).mapv(|draw| width * normal::cdf(draw)).to_vec();
        let (directions, speeds, mut errors) = (uniform(2, 360.0), uniform(3, 12.0), &draws.slice(s![.., ..2]) * 0.05);
        for step in 2..steps {
            errors[[step, 1]] =
                0.5 * errors[[step, 1]] + echo(directions[step], speeds[step - 2]) * errors[[step - 2, 0]];
        }
        Self { errors, directions, speeds }
    }

    fn table(&self, steps: usize) -> Table {
        let rows = || (0..2 * steps).map(|row| (row / 2, row % 2));
        let frame = Frame::new()
            .times("time", rows().map(|(step, _)| timestamp(3600 * step as i64)))
            .text("site", rows().map(|(_, site)| ["a", "b"][site]))
            .numbers("forecast", rows().map(|_| 0.5))
            .numbers("observed", rows().map(|at| 0.5 + self.errors[at]))
            .numbers("direction", rows().map(|(step, _)| self.directions[step]))
            .numbers("speed", rows().map(|(step, _)| self.speeds[step]));
        Table::from_frame("pair", frame, &TableOptions::default()).unwrap()
    }

    fn correct(&self, options: &CorrectionOptions) -> Correction {
        correct(&self.table(self.speeds.len()), options, &()).unwrap()
    }
}

fn options(model: CorrectionModel, burn_in: usize) -> CorrectionOptions {
    let mut options = CorrectionOptions { model: Some(model), ..Default::default() };
    options.history.burn_in = Some(burn_in);
    options
}

fn in_third_sector(direction: f64, _: f64) -> f64 {
    if sector(direction) == 2 { 0.6 } else { 0.0 }
}

/// The coefficients of `b` on the error of `a` two steps earlier.
fn echoes(correction: &Correction) -> impl Iterator<Item = &Coefficient> {
    correction
        .coefficients
        .iter()
        .filter(|entry| entry.site == 1 && entry.term.is_some_and(|term| (term.site, term.age) == (0, 1)))
}

#[test]
fn sectors_are_open_below_and_closed_above() {
    assert_eq!([0.0, 0.1, 90.0, 90.1, 270.0, 360.0].map(sector), [3, 0, 0, 1, 2, 3]);
}

#[test]
fn an_echo_in_one_sector_shows_in_the_correlations_and_in_tarx() {
    let correction = Pair::new(8000, in_third_sector)
        .correct(&CorrectionOptions { bootstrap: 200, ..options(CorrectionModel::Tarx, 7000) });
    for entry in correction.correlation_list().iter().filter(|entry| entry.site == 1 && entry.neighbour == 0) {
        if let Weather::Sector(sector) = entry.weather {
            let exact = if (sector, entry.lag) == (2, 2) { 0.6 / 0.61f64.sqrt() } else { 0.0 };
            assert!((entry.value - exact).abs() < 2.0 * entry.band, "{entry:?}");
        }
    }
    let std_error = 0.5 / 1750f64.sqrt();
    for entry in correction.coefficients.iter().filter(|entry| entry.site == 1) {
        let is_echo = entry.direction == Some(225.0) && entry.term.is_some_and(|term| (term.site, term.age) == (0, 1));
        assert!(
            (entry.value - if is_echo { 0.6 } else { 0.0 }).abs() < 4.0 * std_error
                || entry.term.is_some_and(|term| term.site == 1)
        );
    }
    let band = echoes(&correction).find(|entry| entry.direction == Some(225.0)).unwrap().band.unwrap();
    assert!(((band.high - band.low) / (2.0 * 1.96 * std_error) - 1.0).abs() < 0.25);
}

#[test]
fn cp_tarx_finds_an_echo_that_grows_with_the_speed() {
    let pair = Pair::new(8000, |_, speed| speed / 10.0);
    let correction = pair
        .correct(&CorrectionOptions { compare: vec![CorrectionModel::Tarx], ..options(CorrectionModel::CpTarx, 6000) });
    let rmse = |name: &str| correction.summary.models.iter().find(|score| score.name == name).unwrap().rmse_by_site[1];
    // The noise is 0.025. A fixed coefficient also misses the speed's part, of variance 0.12 × 0.05².
    assert!(
        (rmse("tarx") / 0.0304 - 1.0).abs() < 0.06 && (rmse("cp-tarx") / 0.025 - 1.0).abs() < 0.08,
        "{} {}",
        rmse("tarx"),
        rmse("cp-tarx")
    );
}

#[test]
fn tuning_finds_the_lag_and_forgets_faster_when_the_world_changes() {
    let mut pair = Pair::new(4000, |_, _| 0.8);
    let tuning = |pair: &Pair, lags| {
        pair.correct(&CorrectionOptions { lags, ..options(CorrectionModel::Var, 3000) })
            .state
            .0
            .corrector
            .tuning
            .unwrap()
    };
    let steady = tuning(&pair, None);
    assert!(steady.lags >= 2 && steady.forgetting >= 0.999);
    pair.errors.slice_mut(s![1700.., 1]).mapv_inplace(|error| -error);
    assert!(tuning(&pair, Some(2)).forgetting <= 0.997);
}

/// The forecasts and quantiles of a step.
fn issued(correction: &Correction, step: usize) -> String {
    let row = step - (correction.history.seconds(0) / 3600) as usize;
    let predictions = correction.predictions.as_ref().unwrap().row(row - correction.history.training);
    format!(
        "{:?} {:?}",
        correction.corrected.row(row).to_vec(),
        predictions.map(|made| made.as_ref().unwrap().quantiles).to_vec()
    )
}

/// Every model and every density at least once, three steps ahead.
fn every_method() -> impl Iterator<Item = CorrectionOptions> {
    let pairs = Density::all().into_iter().zip(CorrectionModel::ALL.iter().cycle());
    pairs.map(|(density, &model)| CorrectionOptions { densities: vec![density], lead_steps: 3, ..options(model, 300) })
}

#[test]
fn a_forecast_knows_only_what_was_observed_a_lead_earlier() {
    let (pair, mut changed) = (Pair::new(360, |_, _| 0.6), Pair::new(360, |_, _| 0.6));
    changed.errors.slice_mut(s![340.., ..]).mapv_inplace(|error| error + 0.2);
    for options in every_method() {
        let (before, after) = (pair.correct(&options), changed.correct(&options));
        assert!((300..343).all(|step| issued(&before, step) == issued(&after, step)), "{options:?}");
        assert!((343..360).any(|step| issued(&before, step) != issued(&after, step)), "{options:?}");
    }
}

#[test]
fn a_saved_state_carries_on_bit_for_bit() {
    let mut pair = Pair::new(380, |_, _| 0.6);
    (pair.errors[[338, 0]], pair.errors[[339, 1]], pair.directions[340]) = (f64::NAN, f64::NAN, f64::NAN);
    for options in every_method() {
        let saved = correct(&pair.table(340), &options, &()).unwrap().state.to_json();
        let carried = CorrectionState(STATE.read(&saved, "state").unwrap()).carry_on(&pair.table(380), &()).unwrap();
        let whole = pair.correct(&options);
        assert!((340..380).all(|step| issued(&carried, step) == issued(&whole, step)), "{options:?}");
        assert_eq!(carried.state.to_json(), whole.state.to_json());
    }
}

#[test]
fn every_density_is_calibrated_and_nearly_ideal_on_normal_errors() {
    let mut pair = Pair::new(3000, |_, _| 0.0);
    pair.errors.column_mut(1).mapv_inplace(|error| 2.0 * error);
    let ideal = 0.05 / std::f64::consts::PI.sqrt();
    for score in pair
        .correct(&CorrectionOptions { densities: Density::all(), ..options(CorrectionModel::Var, 2200) })
        .summary
        .densities
    {
        let crps = score.crps.unwrap();
        assert!((crps.value - ideal).abs() < 4.0 * crps.std_error, "{score:?}");
        assert!((score.coverage_90 - 0.9).abs() < 4.0 * (0.09f64 / 1600.0).sqrt(), "{score:?}");
    }
}
