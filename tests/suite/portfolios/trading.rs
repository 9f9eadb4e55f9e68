use super::*;

const RUN: &str = "run @scenarios/portfolio.toml --set evaluation.paths=40000";

fn gap<'a>(summary: &'a Value, name: &str) -> &'a Value {
    &summary["portfolio"][name]["certainty_equivalent"]["absolute"]
}

#[test]
fn pooling_gains_and_assuming_independence_loses() {
    let folder = Folder::new();
    let summary = folder.json(&format!("{RUN} --out first"));
    assert!(
        z_score(gap(&summary, "gain_from_pooling")) > 10.0 && z_score(gap(&summary, "loss_from_independence")) > 5.0
    );
    assert!(folder.read("first/report.html").contains("lost by assuming independence"));
    // The policy meets in the joint model what the one-state model of the total led it to expect.
    let (joint, own) = (&summary["portfolio"]["together"], &summary["strategies"]["farms"]);
    for figure in ["certainty_equivalent", "imbalance_volume"] {
        let std_error = number(&joint[figure]["std_error"]).hypot(number(&own[figure]["std_error"]));
        assert!(
            (number(&joint[figure]["value"]) - number(&own[figure]["value"])).abs() < 4.0 * std_error,
            "{joint} {own}"
        );
    }
    // The summary holds the fitted model, and the threads do not matter.
    assert_eq!(folder.json("run first/summary.json --out again --threads 1")["portfolio"], summary["portfolio"]);
}

/// The least mean imbalance charge on these draws: that of selling their 20% quantile, at penalties of 40 and 10.
fn least_charge(mut draws: Vec<f64>) -> f64 {
    draws.sort_by(f64::total_cmp);
    let sold = draws[draws.len() / 5];
    draws.iter().map(|power| (40.0 * (sold - power)).max(10.0 * (power - sold))).sum::<f64>() / draws.len() as f64
}

#[test]
fn the_gain_is_what_netting_saves_and_does_not_swell_with_the_aversion_to_risk() {
    let folder = Folder::new();
    // Scenarios of the delivery hour, after five typical hours, show what is uncertain at the last trade.
    let line = |row: usize| {
        format!("2025-03-01T0{}:00Z,farm{},0.5,{}\n", row / 6, row % 6 + 1, if row < 30 { "0.5" } else { "" })
    };
    folder.write("today.csv", &("time,site,forecast,observed\n".to_owned() + &(0..36).map(line).collect::<String>()));
    folder.json("scenarios today.csv --fitted @scenarios/portfolio-farms.json --paths 8000 --out .");
    let megawatts = |cells: &Vec<String>| cells[5..].iter().map(|cell| 20.0 * parsed(cell)).collect();
    let farms: Vec<Vec<f64>> = folder.rows("scenarios.csv").iter().skip(5).step_by(6).map(megawatts).collect();
    let total = (0..8000).map(|path| farms.iter().map(|farm| farm[path]).sum()).collect();
    let netting = farms.into_iter().map(least_charge).sum::<f64>() - least_charge(total);
    for aversion in [0.0, 0.001] {
        let summary =
            folder.json(&format!("{RUN} --set models.farms.forecasts=0.5 --set trader.risk_aversion={aversion}"));
        let gain = number(&summary["portfolio"]["gain_from_pooling"]["profit"]["absolute"]["value"]);
        assert!((gain / netting - 1.0).abs() < 0.08, "{gain} against {netting}");
    }
}

#[test]
fn without_penalties_or_risk_pooling_gains_nothing() {
    let changes = "--set market.penalty_short=0 --set market.penalty_long=0 --set trader.risk_aversion=0 --set \
        market.half_spread=1";
    let gain = number(&gap(&Folder::new().json(&format!("{RUN} {changes}")), "gain_from_pooling")["value"]);
    assert!(gain.abs() < 0.01, "{gain}");
}

#[test]
fn one_farm_has_nothing_to_pool_and_independent_farms_nothing_to_misjudge() {
    for (sites, copula, zero) in [(1, "full", "gain_from_pooling"), (3, "time-only", "loss_from_independence")] {
        let folder = Folder::with_farms(sites, 1200);
        folder.json(&format!("scenarios farms.csv --leads 6 --model {copula} --paths 1 --out ."));
        let scenario = std::fs::read_to_string(support::repository_file("scenarios/portfolio.toml")).unwrap();
        folder.write("own.toml", &scenario.replace("portfolio-farms.json", "joint.json"));
        let summary = folder.json("run own.toml --set models.farms.forecasts=0.5 --set evaluation.paths=10000");
        assert!(number(&gap(&summary, zero)["value"]).abs() < 1e-3, "{}", summary["portfolio"]);
    }
}

#[test]
fn bad_keys_are_refused_by_name() {
    for (change, cause) in [
        ("market.delivery_hour=7", "has 6 leads of 1 h"),
        ("market.delivery_hour=5.5", "5.5 h after"),
        ("plant.curve={kind='ramp',cut_in=3,rated=12}", "identity"),
        ("models.farms.forecasts=40", "from 0 to 1"),
        ("models.farms.forecasts.farm7=0.5", "unknown key"),
        ("models.farms.capacities.farm1=30", "farm2 is missing"),
        ("models.farms.capacities=0", "above 0"),
        ("models.farms.joint=portfolio.toml", "joint.json"),
    ] {
        Folder::new().assert_refused(&format!("{RUN} --set {change}"), cause);
    }
}
