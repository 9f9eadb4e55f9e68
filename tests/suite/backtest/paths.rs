//! The model `paths`, which learns from the past periods.

use rand::{RngExt, SeedableRng};

use super::orders::orders_at;
use super::*;

/// The last intraday price, and with it the imbalance prices, move by `strength` times a signal that is known at the
/// date before. If `is_level`, the signal is given as a forecast of that price.
fn signalled(strength: f64, is_level: bool) -> (Case, Vec<f64>) {
    let (mut case, mut random) = (Case::new(100), rand::rngs::Xoshiro256PlusPlus::seed_from_u64(5));
    let signals: Vec<f64> = (0..case.prices.row_count()).map(|_| random.sample(rand_distr::StandardNormal)).collect();
    let is_later = |name: &str| name == "intraday_1h" || name.starts_with("imbalance");
    let earlier = numbers(&case.prices, "intraday_6h");
    let shown =
        signals.iter().zip(earlier).map(|(signal, price)| if is_level { price + 3.0 * signal } else { *signal });
    case.prices = changed(&case.prices, &[], |name, row, value| {
        value + if is_later(name) { strength * signals[row] } else { 0.0 }
    })
    .numbers("signal", shown);
    (case.options.models, case.options.refit_days, case.options.timing.signal_lead) =
        (vec!["paths".into()], 25, Some(6.0));
    case.options.train_until = Some(times(&case.prices, "delivery")[50 * 24]);
    let case = case.with("trader.risk_aversion", "0.004").with("market.half_spread", "0");
    (case, signals[50 * 24..].to_vec())
}

/// The slope of the position at the middle date in the signal.
fn bet_mwh((case, signals): &(Case, Vec<f64>)) -> f64 {
    let positions = decisions(&case.run(), "paths");
    assert_eq!(positions.len(), 3 * signals.len());
    let bets = positions.chunks(3).map(|dates| dates[1].position - dates[2].position);
    bets.zip(signals).map(|(bet, signal)| bet * signal).sum::<f64>() / signals.iter().map(|own| own * own).sum::<f64>()
}

#[test]
fn it_bets_on_a_signal_of_the_intraday_price_and_not_on_a_useless_one() {
    // The best bet is μ/(ασ²), and a bet of half or one and a half times that earns three quarters as much.
    let best_mwh = -3.0 / (0.004 * 36.0);
    for is_level in [false, true] {
        let share = bet_mwh(&signalled(3.0, is_level)) / best_mwh;
        assert!((0.5..1.5).contains(&share), "{share}");
    }
    assert!(bet_mwh(&signalled(0.0, false)).abs() < 0.05 * best_mwh.abs());
}

#[test]
fn its_orders_are_the_backtests_positions() {
    let (case, _) = signalled(3.0, false);
    let decided = decisions(&case.run(), "paths").swap_remove(3 * 30 * 24 + 1);
    let frame = orders_at(&case, decided.decided, None, None).unwrap().to_frame();
    let row = times(&frame, "delivery").iter().position(|&delivery| delivery == decided.delivery).unwrap();
    assert_eq!(numbers(&frame, "position")[row], decided.position);
}
