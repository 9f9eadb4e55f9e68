//! Verification: raw and calibrated forecasts against their outcomes, by lead.

mod case;
pub(super) mod joint;
mod joint_report;
pub(super) mod report;
mod summary;

use std::collections::BTreeMap;

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use case::CaseScores;
pub use summary::{IntervalScores, QuantileScores, Scores};
use summary::{Selection, quantile_levels};

use super::{FittedModel, History, RawForecast, Record};
use crate::monitor::checkpoint;
use crate::numerics::bootstrap::sorted_quantile;
use crate::numerics::statistics::mean_if_any;
use crate::{Error, Monitor, Notice, Result, notice};

const RAW: &str = "raw";
const CLIMATOLOGY: &str = "climatology";
const FORECAST_CLASSES: usize = 20;
const PERIODS: usize = 5;

/// A forecast to score beside a history's own.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Rival<'a> {
    /// The history's forecasts, calibrated by this model.
    Fitted(&'a FittedModel),
    /// Another provider's forecasts. Only the deliveries and leads that both have are scored.
    Raw(&'a History),
}

/// The settings of [`score`].
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ScoreOptions {
    /// The nominal coverages of the central intervals, each between 0 and 1. The default is 0.5, 0.8 and 0.9.
    pub coverages: Vec<f64>,
    /// The forecast that skill and tests refer to: `raw`, `climatology` or a rival's name. The default is `raw` if
    /// there are rivals, and otherwise `climatology`.
    pub reference: Option<String>,
}

impl Default for ScoreOptions {
    fn default() -> Self {
        Self { coverages: vec![0.5, 0.8, 0.9], reference: None }
    }
}

/// The scores of several forecasts on the same cases.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// The first delivery scored.
    pub first_delivery: Timestamp,
    /// The last delivery scored.
    pub last_delivery: Timestamp,
    /// The name of the forecast that skill and tests refer to.
    pub reference: String,
    /// `raw`, then the rivals, then `climatology` if it is the reference.
    pub forecasts: Vec<ForecastScores>,
    /// What was left out.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// The scores of one forecast.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ForecastScores {
    /// Its name.
    pub name: String,
    /// Over all leads.
    pub overall: Scores,
    /// By lead, longest first.
    pub leads: Vec<Scores>,
    /// In 20 equally filled classes of the raw point forecast.
    pub by_forecast: Vec<ClassScore<f64>>,
    /// In 5 equally filled periods.
    pub by_period: Vec<ClassScore<Timestamp>>,
}

/// The mean CRPS of a class of cases.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct ClassScore<Key> {
    /// The middle of the class.
    pub median: Key,
    /// The mean CRPS.
    pub crps: f64,
}

