//! The model against Euler's scheme, closed forms and a general solver of the moment equations.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statrs::distribution::{Beta, ContinuousCDF};

use super::marginal::Marginal;
use super::moments::{Course, Moments};
use super::path::{ForecastPath, Knot};
use super::step::JacobiStep;
use super::trading::{JacobiTrading, PowerAt};
use super::{Diffusion, JacobiParameters};
use crate::Estimate;
use crate::forecast::{Batch, ForecastModel};
use crate::numerics::normal;
use crate::numerics::random::{Normals, kolmogorov_statistic};

/// The published fit for Uruguay.
pub const URUGUAY: Diffusion = Diffusion { theta0: 1.93, noise: 1.93 * 0.05, tracking: true };
pub const UNTRACKED: Diffusion = Diffusion { tracking: false, ..URUGUAY };

pub fn path(knots: &[(f64, f64)]) -> ForecastPath {
    ForecastPath::new(knots.iter().map(|&(day, share)| Knot { day, share }), 0.01)
}

fn ramp() -> ForecastPath {
    path(&[(0.1, 0.15), (0.35, 0.85), (0.6, 0.8), (1.0, 0.1)])
}

/// Euler's scheme on the equation as it is published, which shares no code with the model.
pub fn euler(diffusion: Diffusion, path: &ForecastPath, days: [f64; 2], shares: &mut [f64], normals: &mut Normals) {
    let steps = ((days[1] - days[0]) * 2000.0).ceil().max(20.0);
    let (dt, mut shocks) = ((days[1] - days[0]) / steps, vec![0.0; shares.len()]);
    for day in (0..steps as usize).map(|step| days[0] + step as f64 * dt) {
        let (p, slope) = (path.at(day), (path.at(day + dt) - path.at(day)) / dt);
        let (lead, theta) = match diffusion.tracking {
            true => (slope, diffusion.theta0.max((diffusion.noise + slope.abs()) / p.min(1.0 - p))),
            false => (0.0, diffusion.theta0),
        };
        normals.fill(&mut shocks);
        for (x, z) in shares.iter_mut().zip(&shocks) {
            let deviation = (2.0 * diffusion.noise * *x * (1.0 - *x) * dt).sqrt();
            *x = (*x + (lead - theta * (*x - p)) * dt + deviation * z).clamp(0.0, 1.0);
        }
    }
}

fn simulate(diffusion: Diffusion, path: &ForecastPath, start: f64, days: f64, steps: usize) -> Vec<f64> {
    let (mut shares, mut shocks, mut normals) = (vec![start; 20_000], vec![0.0; 20_000], Normals::new(1, "steps", 0));
    for step in 0..steps {
        let day = |step: usize| days * step as f64 / steps as f64;
        normals.fill(&mut shocks);
        JacobiStep::new(diffusion, &path.fine_pieces(day(step), day(step + 1))).advance(&mut shares, &shocks);
    }
    shares
}

fn moments(diffusion: Diffusion, path: &ForecastPath, start: f64, days: f64) -> Moments {
    Course::new(diffusion, &path.fine_pieces(0.0, days)).carry(Moments::certain(start))
}

#[test]
fn the_mean_follows_a_ramp_with_tracking_and_lags_without() {
    let mean_on_top = |diffusion| Estimate::mean_of(&simulate(diffusion, &ramp(), 0.15, 0.35, 50));
    let (tracked, untracked) = (mean_on_top(URUGUAY), mean_on_top(UNTRACKED));
    assert!((tracked.value - 0.85).abs() < 4.0 * tracked.std_error);
    let lag = 0.7 / 0.25 * (1.0 - (-1.93f64 * 0.25).exp()) / 1.93;
    assert!((untracked.value - (0.85 - lag)).abs() < 4.0 * untracked.std_error);
}

#[test]
fn the_moments_solve_the_equations_of_the_raw_error() {
    let (path, k, steps) = (ramp(), URUGUAY.noise, 400_000);
    let (mut first, mut second, dt) = (0.1, 0.01, 0.5 / f64::from(steps));
    for day in (0..steps).map(|step| f64::from(step) * dt) {
        let (p, slope) = (path.at(day), (path.at(day + dt) - path.at(day)) / dt);
        let theta = URUGUAY.theta0.max((k + slope.abs()) / p.min(1.0 - p));
        second += dt * (-2.0 * (theta + k) * second + 2.0 * k * (1.0 - 2.0 * p) * first + 2.0 * k * p * (1.0 - p));
        first -= dt * theta * first;
    }
    let Moments { mean, variance, .. } = moments(URUGUAY, &path, 0.25, 0.5);
    assert!(((mean - path.at(0.5)) / first - 1.0).abs() < 1e-3);
    assert!((variance / (second - first * first) - 1.0).abs() < 1e-3);
}

