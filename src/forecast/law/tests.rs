use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Written by `tests/fixtures/law_reference.py`.
const REFERENCE: &str = include_str!("../../../tests/fixtures/law_reference.csv");

#[test]
fn every_kind_matches_the_reference_values() {
    for line in REFERENCE.lines().skip(1) {
        let (kind, numbers) = line.split_once(',').unwrap();
        let numbers: Vec<f64> = numbers.split(',').map(|number| number.parse().unwrap()).collect();
        let [forecast, uncertainty, shape, outcome, log_density, cdf, crps] = numbers[..] else { panic!("{line}") };
        let law = Law::new(kind.parse().unwrap(), forecast, uncertainty, shape).unwrap();
        assert!((law.log_density(outcome) - log_density).abs() < 1e-10, "{line}: {}", law.log_density(outcome));
        assert!((law.cdf(outcome) - cdf).abs() < 1e-9, "{line}: {}", law.cdf(outcome));
        assert!((law.crps(outcome) / crps - 1.0).abs() < 1e-8, "{line}: {}", law.crps(outcome));
        assert!((law.quantile(cdf) - outcome).abs() < 1e-6, "{line}: {}", law.quantile(cdf));
    }
}

#[test]
fn a_vanishing_shape_leads_smoothly_to_the_normal_or_lognormal_law() {
    for &kind in LawKind::ALL.iter().filter(|kind| kind.has_shape()) {
        let limit = Law::new(if kind.is_positive() { LawKind::Lognormal } else { LawKind::Normal }, 5.0, 0.3, 0.0);
        let figures = |law: &Law| [law.log_density(5.7), law.cdf(5.7), law.quantile(0.2), law.crps(5.7)];
        for shape in (2..18).chain([29, 31, 160, 400]).map(|digits| 0.1f64.powi(digits)) {
            let law = Law::new(kind, 5.0, 0.3, shape).unwrap();
            for (own, limit) in figures(&law).into_iter().zip(figures(limit.as_ref().unwrap())) {
                assert!((own - limit).abs() < 5.0 * shape * shape + 1e-11, "{kind}, b = {shape}: {own} and {limit}");
            }
        }
    }
}

#[test]
fn without_uncertainty_the_outcome_is_the_forecast() {
    let law = Law::new(LawKind::LogNig, 5.0, 0.0, 0.3).unwrap();
    assert_eq!([law.cdf(4.9), law.cdf(5.0), law.quantile(0.3), law.crps(7.0), law.density(6.0)], [0., 1., 5., 2., 0.]);
}

#[test]
fn the_ends_of_the_range_are_plain_values() {
    let (wind, temperature) = (Law::new(LawKind::LogGh, 5.0, 0.1, 0.8), Law::new(LawKind::Nig, 5.0, 0.1, 0.8));
    let (wind, temperature) = (wind.unwrap(), temperature.unwrap());
    assert_eq!([wind.cdf(0.0), wind.cdf(-1.0), wind.density(0.0), wind.quantile(0.0)], [0.0; 4]);
    assert!((wind.crps(-1.0) - wind.crps(0.0) - 1.0).abs() < 1e-12);
    assert_eq!([temperature.quantile(0.0), temperature.log_density(1e200)], [f64::NEG_INFINITY; 2]);
    assert!(
        [wind.quantile(1.1), wind.cdf(f64::NAN), wind.density(f64::NAN), wind.crps(f64::NAN)].map(f64::is_nan)
            == [true; 4]
    );
}

#[test]
fn bad_parameters_are_named() {
    let message = |kind, m, v, b| Law::new(kind, m, v, b).unwrap_err().to_string();
    assert!(message(LawKind::LogNig, 0.0, 1.0, 0.1).contains("forecast"));
    assert!(message(LawKind::Nig, 0.0, f64::NAN, 0.1).contains("uncertainty"));
    assert!(message(LawKind::Normal, 0.0, 1.0, 0.1).contains("shape"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, ..ProptestConfig::default() })]

    #[test]
    fn quantiles_probabilities_densities_and_scores_agree(
        kind in prop::sample::select(LawKind::ALL),
        log_uncertainty in -7.0..0.0,
        log_shape in -8.0..1.0,
        level in 0.01..0.99,
    ) {
        let shape = if kind.has_shape() { f64::exp(log_shape) } else { 0.0 };
        let law = Law::new(kind, 1.0, f64::exp(log_uncertainty), shape).unwrap();
        let (outcome, step) = (law.quantile(level), 1e-5 * (law.quantile(0.6) - law.quantile(0.4)));
        let slope = |function: fn(&Law, f64) -> f64| {
            (function(&law, outcome + step) - function(&law, outcome - step)) / (2.0 * step)
        };
        prop_assert!((law.cdf(outcome) - level).abs() < 1e-11);
        prop_assert!((slope(Law::cdf) / law.density(outcome) - 1.0).abs() < 1e-5);
        prop_assert!((slope(Law::crps) - (2.0 * level - 1.0)).abs() < 1e-5);
    }
}