/// Scores a history's own forecasts, under the name `raw`, and any named rivals.
///
/// Score a fitted model on later deliveries than it was fitted to: see [`History::since`].
pub fn score(
    history: &History,
    rivals: &[(&str, Rival<'_>)],
    options: &ScoreOptions,
    monitor: &dyn Monitor,
) -> Result<Verification> {
    let coverages = rising_coverages(options)?;
    let (names, reference) = names_and_reference(rivals, options)?;
    let mut notices = Vec::new();
    let (records, outcomes) = shared_cases(history, rivals, &mut notices)?;
    let levels = quantile_levels(&coverages);

    let climates = (names[reference] == CLIMATOLOGY).then(|| climates(&records, &outcomes)).transpose()?;
    let score_case = |place: usize, record: &Record, outcome: f64| {
        let raw = match (place.checked_sub(1).map(|rival| rivals.get(rival)), &climates) {
            (Some(Some((_, Rival::Fitted(model)))), _) => {
                return Ok(CaseScores::of_law(&model.law(record.lead_hours, &record.forecast)?, outcome, &levels));
            }
            (Some(Some((_, Rival::Raw(other)))), _) => &counterpart(other, record).unwrap_or(record).forecast,
            (Some(None), Some(climates)) => {
                let scores = CaseScores::of_raw(&climates[&*record.site], outcome, &levels)?;
                return Ok(CaseScores { ensemble: None, ..scores });
            }
            _ => &record.forecast,
        };
        CaseScores::of_raw(raw, outcome, &levels)
    };
    let mut cases = vec![Vec::new(); names.len()];
    for (place, cases) in cases.iter_mut().enumerate() {
        for (records_now, outcomes) in records.chunks(8192).zip(outcomes.chunks(8192)) {
            checkpoint(monitor, "scoring", place * records.len() + cases.len(), names.len() * records.len())?;
            let scores =
                records_now.par_iter().zip(outcomes).map(|(record, &outcome)| score_case(place, record, outcome));
            cases.extend(scores.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?);
        }
    }
    notices.extend(drop_infinite_log_scores(&mut cases));

    let select = |lead_hours: Option<f64>| {
        let at_lead = |&index: &usize| lead_hours.is_none_or(|lead| records[index].lead_hours == lead);
        let indices: Vec<usize> = (0..records.len()).filter(at_lead).collect();
        let overlap = overlap(&records, &indices)?;
        Some(Selection { lead_hours, indices, overlap, outcomes: &outcomes, rising_coverages: &coverages })
    };
    let selections: Vec<Selection> =
        [None].into_iter().chain(history.leads().into_iter().map(Some)).filter_map(select).collect();
    let by_time: Vec<usize> = (0..records.len()).collect();
    let mut by_forecast = by_time.clone();
    by_forecast.sort_by(|&a, &b| records[a].forecast.mean().total_cmp(&records[b].forecast.mean()));
    let summarise = |(place, own): (usize, &Vec<CaseScores>)| {
        let against = (place != reference).then(|| &cases[reference][..]);
        let mut leads: Vec<Scores> = selections.iter().map(|selection| selection.summarise(own, against)).collect();
        ForecastScores {
            name: names[place].to_owned(),
            overall: leads.remove(0),
            leads,
            by_forecast: class_scores(own, &by_forecast, FORECAST_CLASSES, |index| records[index].forecast.mean()),
            by_period: class_scores(own, &by_time, PERIODS, |index| records[index].delivery),
        }
    };
    Ok(Verification {
        first_delivery: records[0].delivery,
        last_delivery: records[records.len() - 1].delivery,
        reference: names[reference].to_owned(),
        forecasts: cases.par_iter().enumerate().map(summarise).collect(),
        warnings: Notice::messages(&notices),
        notices,
    })
}

fn rising_coverages(options: &ScoreOptions) -> Result<Vec<f64>> {
    let mut coverages = options.coverages.clone();
    coverages.sort_by(f64::total_cmp);
    coverages.dedup();
    match coverages.iter().find(|coverage| !(0.001..=0.999_999).contains(*coverage)) {
        Some(bad) => {
            Err(Error::input(format!("the coverage {bad} must be a share from 0.001 to 0.999999, such as 0.9")))
        }
        None if coverages.len() > 20 => {
            Err(Error::input(format!("{} coverages are too many; the most is 20", coverages.len())))
        }
        None => Ok(coverages),
    }
}

/// The names of all forecasts to score, and the place of the reference among them.
fn names_and_reference<'a>(rivals: &[(&'a str, Rival)], options: &ScoreOptions) -> Result<(Vec<&'a str>, usize)> {
    let mut names: Vec<&str> =
        [RAW].into_iter().chain(rivals.iter().map(|&(name, _)| name)).chain([CLIMATOLOGY]).collect();
    if let Some(repeat) = (1..names.len()).find(|&place| names[..place].contains(&names[place])) {
        return Err(Error::input(format!("two forecasts are called {:?}; give each its own name", names[repeat])));
    }
    let wanted = options.reference.as_deref().unwrap_or(if rivals.is_empty() { CLIMATOLOGY } else { RAW });
    let Some(reference) = names.iter().position(|&name| name == wanted) else {
        return Err(Error::input(format!("the reference {wanted:?} is none of the forecasts: {}", names.join(", "))));
    };
    names.retain(|&name| name != CLIMATOLOGY || name == wanted);
    Ok((names, reference))
}

fn counterpart<'a>(history: &'a History, record: &Record) -> Option<&'a Record> {
    history.records().binary_search_by(|other| other.order(record)).ok().map(|index| &history.records()[index])
}

