//! The whole task: walk through a history, fit the dynamics, and verify on its later part.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::dynamics::{KINDS, fit_dynamics};
use super::learning::{LeadChoice, Learning, Plan, learn};
use super::model::AutoModel;
use super::read;
use crate::calibrate::{Fit, Rival, ScoreOptions, Verification, score, split_time};
use crate::data::{Frame, Table};
use crate::history::calendar::shifted;
use crate::history::{History, HistoryOptions, HistoryReading, Record};
use crate::setting::Setting;
use crate::{Error, Monitor, Notice, Result, notice};

/// The settings of [`calibrate`].
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AutoOptions {
    /// The most that each site can produce, in the unit of the outcomes. By default there is no upper bound.
    pub capacity: Option<f64>,
    /// The hours from the end of a period until its outcome is known. The default is 0.25. It may be as low as minus
    /// the period, for readings that are known at their own time stamp.
    pub metering_delay: f64,
    /// Whether to forecast the sum of the sites, and not each of them.
    pub total: bool,
    /// Whether the forecasts are of wind speed, to be turned into output by a learned power curve. Without it, they
    /// are if their name says so and the outcomes are output, by their name or because there is a capacity.
    pub from_wind: bool,
    /// Keep the model as it stood at this time, and score from then on. By default the last quarter is scored, and
    /// the model is kept as it stands at the end.
    pub train_until: Option<Timestamp>,
}

impl Default for AutoOptions {
    fn default() -> Self {
        Self { capacity: None, metering_delay: 0.25, total: false, from_wind: false, train_until: None }
    }
}

/// The result of [`calibrate`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AutoCalibration {
    /// The model.
    #[serde(skip)]
    pub model: AutoModel,
    kind: &'static str,
    /// By site, longest lead first.
    pub choices: Vec<LeadChoice>,
    /// The fit of (m, V) to the corrected forecasts.
    pub dynamics: Fit,
    /// The scores of `raw` and `auto` on the later period, through which `auto` goes on learning.
    pub verification: Option<Verification>,
    /// Every delivery's corrected forecasts, each from what was known at its time.
    #[serde(skip)]
    pub corrected: History,
    /// How the history was read. It holds the forecasts that were out at each lead.
    pub history: HistoryReading,
    /// Everything that the user should know.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// Learns the model `auto` from the forecasts and outcomes in `tables`, at the leads `layout.at_leads`.
pub fn calibrate(
    tables: &[Table],
    layout: &HistoryOptions,
    options: &AutoOptions,
    monitor: &dyn Monitor,
) -> Result<AutoCalibration> {
    Setting("capacity").check_range(options.capacity, 1e-6, 1e12)?;
    let mut reading = read::read_all(tables, layout)?;
    let options = &AutoOptions { from_wind: read::needs_power_curve(&reading, options), ..options.clone() };
    if options.from_wind {
        read::note_power_curve(&mut reading);
    }
    let mut notices = reading.notices.clone();
    let split = split_time(&reading.history, options.train_until)?;
    let evidence = read::evidence(&reading.history, options)?;
    let leads_hours = read::wanted_leads(layout)?;
    let leads_hours = leads_hours.map_or_else(|| read::usual_leads(&reading.history, &mut notices), Ok)?;
    let until = options.train_until.unwrap_or(Timestamp::MAX);
    let last_metered = shifted(until, -evidence.known_after_hours);

    let plan = Plan { leads_hours: &leads_hours, total: options.total, from_wind: options.from_wind, until };
    let Learning { learned, choices, records, notices: more } = learn(&evidence, &plan, monitor)?;
    notices.extend(more);
    let corrected;
    (reading.history, corrected) = records.into_histories(&leads_hours)?;

    let dynamics = fit_dynamics(&corrected.before(shifted(last_metered, 1.0 / 3600.0)), &KINDS, monitor)?;
    notices.extend_from_slice(&dynamics.notices);
    let scoring = ScoreOptions { coverages: vec![0.9], reference: None };
    let verification =
        match score(&reading.history.since(split), &[("auto", Rival::Raw(&corrected))], &scoring, monitor) {
            Ok(verification) => Some(verification),
            Err(Error::Input(cause)) => {
                notices.push(notice!(
                    "fit.unchecked",
                    "the model could not be checked on the deliveries from {split} on: {cause}"
                ));
                None
            }
            Err(other) => return Err(other),
        };
    let model = AutoModel { learned, dynamics: dynamics.model.clone() };
    Ok(AutoCalibration {
        model,
        kind: "auto",
        choices,
        dynamics,
        verification,
        corrected,
        history: reading,
        warnings: Notice::messages(&notices),
        notices,
    })
}

impl AutoCalibration {
    /// The corrected forecasts as a table, with the `uncertainty` V that a policy takes.
    pub fn forecasts(&self) -> Result<Frame> {
        let records = self.corrected.records();
        let column = |value: &dyn Fn(&Record) -> Option<f64>| -> Vec<f64> {
            records.iter().map(|record| value(record).unwrap_or(f64::NAN)).collect()
        };
        let uncertainty =
            |record: &Record| Ok(self.model.dynamics.state(record.lead_hours, &record.forecast)?.uncertainty);
        let mut frame = Frame::new().times("delivery", records.iter().map(|record| record.delivery));
        if records.iter().any(|record| !record.site.is_empty()) {
            frame = frame.text("site", records.iter().map(|record| &record.site));
        }
        frame = frame
            .numbers("lead_hours", column(&|record| Some(record.lead_hours)))
            .numbers("forecast", column(&|record| Some(record.forecast.mean())))
            .numbers("uncertainty", records.iter().map(uncertainty).collect::<Result<Vec<f64>>>()?);
        for percent in [5, 10, 25, 50, 75, 90, 95] {
            let quantile = |record: &Record| Some(record.forecast.quantiles(&[f64::from(percent) / 100.0])?[0]);
            frame = frame.numbers(format!("p{percent:02}"), column(&quantile));
        }
        Ok(frame.numbers("observed", column(&|record| record.observed)))
    }
}
