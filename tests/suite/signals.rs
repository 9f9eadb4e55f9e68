//! Several signals among the prices.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use windbid::data::{Frame, Table, TableOptions, Timestamp};
use windbid::prices::{MarketFit, MarketOptions, fit_market};

use crate::support::assert_estimates;

const PERIODS: usize = 24 * 40;

fn table(name: &str, columns: &[(&str, &[f64])]) -> Table {
    let start = |period: usize| Timestamp::from_second(1_750_032_000 + 3600 * period as i64).unwrap();
    let frame = Frame::new().times("delivery", (0..PERIODS).map(start));
    let frame = columns.iter().fold(frame, |frame, (name, values)| frame.numbers(*name, values.iter().copied()));
    Table::from_frame(name, frame, &TableOptions::default()).unwrap()
}

fn fit(tables: &[Table]) -> windbid::Result<MarketFit> {
    let mut options = MarketOptions::default();
    options.bootstrap = 20;
    fit_market(tables, &[], &options, &())
}

#[test]
fn each_signal_has_its_own_slope_and_none_becomes_a_price() {
    let mut draws = Xoshiro256PlusPlus::seed_from_u64(7);
    let mut noise = || -> Vec<f64> { (0..PERIODS).map(|_| 10.0 * draws.random::<f64>() - 5.0).collect() };
    let (first, second, moves, rest, lead) = (noise(), noise(), noise(), noise(), vec![2.0; PERIODS]);
    let second: Vec<f64> = second.iter().zip(&first).map(|(own, first)| own + first / 2.0).collect();
    let intraday: Vec<f64> = moves.iter().map(|step| 50.0 + step).collect();
    let imbalance: Vec<f64> =
        (0..PERIODS).map(|at| intraday[at] + 3.0 * first[at] - 2.0 * second[at] + rest[at]).collect();
    let prices =
        || table("prices", &[("day_ahead", &[50.0; PERIODS]), ("intraday_1h", &intraday), ("imbalance", &imbalance)]);
    let signal = |name: &str, values: &[f64]| table(name, &[("lead_hours", &lead), (name, values)]);

    let (plain, found) =
        (fit(&[prices()]).unwrap(), fit(&[prices(), signal("signal", &first), signal("signal2", &second)]).unwrap());
    assert_eq!(found.parameters, plain.parameters);
    assert_estimates(found.slopes_by_signal["signal"]["imbalance_spread"], 3.0);
    assert_estimates(found.slopes_by_signal["signal2"]["imbalance_spread"], -2.0);

    let unnamed = fit(&[prices(), signal("balance", &second)]).unwrap();
    assert_eq!(unnamed.parameters, plain.parameters);
    assert!(unnamed.notices.iter().any(|notice| notice.code == "file.no_prices"));
    let twice = table("second", &[("intraday_1h", &second)]);
    assert!(fit(&[prices(), twice]).unwrap_err().to_string().contains("different intraday prices"));
}
