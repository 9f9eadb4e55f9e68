//! Simulated paths against the laws that they should have.

use super::*;
use crate::numerics::quantile_map::poisson_gamma;
use crate::numerics::random::kolmogorov_statistic;
use crate::{Estimate, Scenario, ScenarioDraft};

const PATHS: usize = 200_000;

fn scenario(changes: &[(&str, &str)]) -> Scenario {
    let uneven = ScenarioDraft::example().set("market.trading_hours", "[0, 1, 7, 18]").unwrap();
    changes.iter().fold(uneven, |draft, (key, value)| draft.set(key, value).unwrap()).check().unwrap()
}

#[track_caller]
fn assert_mean(values: impl Iterator<Item = f64>, expected: f64) {
    let mean = Estimate::mean_of(&values.collect::<Vec<_>>());
    assert!((mean.value - expected).abs() < 4.0 * mean.std_error, "{mean:?} against {expected}");
}

#[test]
fn the_square_root_uncertainty_has_its_exact_law_after_several_steps() {
    for shape in [0.035f64, 0.3] {
        let scenario = scenario(&[("models.A.shape", &shape.to_string())]);
        let world = scenario.world_dynamics().unwrap();
        let state = world.walk(&Sampling::plain(1, "test"), PATHS).states.remove(3);
        let decay = 1.0 + shape * shape / 2.0;
        let left = (-decay * 0.0256 * 18.0).exp();
        let unit = shape * shape * (1.0 - left) / (2.0 * decay);
        let (count, alive): (f64, Vec<f64>) =
            (0.032 * left / unit, state[2].iter().copied().filter(|&v| v > 0.0).collect());
        let atom = (-count).exp();
        assert!((1.0 - alive.len() as f64 / PATHS as f64 - atom).abs() <= 4.0 * (atom / PATHS as f64).sqrt());
        assert!(
            kolmogorov_statistic(&alive, |v| (poisson_gamma::tails(count, v / unit).0 - atom) / (1.0 - atom)) < 1.95
        );
        assert_mean(state[1].iter().copied(), 5.38);
        // m²·exp(V), the outcome's second moment, is a martingale too.
        assert_mean(state[1].iter().zip(&state[2]).map(|(m, v)| m * m * v.exp()), 5.38 * 5.38 * 0.032f64.exp());
        assert!((world.expected_states()[3][2] / (0.032 * left) - 1.0).abs() < 0.01);
    }
}

#[test]
fn the_price_has_its_moments_and_its_correlation_with_the_outcome() {
    let speed = "[{ lead_hours = 24, value = 0.1 }, { lead_hours = 3, value = 0.4 }]";
    let model = format!("{{ kind = 'nig', forecast = 5, uncertainty = 2, shape = 0, speed = {speed} }}");
    let scenario = scenario(&[("models.A", &model), ("market.wind_correlation", "-0.7")]);
    let world = scenario.world_dynamics().unwrap();
    let mut block = world.start(&Sampling::plain(1, "test"), 0, PATHS);
    (0..4).for_each(|date| world.step(date, &mut block));
    let (price, outcome) = (&block.state[0], &block.state[1]);
    assert_mean(price.iter().copied(), 52.0);
    assert_mean(price.iter().map(|price| (price - 52.0).powi(2)), 36.0 * 24.0);
    assert_mean(outcome.iter().map(|outcome| (outcome - 5.0).powi(2)), 2.0);
    // λσ∫ρ√V dt, piece by piece.
    let integral =
        2f64.sqrt() * (20.0 * (1.0 - (-0.105f64).exp()) + (-0.105f64).exp() * 5.0 * (1.0 - (-0.24f64).exp()));
    assert_mean(
        price.iter().zip(outcome).map(|(price, outcome)| (price - 52.0) * (outcome - 5.0)),
        -0.7 * 6.0 * integral,
    );
}

#[test]
fn the_expected_production_near_a_cut_out_is_the_chance_of_staying_below_it() {
    use crate::market::curve::{Curve, Production};

    let curve = Curve::Table { speeds: vec![3.0, 13.0], shares: vec![0.0, 1.0], cut_out: 25.0 };
    let (plant, forecasts) = (Production { full_output_mwh: 100.0, curve }, vec![23.0, 24.1, 24.9, 25.3, 26.0]);
    let keys = crate::forecast::LawKeys { forecast: Some(24.0), volatility: Some(0.04.into()), ..Default::default() };
    let model = keys.model(crate::forecast::LawKind::Lognormal, 1.0).unwrap();
    let found =
        super::expected_production_mwh(model.delivery(1.0).as_ref(), std::slice::from_ref(&forecasts), 0, &plant);
    for (forecast, mwh) in forecasts.into_iter().zip(found) {
        let wanted = 100.0 * crate::numerics::normal::cdf((25.0 / forecast).ln() / 0.04 + 0.02);
        assert!((mwh - wanted).abs() < 0.2, "{forecast}: {mwh} for {wanted}");
    }
}
