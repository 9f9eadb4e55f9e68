//! Every layout of a forecast history gives the same records.

use windbid::Result;
use windbid::calibrate::{HistoryOptions, HistoryReading, read_history};
use windbid::data::{Table, TableOptions};

/// Files are `name:line|line`; options are `ROLE=NAME` columns or `lead RULE`.
fn read(files: &[&str], choices: &[&str]) -> Result<HistoryReading> {
    let (mut table_options, mut options) = (TableOptions::default(), HistoryOptions::default());
    for choice in choices {
        match choice.strip_prefix("lead ") {
            Some(rule) => options.lead.push(rule.parse()?),
            None => table_options.columns.extend(choice.split_once('=').map(|(role, name)| (role.into(), name.into()))),
        }
    }
    let table = |file: &&str| {
        let (name, text) = file.split_once(':').unwrap();
        Table::from_bytes(name, text.replace('|', "\n").replace('@', "2024-05-20T00:00Z").into(), &table_options)
    };
    read_history(&files.iter().map(table).collect::<Result<Vec<_>>>()?, &options)
}

/// `lead: mean ± spread -> outcome` for each record.
fn records(files: &[&str], choices: &[&str]) -> String {
    let history = read(files, choices).unwrap_or_else(|error| panic!("{files:?}: {error}")).history;
    assert!(history.records().iter().all(|record| record.delivery.to_string() == "2024-05-20T00:00:00Z"), "{files:?}");
    let described = history.records().iter().map(|record| {
        let spread = record.forecast.spread().map_or(String::new(), |spread| format!(" ± {spread:.2}"));
        format!("{}: {:.2}{spread} -> {}", record.lead_hours, record.forecast.mean(), record.observed.unwrap())
    });
    described.collect::<Vec<_>>().join(", ")
}

#[test]
fn all_layouts_with_a_spread_agree() {
    let layouts: &[(&[&str], &[&str])] = &[
        (&["a:delivery,lead_hours,mean,sd,observed|@,12,10,1,13|@,24,5,2,13"], &[]),
        (&["a:Valid time;Horizon (min);Forecast [m/s];Variance;Actual|@;1440;5;4;13|@;720;10;1;"], &[]),
        (&["a:issue_time,valid_time,mean,std,obs|2024-05-19T00:00Z,@,5,2,13|2024-05-19T12:00Z,@,10,1,13"], &[]),
        (&["a:init,step,mean,spread,obs|2024-05-19T00:00Z,24,5,2,13|2024-05-19T12:00Z,12,10,1,13"], &[]),
        (&["a:time,mean_24h,sd_24h,mean_12h,sd_12h,observed|@,5,2,10,1,13"], &[]),
        (&["a:time,lead,m1,m2,m3,m4,obs|@,24,3,5,7,NA,13|@,12,9,10,11,,13"], &[]),
        (&["a:time,lead,u1,u2,u3,v1,v2,v3,obs_u,obs_v|@,24,3,3,0,0,-4,7,5,12|@,12,9,6,0,0,8,11,5,12"], &[]),
        (&["a:time,lead,u_mean,v_mean,u_sd,v_sd,obs|@,24,5,0,2,9,13|@,12,6,8,1,1,13"], &[]),
        (&["a:time,lead,P10,P50,P90,obs|@,24,2.437,5,7.563,13|@,12,8.718,10,11.282,13"], &["lead=lead"]),
        (
            &[
                "a:time,early forecast,early q25,early q75,late forecast,late q25,late q75,obs|@,5,3.65,6.35,10,9.33,10.68,13",
            ],
            &["lead early=24", "lead late=12"],
        ),
        (
            &["a:time,lead,member,value,obs|@,24,1,3,13|@,12,1,9,13|@,24,2,5,13|@,12,2,10,13|@,24,3,7,13|@,12,3,11,13"],
            &[],
        ),
        (
            &[
                "a:time,lead,quantile,forecast,obs|@,24,0.1,2.437,13|@,24,0.9,7.563,13|@,12,0.9,11.282,13|@,12,0.1,8.718,13",
            ],
            &[],
        ),
        (&["day-24h.csv:time,mean,sd|@,5,2", "day-12h.csv:time,mean,sd|@,10,1", "meter.csv:time,farm7|@,13"], &[]),
        (&["a:time,mean,sd|@,5,2", "b:time,mean,sd|@,10,1", "c:time,u,v|@,5,12"], &["lead 24", "lead 12"]),
        (&["a:time,mean,sd|@,5,2", "b:time,mean,sd,obs|@,10,1,13"], &["lead b=12", "lead a=24"]),
        (&["a:t,ahead,x,s,z,mean|@,24,5,2,13,0|@,12,10,1,13,0"], &["lead=ahead", "mean=x", "sd=s", "observed=z"]),
    ];
    for (files, choices) in layouts {
        assert_eq!(records(files, choices), "24: 5.00 ± 2.00 -> 13, 12: 10.00 ± 1.00 -> 13", "{files:?}");
    }
}

