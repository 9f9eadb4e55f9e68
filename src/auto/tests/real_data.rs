//! The walk on real markets, at their trading dates.

use std::path::PathBuf;

use jiff::Timestamp;

use crate::auto::read::{self, Records};
use crate::auto::series::{Curves, OutputSeries};
use crate::auto::{AutoOptions, Query, walk};
use crate::calibrate::{Rival, ScoreOptions, Verification, score};
use crate::data::{Table, TableOptions};
use crate::history::calendar::Calendar;
use crate::history::{HistoryOptions, Timing};

/// A lead that stands for the day-ahead auction.
const AUCTION: f64 = 24.0;

/// The raw forecasts and the corrected ones of a market, from `start` on.
fn scores(market: &str, capacity: f64, metering_delay: f64, leads_hours: &[f64], start: &str) -> Verification {
    let folder = PathBuf::from(std::env::var_os("WINDBID_DATA").unwrap()).join("../arena").join(market);
    let forecasts = ["forecasts.csv", "forecasts.csv.gz"].map(|name| folder.join(name));
    let paths = [forecasts.into_iter().find(|path| path.exists()).unwrap(), folder.join("output.csv")];
    let tables = Table::read_each(&paths, &TableOptions::default()).unwrap();
    let history = read::read_all(&tables, &HistoryOptions::default()).unwrap().history;
    let options = AutoOptions { capacity: Some(capacity), metering_delay, ..AutoOptions::default() };
    let evidence = read::evidence(&history, &options).unwrap();
    let series = OutputSeries::new(&evidence.sites[0], &Curves::default(), &evidence);
    let calendar = Calendar::new(&Timing { auction: "11:20".into(), ..Timing::default() }).unwrap();
    let timed = |query: Query| match leads_hours {
        [AUCTION] => Query { time: calendar.auction(query.delivery), ..query },
        _ => query,
    };
    let queries: Vec<Query> = read::queries(&series, leads_hours, 1).unwrap().into_iter().map(timed).collect();
    let mut records = Records::default();
    records.add(&series, leads_hours, &queries, walk(&evidence, &queries, &()).unwrap().answers);
    let (issued, corrected) = records.into_histories(leads_hours).unwrap();
    let later = issued.since(start.parse::<Timestamp>().unwrap());
    score(&later, &[("auto", Rival::Raw(&corrected))], &ScoreOptions::default(), &()).unwrap()
}

/// The script is an online regression of the error on the forecast, its ramp and the two latest metered errors.
#[test]
#[ignore = "needs the real data"]
fn the_rmse_is_at_most_the_scripts_at_every_trading_date() {
    let german_leads = [5.75, 3.75, 2.75, 1.75, 0.75];
    for (market, capacity, delay, leads, start, script) in [
        ("germany", 100.0, 0.25, &german_leads[..], "2019-02-15T00:00Z", &[2.903, 2.820, 2.702, 2.438, 1.941][..]),
        ("belgium", 100.0, 0.25, &[6.0, 3.0, 1.0], "2023-01-20T00:00Z", &[7.01, 6.268, 4.16]),
        ("hornsrev", 160.0, 1.0, &[AUCTION], "2017-02-01T00:00Z", &[25.64]),
        ("heftcom", 3600.0, 168.0, &[AUCTION], "2024-02-19T23:00Z", &[182.5]),
    ] {
        let forecasts = scores(market, capacity, delay, leads, start).forecasts;
        for (date, script) in script.iter().enumerate() {
            let [raw, auto] = [0, 1].map(|place| forecasts[place].leads[date].errors.rmse);
            println!("{market} at {} h: raw {raw:.3}, script {script}, auto {auto:.3}", leads[date]);
            assert!(auto <= *script);
        }
    }
}

#[test]
#[ignore = "needs the real data"]
fn the_crps_at_horns_rev_is_no_worse_than_the_providers() {
    let forecasts = scores("hornsrev", 160.0, 1.0, &[AUCTION], "2017-06-01T00:00Z").forecasts;
    let [provider, auto] = [0, 1].map(|place| &forecasts[place].overall);
    println!("provider {:?}, auto {:?}, {:?}", provider.crps, auto.crps, auto.diebold_mariano);
    assert!((provider.crps.value - 13.9).abs() < 0.05 && auto.crps.value <= provider.crps.value);
}
