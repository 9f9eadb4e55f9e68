//! Outages and curtailed periods.

use windbid::history::Outage;

use super::*;

/// A plant of which only 40 MW run in these hours, as its meter shows.
fn reduced(rows: std::ops::Range<usize>) -> (Case, Outage) {
    let mut case = Case::new(14);
    case.options.models = vec!["auto".into()];
    let is_out = |name: &str, row: usize| name == "observed" && rows.contains(&(row / 3));
    case.forecasts = changed(&case.forecasts, &[], |name, row, mw| if is_out(name, row) { 0.4 * mw } else { mw });
    let starts = times(&case.prices, "delivery");
    (case, Outage::new(starts[rows.start], starts[rows.end], 40.0))
}

#[test]
fn an_outage_scales_the_bids_from_its_issue_on_and_is_settled_on_the_meter() {
    let (mut case, mut outage) = reduced(300..310);
    let blind = case.run();
    let issued = outage.from - hours(3.0);
    outage.issue_time = Some(issued);
    case.options.availability = vec![outage.clone()];
    let told = case.run();
    assert_eq!(
        (told.summary.periods, told.summary.production_mwh),
        (blind.summary.periods, blind.summary.production_mwh)
    );
    for (blind, told) in decisions(&blind, "follow_forecast").into_iter().zip(decisions(&told, "follow_forecast")) {
        let is_out = (outage.from..outage.to.unwrap()).contains(&told.delivery) && told.decided >= issued;
        assert!((told.position - blind.position * if is_out { 0.4 } else { 1.0 }).abs() < 1e-9, "{told:?}");
    }
    assert!(told.summary.strategies[0].risk_eur.value < 0.7 * blind.summary.strategies[0].risk_eur.value);
}

#[test]
fn neither_an_outage_nor_a_curtailed_period_teaches_that_the_wind_was_low() {
    let (case, outage) = reduced(100..200);
    let mut missing = case.clone();
    let is_out = |row: usize| (100..200).contains(&(row / 3));
    missing.forecasts =
        changed(&case.forecasts, &[], |name, row, mw| if name == "observed" && is_out(row) { f64::NAN } else { mw });
    let (mut listed, mut marked) = (case.clone(), case.clone());
    listed.options.availability = vec![outage];
    marked.forecasts = marked.forecasts.numbers("curtailed", (0..14 * 72).map(|row| f64::from(is_out(row))));
    let start = times(&case.prices, "delivery")[11 * 24];
    let positions = |mut case: Case| {
        case.options.train_until = Some(start);
        decisions(&case.run(), "auto")
    };
    let wanted = positions(missing);
    assert!(positions(listed) == wanted && positions(marked) == wanted && positions(case) != wanted);
}

#[test]
fn outages_that_cannot_be_are_refused() {
    let read = |rows: &[[&str; 3]]| {
        let column = |place: usize| rows.iter().map(move |row| row[place]);
        Outage::read(&table(
            &Frame::new().text("from", column(0)).text("to", column(1)).text("available (kW)", column(2)),
        ))
    };
    let first = ["2024-01-12 08:00Z", "2024-01-12 16:00Z", "40000"];
    assert_eq!(read(&[first]).unwrap()[0].available, 40.0);
    let faults = [
        (["2024-01-12 15:00Z", "2024-01-12 18:00Z", "10000"], "overlaps"),
        (["2024-01-13 15:00Z", "2024-01-13 10:00Z", "10000"], "not after its start"),
        (["2024-01-13 10:00Z", "2024-01-13 15:00Z", "-1"], "not from 0"),
        (["2024-01-13 10:00Z", "2024-01-13 15:00Z", ""], "is missing"),
    ];
    for (second, cause) in faults {
        let error = read(&[first, second]).unwrap_err();
        assert!(error.is_input() && error.to_string().contains(cause), "{error}");
    }
    let (mut case, mut outage) = reduced(300..310);
    outage.available = 140.0;
    case.options.availability = vec![outage];
    assert!(case.try_run().unwrap_err().to_string().contains("140 MW of a plant of 100 MW"));
}
