//! `windbid::calibrate`

use std::fmt::{Debug, Display};
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::calibrate as module;
use windbid::calibrate::{
    CalibrateOptions, Calibration, ClassScore, Coefficients, Fit, FitOptions, FittedModel, ForecastScores,
    ForecastState, History, HistoryCounts, HistoryOptions, HistoryReading, IntervalScores, JointScore, JointScores,
    JointVerification, LeadFit, LeadIntervals, LeadRule, QuantileScores, RankedKind, RawForecast, Record, Rival,
    ScoreOptions, Scores, SpeedEstimator, SpeedFit, Verification,
};
use windbid::data::{Table, Timestamp};
use windbid::forecast::{Law, LawKind};
use windbid::verify::{DieboldMariano, PointErrors};
use windbid::{Convergence, Error, Estimate, Interval, Monitor, Result};

use super::Plain;

pin! { Fit: Clone, Debug, Serialize, Plain;
    fields {
        model: FittedModel, kind: LawKind, shape: f64, shape_interval: Option<Interval>, speed: Vec<f64>,
        convergence: Convergence, leads: Vec<LeadFit>, speed_steps: Vec<SpeedFit>, bootstrap_replicates: usize,
        warnings: Vec<String>
    }
}
pin! { FitOptions: Clone, Debug, Default, DeserializeOwned, Plain;
    fields { speed_from: SpeedEstimator, bootstrap: usize, seed: u64 }
}
pin! { LeadFit: Clone, Debug, Serialize, Plain;
    fields {
        coefficients: Coefficients, shape: f64, forecasts: usize, convergence: Convergence,
        intervals: Option<LeadIntervals>
    }
}
pin! { LeadIntervals: Copy, Debug, Serialize, Plain;
    fields { a0: Interval, a1: Interval, c: Interval, d: Interval, shape: Interval }
}
pin! { History: Clone, Debug, Default, PartialEq, Plain;
    fn new(records: Vec<Record>) -> Result<History>;
    fn records(this: &History) -> &[Record];
    fn leads(this: &History) -> Vec<f64>;
    fn before(this: &History, time: Timestamp) -> History;
    fn since(this: &History, time: Timestamp) -> History;
    fn at_leads(this: History, leads_hours: &[f64]) -> Result<History>;
}
pin! { Record: Clone, Debug, PartialEq, Plain;
    fields { delivery: Timestamp, site: Arc<str>, lead_hours: f64, forecast: RawForecast, observed: Option<f64> }
    fn new(delivery: Timestamp, lead_hours: f64, forecast: RawForecast, observed: Option<f64>) -> Record;
}
pin! { Coefficients: Copy, Debug, PartialEq, DeserializeOwned, Serialize, Plain;
    fields { lead_hours: f64, a0: f64, a1: f64, c: f64, d: f64, typical_spread: f64 }
}
pin! { FittedModel: Clone, Debug, PartialEq, Plain;
    fn kind(this: &FittedModel) -> LawKind;
    fn shape(this: &FittedModel) -> f64;
    fn leads(this: &FittedModel) -> &[Coefficients];
    fn speeds(this: &FittedModel) -> &[f64];
    fn state(this: &FittedModel, lead_hours: f64, raw: &RawForecast) -> Result<ForecastState>;
    fn law(this: &FittedModel, lead_hours: f64, raw: &RawForecast) -> Result<Law>;
    fn to_toml(this: &FittedModel) -> String;
    fn from_toml(text: &str) -> Result<FittedModel>;
    fn load(path: impl AsRef<Path>) -> Result<FittedModel>;
}
pin! { ForecastState: Copy, Debug, PartialEq, Serialize, Plain; fields { forecast: f64, uncertainty: f64 } }
pin! { CalibrateOptions: Clone, Debug, Default, DeserializeOwned, Plain;
    fields {
        kinds: Vec<LawKind>, train_until: Option<Timestamp>, speed_from: SpeedEstimator, bootstrap: Option<usize>,
        seed: u64
    }
}
pin! { Calibration: Clone, Debug, Display, Serialize, Plain;
    fields { fit: Fit, ranking: Vec<RankedKind>, verification: Option<Verification>, warnings: Vec<String> }
}
pin! { RankedKind: Copy, Debug, Serialize, Plain;
    fields { kind: LawKind, crps: Estimate, log_score: Option<f64>, convergence: Convergence }
}
pin! { RawForecast: Clone, Debug, PartialEq, Plain;
    fn point(value: f64) -> Result<RawForecast>;
    fn with_spread(mean: f64, spread: f64) -> Result<RawForecast>;
    fn from_members(members: &[f64]) -> Result<RawForecast>;
    fn from_quantiles(quantiles: &[(f64, f64)], point: Option<f64>) -> Result<RawForecast>;
    fn mean(this: &RawForecast) -> f64;
    fn spread(this: &RawForecast) -> Option<f64>;
}
pin! { HistoryCounts: Copy, Debug, Default, Eq, Display, Serialize, Plain;
    fields {
        forecasts: usize, deliveries: usize, leads: usize, missing_outcomes: usize, missing_leads: usize,
        missing_members: usize, missing_spreads: usize, crossed_quantiles: usize, zero_outcomes: usize, dropped: usize
    }
}
pin! { HistoryOptions: Clone, Debug, Default, DeserializeOwned, Plain;
    fields { lead: Vec<LeadRule>, at_leads: Vec<f64> }
}
pin! { HistoryReading: Clone, Debug, Display, Serialize, Plain;
    fields { history: History, layout: Vec<String>, counts: HistoryCounts, warnings: Vec<String> }
}
pin! { LeadRule: Clone, Debug, PartialEq, DeserializeOwned, FromStr<Err = Error>, TryFrom<String, Error = Error>, Plain;
}
pin! { JointScore: Copy, Debug, Serialize, Plain;
    fields { mean: Option<Estimate>, against_first: Option<DieboldMariano> }
}
pin! { JointScores: Clone, Debug, Serialize, Plain;
    fields {
        name: String, members: usize, crps: JointScore, energy: JointScore, variogram: JointScore,
        dawid_sebastiani: JointScore, log: JointScore
    }
}
pin! { JointVerification: Clone, Debug, Display, Serialize, Plain;
    fields { cases: usize, forecasts: Vec<JointScores>, warnings: Vec<String> }
    fn to_html(this: &JointVerification) -> String;
}
pin! { ClassScore<f64>: Copy, Debug, Serialize, Plain; fields { median: f64, crps: f64 } }
pin! { ForecastScores: Clone, Debug, Serialize, Plain;
    fields {
        name: String, overall: Scores, leads: Vec<Scores>, by_forecast: Vec<ClassScore<f64>>,
        by_period: Vec<ClassScore<Timestamp>>
    }
}
pin! { IntervalScores: Copy, Debug, Serialize, Plain; fields { nominal: f64, coverage: f64, width: f64, winkler: f64 } }
pin! { QuantileScores: Copy, Debug, Serialize, Plain; fields { level: f64, pinball: f64, share_below: f64 } }
pin! { Rival<'static>: Copy, Debug, Plain;
    variants { Fitted { 0: &'static FittedModel }, Raw { 0: &'static History } }
}
pin! { ScoreOptions: Clone, Debug, Default, DeserializeOwned, Plain;
    fields { coverages: Vec<f64>, reference: Option<String> }
}
pin! { Scores: Clone, Debug, Serialize, Plain;
    fields {
        lead_hours: Option<f64>, cases: usize, errors: PointErrors, crps: Estimate, fair_crps: Option<f64>,
        log_score: Option<f64>, skill: Option<f64>, diebold_mariano: Option<DieboldMariano>,
        quantiles: Vec<QuantileScores>, intervals: Vec<IntervalScores>, pit_histogram: Vec<f64>,
        rank_histogram: Vec<f64>
    }
}
pin! { Verification: Clone, Debug, Display, Serialize, Plain;
    fields {
        first_delivery: Timestamp, last_delivery: Timestamp, reference: String, forecasts: Vec<ForecastScores>,
        warnings: Vec<String>
    }
    fn to_html(this: &Verification) -> String;
}
pin! { SpeedEstimator: Copy, Debug, Default, Eq, DeserializeOwned, Display, FromStr<Err = Error>, Serialize, Plain;
    variants { Uncertainty, Revisions, LogForecast }
}
pin! { SpeedFit: Copy, Debug, PartialEq, Serialize, Plain;
    fields {
        from_lead_hours: f64, to_lead_hours: f64, pairs: usize, speed: f64, interval: Option<Interval>,
        from_uncertainty: f64, from_revisions: Option<f64>, from_log_forecast: Option<f64>
    }
}
calls! { module;
    fn fit(history: &History, kind: LawKind, options: &FitOptions, monitor: &dyn Monitor) -> Result<Fit>;
    fn calibrate(history: &History, options: &CalibrateOptions, monitor: &dyn Monitor) -> Result<Calibration>;
    fn read_history(tables: &[Table], options: &HistoryOptions) -> Result<HistoryReading>;
    fn score_joint(tables: &[Table], case_column: &str, monitor: &dyn Monitor) -> Result<JointVerification>;
    fn score(history: &History, rivals: &[(&str, Rival<'_>)], options: &ScoreOptions,
        monitor: &dyn Monitor) -> Result<Verification>;
}
