//! Real German intraday prices, with their jumps and spikes.

use serde_json::Value;

use crate::support::{json, real_data};

#[test]
#[ignore = "needs the real data"]
fn more_aversion_to_the_trading_risk_gives_less_of_it_until_it_levels_off() {
    let [forecasts, output, prices, intraday] = ["forecasts.csv", "output.csv", "prices.csv", "intraday.csv.gz"]
        .map(|file| real_data(&format!("../arena/germany/{file}")));
    let options = "--capacity 100 --train-until 2019-02-15T00:00Z --half-spread 0.5 --at-leads 5.75,2.75,0.75 --no-auction \
        --settlement-delay 168 --fill-delay 0.25 --refit-days 60 --model auto --frontier";
    let line = [
        &["backtest", &forecasts, &output, "--prices", &prices, &intraday][..],
        &options.split_whitespace().collect::<Vec<_>>(),
    ]
    .concat();
    let summary = json(tempfile::tempdir().unwrap().path(), &line);
    let risk = |scores: &Value| ["value", "std_error"].map(|part| scores["risk_eur"][part].as_f64().unwrap());
    let risks: Vec<[f64; 2]> = summary["frontier"].as_array().unwrap().iter().map(risk).collect();
    assert!(risks.len() >= 6 && risks.windows(2).all(|pair| pair[1][0] < pair[0][0] + pair[0][1]), "{risks:?}");
    let following = risk(&summary["strategies"]["follow_forecast"])[0];
    assert!(risks[0][0] > 2.0 * following && risks[risks.len() - 1][0] < following, "{risks:?}");
    assert!(risk(&summary["strategies"]["auto"])[0] < following);
}