#[test]
fn moments_and_law_match_a_fine_simulation_from_minutes_to_a_day() {
    for diffusion in [URUGUAY, UNTRACKED] {
        for (start, days) in [(0.02, 0.004), (0.4, 0.04), (0.05, 0.25), (0.3, 1.0)] {
            let mut reference = vec![start; 10_000];
            euler(diffusion, &ramp(), [0.0, days], &mut reference, &mut Normals::new(2, "euler", 0));
            let exact = moments(diffusion, &ramp(), start, days);
            for (power, expected) in [(1, 0.0), (2, exact.variance), (3, exact.third)] {
                let powers: Vec<f64> = reference.iter().map(|x| (x - exact.mean).powi(power)).collect();
                let sampled = Estimate::mean_of(&powers);
                assert!((sampled.value - expected).abs() < 4.0 * sampled.std_error, "{diffusion:?}, {days}, {power}");
            }
            let law = Marginal::matching(exact);
            assert!(kolmogorov_statistic(&reference, |x| law.cdf(x)) < 1.95, "{diffusion:?}, {days}");
            for steps in [1, 24] {
                let simulated = simulate(diffusion, &ramp(), start, days, steps);
                assert!(kolmogorov_statistic(&simulated, |x| law.cdf(x)) < 1.95, "{diffusion:?}, {days}, {steps}");
            }
        }
    }
}

#[test]
fn a_long_step_gives_the_stationary_beta_law() {
    for (share, most_distance) in [(0.05, 0.015), (0.2, 0.005), (0.5, 0.005), (0.9, 0.005)] {
        let law = Marginal::matching(moments(URUGUAY, &path(&[(0.0, share)]), 0.5, 20.0));
        let beta = Beta::new(20.0 * share, 20.0 * (1.0 - share)).unwrap();
        for shock in (-30..=30).map(|tenths| f64::from(tenths) / 10.0) {
            assert!((beta.cdf(law.at(shock)) - normal::cdf(shock)).abs() < most_distance, "{share}, {shock}");
        }
    }
}

fn trading_model() -> JacobiTrading {
    let parameters =
        JacobiParameters { theta0: 1.93, alpha: 0.05, delta: 0.0, epsilon: 0.01, tracking: true, bias: None };
    JacobiTrading::new(&parameters, 200.0, &[PowerAt { lead_hours: 0.0, mw: 80.0 }], 24.0)
}

#[test]
fn the_trading_forecast_is_a_martingale_that_ends_in_the_outcome() {
    let model = trading_model().having_seen(PowerAt { lead_hours: 24.0, mw: 140.0 });
    let initial = model.variables()[0].initial;
    assert!((initial - (80.0 + 60.0 * (-1.93f64).exp())).abs() < 1e-9);
    let (mut state, mut shocks, mut correlations) = ([vec![initial; 20_000]], [vec![0.0; 20_000]], vec![0.0; 20_000]);
    let mut normals = Normals::new(1, "trading", 0);
    for (from, to) in [(24.0, 24.0), (24.0, 6.0), (6.0, 0.25), (0.25, 0.0)] {
        normals.fill(&mut shocks[0]);
        model.transition(from, to).advance(Batch::new(&mut state, &shocks, &mut correlations));
        let mean = Estimate::mean_of(&state[0]);
        assert!((mean.value - initial).abs() < 4.0 * mean.std_error + 1e-9);
    }
    let law = Marginal::matching(moments(URUGUAY, &path(&[(0.0, 0.4)]), 0.7, 1.0));
    assert!(kolmogorov_statistic(&state[0], |mw| law.cdf(mw / 200.0)) < 1.95);
}

#[test]
fn a_long_step_correlates_with_the_brownian_motion_as_a_reverting_process_does() {
    let (mut state, mut correlation) = ([vec![80.0]], [0.0]);
    trading_model().delivery(24.0).advance(Batch::new(&mut state, &[vec![0.0]], &mut correlation));
    assert!((correlation[0] - ((1.93f64 / 2.0).tanh() * 2.0 / 1.93).sqrt()).abs() < 1e-9);
}

fn any_step() -> impl Strategy<Value = (Diffusion, ForecastPath, f64, f64)> {
    let diffusion = (-3.0..5.0f64, -9.0..-0.7f64, any::<bool>()).prop_map(|(log_theta0, log_alpha, tracking)| {
        Diffusion { theta0: log_theta0.exp(), noise: (log_theta0 + log_alpha).exp(), tracking }
    });
    let share = || prop_oneof![Just(0.0), Just(1.0), 0.0..1.0, 0.0..0.01];
    let path = (share(), share(), share()).prop_map(|(a, b, c)| path(&[(0.0, a), (0.04, b), (0.5, c)]));
    (diffusion, path, share(), (-7.0..1.0f64).prop_map(f64::exp))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..ProptestConfig::default() })]

    #[test]
    fn any_step_rises_with_its_shock_stays_inside_and_has_its_moments((diffusion, path, start, days) in any_step()) {
        let shocks: Vec<f64> = (-400..=400).map(|node| f64::from(node) / 50.0).collect();
        let mut shares = vec![start; shocks.len()];
        JacobiStep::new(diffusion, &path.fine_pieces(0.0, days)).advance(&mut shares, &shocks);
        prop_assert!(shares.is_sorted() && shares[0] > 0.0 && shares[800] < 1.0);
        let exact = moments(diffusion, &path, start, days);
        let moment = |power: i32| {
            let score = |x: &f64| (x - exact.mean) / exact.variance.sqrt();
            shares.iter().zip(&shocks).map(|(x, &z)| score(x).powi(power) * normal::pdf(z) / 50.0).sum::<f64>()
        };
        prop_assert!(moment(1).abs() < 1e-3 && (moment(2) - 1.0).abs() < 5e-3);
    }
}