#[test]
fn all_layouts_of_points_agree() {
    for file in [
        "a:time,lead_days,forecast_MW,actual_MW|@,1,5,13|@,0.5,10,13",
        "a:time,lead [s],forecast,actual|@,86400,5,13|@,43200,10,13",
        "a:time,lead_s,forecast,actual|@,86400,5,13|@,43200,10,13",
        "a:time,lead,mean_10min,obs|@,24,5,13|@,12,10,13",
        "a:time,forecast_24,forecast_12,measured|@,5,10,13",
        "a:time,lead,u,v,obs|@,24,3,-4,13|@,12,-6,8,13",
        "a:time,lead,wind_speed,obs|@,24,5,13|@,12,10,13|@,6,,13|@,-1,4,13",
    ] {
        assert_eq!(records(&[file], &[]), "24: 5.00 -> 13, 12: 10.00 -> 13", "{file}");
    }
}

#[test]
fn sites_are_kept_apart_and_get_their_own_outcomes() {
    let files = ["a:time,farm,lead,mean|@,B,6,2|@,A,6,1", "b:time,farm,obs|@,A,11|@,B,12"];
    assert_eq!(records(&files, &[]), "6: 1.00 -> 11, 6: 2.00 -> 12");
}

#[test]
fn a_mean_of_parts_at_one_lead_is_known_with_the_last_of_them() {
    let quarters: String = (0..4).map(|part| format!("|2024-05-20T00:{:02}Z,{part}", 15 * part)).collect();
    let files = [&format!("a:time,forecast_6h{quarters}"), "b:time,obs|@,2|2024-05-20T01:00Z,3"];
    assert_eq!(records(&files, &[]), "5.25: 1.50 -> 2");
}

#[test]
fn deliveries_may_be_numbered() {
    let reading = read(&["a:delivery,lead_hours,mean,sd,observed|0,6,1,1,2|1,6,3,1,4|2,6,3,1,4"], &[]).unwrap();
    assert_eq!(reading.counts.deliveries, 3);
}

#[test]
fn gaps_and_calms_are_counted() {
    let file =
        "a:time,lead,m1,m2,m3,obs|2024-01-20,24,1,,3,0|2024-01-20,12,,,2,0|2024-01-21,12,1,2,3,|2024-01-21,24,,,,";
    assert_eq!(
        read(&[file], &[]).unwrap().counts.to_string(),
        "forecasts: 3, deliveries: 2, leads: 2, dropped as incomplete: 1, missing outcomes: 1, missing leads: 1, \
         missing members: 3, missing forecast spreads: 1, zero outcomes: 2"
    );
}

#[test]
fn what_cannot_be_settled_is_refused_with_its_remedy() {
    let cases: &[(&[&str], &[&str], &str)] = &[
        (&["a:time,lead,mean|@,6,1"], &[], "--column observed=NAME"),
        (&["a:time,lead,x,obs|@,6,1,1"], &[], "--column mean=NAME"),
        (&["a:time,forecast A,forecast B,obs|@,6,1,1"], &[], "--lead TEXT=HOURS"),
        (&["a:time,U10,V10,U100,V100,obs|@,1,1,1,1,1"], &[], "--column u=NAME"),
        (&["a:time,mean,obs|@,1,1", "b:time,mean,obs|@,2,1"], &[], "found no lead"),
        (&["a:time,mean,obs|@,1,1"], &["lead 6", "lead 12"], "2 plain leads"),
        (&["a:time,mean,obs|@,1,1"], &["lead noon=6"], "has \"noon\" in its name"),
        (&["a:time,mean,obs|@,1,1"], &["lead soon"], "HOURS or TEXT=HOURS"),
        (&["a:time,mean,obs|@,1,1"], &["observed=truth"], "no column \"truth\""),
        (&["a:time,mean,obs|@,1,1"], &["observd=obs"], "did you mean observed"),
        (&["a:time,lead,mean,sd,obs|@,6,1,1,1|@,7,1,-1,1"], &[], "line 3, column \"sd\": \"-1\" is negative"),
        (&["a:time,lead,mean,sd,obs|@,6,1,oops,1|@,7,1,1,1"], &[], "oops"),
        (&["a:time,lead,mean,obs|@,6,1e300,1"], &[], "too large"),
        (&["a:time,lead,mean,obs|@,6,1,1|@,6,2,1"], &[], "--where"),
        (&["a:time,lead,q1,q2,q3,obs|@,6,1,2,3,1"], &[], "one side of the median"),
        (&["a:time,lead,mean|@,6,1", "b:time,obs|@,1|@,2"], &[], "differs from another outcome"),
        (&["a:time,lead,mean|@,6,1", "b:time,site,obs|@,A,1|@,B,2"], &[], "--column turbines=site"),
        (&["a:time,lead,mean,obs|@,-6,1,1"], &[], "no row has a forecast"),
    ];
    for (files, choices, expected) in cases {
        let error = read(files, choices).unwrap_err();
        // As the command spells the settings.
        let flags = [("`columns = ", "--column "), ("`filters = ", "--where "), ("`lead = ", "--lead ")];
        let message = flags.iter().fold(error.to_string(), |message, (setting, flag)| message.replace(setting, flag));
        assert!(error.is_input() && message.contains(expected), "{files:?}: {error}");
    }
}
