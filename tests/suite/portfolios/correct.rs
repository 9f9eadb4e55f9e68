use super::*;

#[test]
fn cp_var_comes_within_three_percent_of_the_true_model() {
    let folder = Folder::with_farms(15, 8760);
    let summary = folder.json("correct farms.csv");
    let scored = folder.rows("farms.csv").split_off(15 * number(&summary["burn_in"]) as usize);
    let rmse = |column: usize| {
        let squares = scored.iter().map(|cells| (parsed(&cells[OBSERVED]) - parsed(&cells[column])).powi(2));
        (squares.sum::<f64>() / scored.len() as f64).sqrt()
    };
    assert_eq!(summary["model"], "cp-var");
    assert!((number(&summary["rmse_base"]) - rmse(FORECAST)).abs() < 1e-12);
    assert!((1.0..1.03).contains(&(number(&summary["rmse_corrected"]) / rmse(IDEAL))));
    assert!(number(&named(&summary["models"], "var")["rmse"]) > 1.03 * rmse(IDEAL));
}

#[test]
fn megawatts_and_numbered_steps_give_the_same_result_in_their_own_unit() {
    let folder = Folder::with_farms(3, 600);
    folder.derive("megawatts.csv", |row, mut cells| {
        cells[0] = (row / 3).to_string();
        [FORECAST, OBSERVED]
            .into_iter()
            .for_each(|column| cells[column] = (200.0 * parsed(&cells[column])).to_string());
        vec![cells]
    });
    let [shares, megawatts] = ["farms.csv", "megawatts.csv --capacity 200"]
        .map(|file| folder.json(&format!("correct {file} --density cn-garch")));
    for pointer in ["/rmse_base", "/rmse_corrected", "/densities/0/crps/value"] {
        let ratio = number(megawatts.pointer(pointer).unwrap()) / number(shares.pointer(pointer).unwrap());
        assert!((ratio - 200.0).abs() < 1e-6, "{pointer}");
    }
}

#[test]
fn gaps_a_late_site_and_a_twin_still_give_every_model_a_gain() {
    let folder = Folder::with_farms(3, 1500);
    write_messy_farms(&folder);
    let summary =
        folder.json("correct messy.csv --compare all --density truncated,qr-x,gln-markov-x --burn-in 1200 --out out");
    assert!(
        summary["models"].as_array().unwrap()[1..]
            .iter()
            .all(|model| number(&model["rmse"]) < number(&summary["rmse_base"]))
    );
    assert!(summary["densities"].as_array().unwrap().iter().all(|density| number(&density["crps"]["value"]) < 0.04));
    assert!(summary["warnings"].to_string().contains("are bridged"));
    assert!(folder.json("correct messy.csv --burn-in 150")["warnings"].to_string().contains("farm3"));
}

#[test]
fn a_state_forecasts_the_next_hour_and_later_learns_from_it() {
    let folder = Folder::with_farms(2, 400);
    folder.derive("past.csv", |row, cells| Vec::from_iter((row < 700).then_some(cells)));
    folder.derive("next.csv", |row, mut cells| {
        cells[OBSERVED].clear();
        Vec::from_iter((700..704).contains(&row).then_some(cells))
    });
    folder.json("correct farms.csv --burn-in 200 --density qr --out whole");
    folder.json("correct past.csv --burn-in 200 --density qr --out live --threads 1");
    let waiting = folder.json("correct next.csv --state live/state.json --out live");
    assert!(waiting["rmse_corrected"].is_null() && waiting["warnings"].to_string().contains("beyond the lead"));
    let (ahead, whole) = (folder.rows("live/corrected.csv"), folder.rows("whole/corrected.csv"));
    assert_eq!((ahead.len(), &ahead[0][..4], &ahead[0][5..]), (2, &whole[300][..4], &whole[300][5..]));
    folder.json("correct farms.csv --state live/state.json --out live");
    assert_eq!(folder.rows("live/corrected.csv"), whole[300..]);
    assert_eq!(folder.read("live/state.json"), folder.read("whole/state.json"));
    folder.assert_refused("correct past.csv --state live/state.json", "where the state carries on");
}

#[test]
fn a_stored_state_of_version_1_opens_and_a_damaged_or_newer_one_does_not() {
    let folder = Folder::with_farms(2, 200);
    // The fixture has seen the first 150 of these hours.
    let carried = folder.json("correct farms.csv --state @tests/fixtures/correction-state-v1.json");
    assert_eq!((number(&carried["cases"]), &carried["densities"][0]["name"]), (100.0, &"cn-garch".into()));
    assert!(number(&carried["rmse_corrected"]) < number(&carried["rmse_base"]));
    let text = std::fs::read_to_string(support::repository_file("tests/fixtures/correction-state-v1.json")).unwrap();
    for (changed, cause) in [
        (text.replace("\"version\":1", "\"version\":2"), "version 2"),
        (text.replace("\"lead\":1", "\"lead\":2"), "checksum"),
        (text[..text.len() / 2].to_owned(), "damaged"),
        ("[1]".to_owned(), "is not a windbid correction state"),
    ] {
        folder.write("state.json", &changed);
        folder.assert_refused("correct farms.csv --state state.json", cause);
    }
}