/// The records that have an outcome and a forecast from every rival, and those outcomes.
fn shared_cases<'a>(
    history: &'a History,
    rivals: &[(&str, Rival)],
    notices: &mut Vec<Notice>,
) -> Result<(Vec<&'a Record>, Vec<f64>)> {
    let mut cases: Vec<(&Record, f64)> =
        history.records().iter().filter_map(|record| Some((record, record.observed?))).collect();
    if cases.is_empty() {
        return Err(Error::input(
            "there is nothing to score: no forecast in this period has an outcome; `windbid inspect` shows the times \
             in a file",
        ));
    }
    for (name, rival) in rivals {
        if let Rival::Raw(other) = rival {
            let before = cases.len();
            cases.retain(|(record, _)| counterpart(other, record).is_some());
            match before - cases.len() {
                0 => {}
                lost if lost == before => {
                    return Err(Error::input(format!("{name} shares no delivery and lead with the history")));
                }
                lost => notices.push(notice!(
                    "score.cases_left_out",
                    "{lost} forecasts are left out because {name} has none for their delivery and lead"
                )),
            }
        }
    }
    Ok(cases.into_iter().unzip())
}

/// For each site, evenly spaced quantiles of its outcomes as an ensemble.
fn climates<'a>(records: &[&'a Record], outcomes: &[f64]) -> Result<BTreeMap<&'a str, RawForecast>> {
    const MEMBERS: u8 = 200;
    let mut by_site: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    records.iter().zip(outcomes).for_each(|(record, &outcome)| by_site.entry(&record.site).or_default().push(outcome));
    let climate = |(site, mut outcomes): (&'a str, Vec<f64>)| {
        outcomes.sort_unstable_by(f64::total_cmp);
        let member = |rank: u8| sorted_quantile(&outcomes, (f64::from(rank) + 0.5) / f64::from(MEMBERS));
        Ok((site, RawForecast::from_members(&(0..MEMBERS).map(member).collect::<Vec<_>>())?))
    };
    by_site.into_iter().map(climate).collect()
}

/// Keeps log scores comparable by dropping a case for all forecasts if any has no finite score for it.
fn drop_infinite_log_scores(cases: &mut [Vec<CaseScores>]) -> Option<Notice> {
    let is_infinite =
        |&index: &usize| cases.iter().any(|own| own[index].log_score.is_some_and(|score| !score.is_finite()));
    let infinite: Vec<usize> = (0..cases[0].len()).filter(is_infinite).collect();
    cases.iter_mut().for_each(|own| infinite.iter().for_each(|&index| own[index].log_score = None));
    (!infinite.is_empty()).then(|| {
        notice!(
            "score.infinite_log_scores",
            "the log scores leave out {} cases with a calm outcome or no spread, where one is infinite",
            infinite.len()
        )
    })
}

/// How many of the chosen cases, on average, fall within the longest lead. `None` if none is chosen.
fn overlap(records: &[&Record], chosen: &[usize]) -> Option<usize> {
    let (first, last) = (records[*chosen.first()?].delivery, records[*chosen.last()?].delivery);
    let longest_hours = chosen.iter().map(|&index| records[index].lead_hours).fold(0.0, f64::max);
    let times = chosen.chunk_by(|&a, &b| records[a].delivery == records[b].delivery).count() as f64;
    let step_hours = last.duration_since(first).as_secs_f64() / 3600.0 / (times - 1.0);
    Some(((longest_hours / step_hours).ceil().max(1.0) * chosen.len() as f64 / times - 1.0) as usize)
}

fn class_scores<Key>(
    cases: &[CaseScores],
    order: &[usize],
    classes: usize,
    key: impl Fn(usize) -> Key,
) -> Vec<ClassScore<Key>> {
    let class = |number: usize| {
        let members = &order[number * order.len() / classes..(number + 1) * order.len() / classes];
        let crps = mean_if_any(members.iter().map(|&index| cases[index].crps))?;
        Some(ClassScore { median: key(members[members.len() / 2]), crps })
    };
    (0..classes).filter_map(class).collect()
}