#[test]
fn wind_vectors_give_a_power_curve_and_the_direction_that_the_wind_comes_from() {
    let folder = Folder::with_farms(2, 3000);
    let line = |cells: Vec<String>| {
        let ((east, north), speed) = (parsed(&cells[4]).to_radians().sin_cos(), parsed(&cells[5]));
        format!("{},{},{},{:.6},{:.6}\n", cells[0], cells[SITE], cells[OBSERVED], -speed * east, -speed * north)
    };
    folder.write(
        "wind.csv",
        &("Timestamp,Farm,Power,U100,V100\n".to_owned()
            + &folder.rows("farms.csv").into_iter().map(line).collect::<String>()),
    );
    let (given, fitted) = (folder.json("correct farms.csv"), folder.json("correct wind.csv --out out"));
    assert!((number(&fitted["rmse_base"]) / number(&given["rmse_base"]) - 1.0).abs() < 0.05);
    // The second farm lies east of the first.
    let coefficients = folder.rows("out/coefficients.csv");
    let echo = |from: f64| {
        let is_echo = |cells: &&Vec<String>| {
            cells[..2] == ["farm2", "farm1"] && parsed(&cells[2]) == 1.0 && parsed(&cells[3]) == from
        };
        parsed(&coefficients.iter().find(is_echo).unwrap()[5])
    };
    assert!(echo(270.0) > 0.3 && echo(90.0) < 0.2);
}

#[test]
fn a_group_is_the_mean_of_its_sites_and_names_stay_text() {
    let folder = Folder::with_farms(3, 200);
    let summary = folder.json("correct farms.csv --group +<b>=farm1,farm3 --out out");
    assert_eq!(summary["sites"], serde_json::json!(["+<b>", "farm2"]));
    let (farms, first) = (folder.rows("farms.csv"), &folder.rows("out/corrected.csv")[0]);
    assert_eq!(first[1], "'+<b>");
    assert!((parsed(&first[4]) - (parsed(&farms[300][OBSERVED]) + parsed(&farms[302][OBSERVED])) / 2.0).abs() < 1e-6);
    assert!(!folder.read("out/report.html").contains("+<b>"));
}

#[test]
fn bad_input_is_refused_by_name() {
    let folder = Folder::with_farms(2, 60);
    folder.write("plain.csv", &folder.read("farms.csv").replace("direction", "other"));
    folder.write("nameless.csv", &folder.read("farms.csv").replace("site", "other"));
    folder.write("odd.csv", &(folder.read("farms.csv") + "2024-01-01T01:20:00Z,farm1,0.5,0.5,10,5,0.5\n"));
    folder.write("sentinel.csv", &(folder.read("farms.csv") + "2024-02-01T01:00:00Z,farm1,0.5,0.5,-999,5,0.5\n"));
    folder.write(
        "far.csv",
        "time,forecast,observed\n2024-01-01T00:00Z,1,1\n2024-01-01T00:01Z,1,1\n2094-01-01T00:00Z,1,1\n",
    );
    assert_eq!(folder.json("correct plain.csv")["model"], "var");
    for (arguments, cause) in [
        ("plain.csv --model cp-var", "needs the forecast wind's direction"),
        ("nameless.csv", "--column site=NAME"),
        ("odd.csv", "line 122"),
        ("sentinel.csv", "-999"),
        ("far.csv", "GiB"),
        ("farms.csv --burn-in 5", "no site has 10 steps"),
        ("farms.csv --train-until 2030-01-01", "end it earlier"),
        ("farms.csv --forgetting NaN", "from 0.9 to 1"),
        ("farms.csv --lead-steps 0", "--lead-steps 0"),
        ("farms.csv --density cn-garh", "did you mean cn-garch"),
        ("farms.csv --bootstrap 10", "--model arx"),
        ("farms.csv --group a=farm9", "farm9"),
        ("farms.csv --state state.json --burn-in 9", "cannot be used with"),
    ] {
        folder.assert_refused(&format!("correct {arguments}"), cause);
    }
}

#[test]
fn a_state_survives_reformatting_and_refuses_another_unit() {
    let folder = Folder::with_farms(2, 200);
    let text = std::fs::read_to_string(support::repository_file("tests/fixtures/correction-state-v1.json")).unwrap();
    let mut state: Value = serde_json::from_str(&text).unwrap();
    state.sort_all_objects();
    folder.write("state.json", &format!("{state:#}"));
    assert_eq!(number(&folder.json("correct farms.csv --state state.json")["cases"]), 100.0);
    for column in [FORECAST, OBSERVED] {
        folder.derive("mw.csv", |_, mut cells| {
            cells[column] = (100.0 * parsed(&cells[column])).to_string();
            vec![cells]
        });
        folder.assert_refused("correct mw.csv --state state.json", "check the unit");
    }
}

#[test]
fn a_reading_that_is_still_to_come_is_reported() {
    let folder = Folder::with_farms(2, 200);
    folder.derive("late.csv", |row, mut cells| {
        if row == 399 {
            cells[OBSERVED].clear();
        }
        vec![cells]
    });
    let is_reported =
        |file: &str| folder.json(&format!("correct {file}"))["warnings"].to_string().contains("if it comes later");
    assert!(is_reported("late.csv") && !is_reported("farms.csv"));
}

#[test]
fn a_site_that_stood_still_in_training_gets_a_real_band_once_it_runs() {
    let folder = Folder::with_farms(2, 1500);
    folder.derive("idle.csv", |row, mut cells| {
        if row < 800 && cells[SITE] == "farm2" {
            (cells[FORECAST], cells[OBSERVED]) = ("0".to_owned(), "0".to_owned());
        }
        vec![cells]
    });
    let coverage =
        number(&folder.json("correct idle.csv --burn-in 400 --density cn-smoothing")["densities"][0]["coverage_90"]);
    // One site of two with no band would halve it.
    assert!(coverage > 0.8, "{coverage}");
}
