//! The walk through time: answer each query, and learn from each outcome once it is known.

use std::collections::BTreeMap;

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::contest::Pace;
use super::evidence::{Evidence, Query};
use super::inputs::{Features, input_count};
use super::mean::{Candidate, MeanLearner, MeanRule};
use super::series::{Curves, OutputSeries};
use super::spread::{QuantileSource, SOURCES, SpreadLearner, SpreadRule, Statement};
use crate::history::RawForecast;
use crate::monitor::checkpoint;
use crate::{Monitor, Result};

/// The answer to a query.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// The latest forecast that was out, or what the power curve makes of its wind.
    pub issued: RawForecast,
    /// Its mean, its standard deviation as `spread`, and its quantiles.
    pub corrected: RawForecast,
}

/// What had been chosen for one trading date, from the outcomes known by some time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Choice {
    /// How many outcomes it rests on.
    pub outcomes: usize,
    /// The candidate with the best record.
    #[serde(flatten)]
    pub best: Candidate,
    /// The share of the weight that lies on candidates with its inputs.
    pub weight: f64,
    /// The share that lies on the raw forecast.
    pub raw_weight: f64,
    /// The source of quantiles with the best record.
    pub quantiles: QuantileSource,
    /// The raw forecast's root mean square error, with the last four months counting most.
    pub rmse_raw: f64,
    /// The same for the corrected forecasts, each made before its outcome was known.
    pub rmse_corrected: f64,
}

/// All that one trading date needs to correct a forecast.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    pub mean: MeanRule,
    pub spread: SpreadRule,
}

impl Rule {
    pub fn answer(&self, case: &Features) -> Result<Answer> {
        let corrected = self.spread.forecast(case, &self.spread.state(case, self.mean.mean(case)))?;
        Ok(Answer { issued: case.forecast.clone(), corrected })
    }
}

/// The result of [`walk`].
pub struct Walk {
    /// One for each query. It is `None` where no forecast was out, or only one of wind before a curve was known.
    pub answers: Vec<Option<Answer>>,
    /// For each date, every choice with the time from which it held.
    choices: Vec<Vec<(i64, Choice)>>,
    /// For each date, the rule at the time that was asked for.
    pub(super) rules: Vec<Rule>,
}

impl Walk {
    /// What had been chosen for a trading date by `time`. It is `None` before the first outcome.
    pub fn choice(&self, date: usize, time: Timestamp) -> Option<Choice> {
        let choices = self.choices.get(date)?;
        choices[..choices.partition_point(|&(from, _)| from <= time.as_second())].last().map(|&(_, choice)| choice)
    }
}

/// Corrects the forecast of all sites' total for every query, with nothing but what was known at its time.
///
/// Each date learns from its own earlier queries, so ask about the training period too.
pub fn walk(evidence: &Evidence, queries: &[Query], monitor: &dyn Monitor) -> Result<Walk> {
    let series = |site| OutputSeries::new(site, &Curves::learn(site, evidence), evidence);
    let sites: Vec<OutputSeries> = evidence.sites.par_iter().map(series).collect();
    let total = (sites.len() > 1).then(|| OutputSeries::total(&sites)).transpose()?;
    View::new(total.as_ref().unwrap_or(&sites[0]), &sites).walk(queries, Timestamp::MAX, monitor)
}

/// A series with its neighbours.
pub struct View<'a> {
    pub own: &'a OutputSeries,
    pub neighbours: Vec<&'a OutputSeries>,
}

/// A query that has been answered, and whose outcome will come.
struct Pending {
    case: Features,
    proposals: Vec<f64>,
    statement: Statement,
    outcome: f64,
}

struct Learner {
    mean: MeanLearner,
    spread: SpreadLearner,
    choices: Vec<(i64, Choice)>,
}

impl Learner {
    fn rule(&self) -> Rule {
        Rule { mean: self.mean.rule.clone(), spread: self.spread.rule.clone() }
    }

    fn learn(&mut self, time: i64, Pending { case, proposals, statement, outcome }: &Pending) {
        let outcome = self.mean.rule.credible(case, *outcome, self.spread.rule.trust >= 1.0);
        self.mean.learn(case, proposals, outcome);
        self.spread.learn(case, statement, outcome);
        let MeanLearner { candidates, contest, .. } = &self.mean;
        let best = candidates[contest.leader()];
        let alike = candidates.iter().zip(&contest.weights).filter(|(other, _)| other.inputs == best.inputs);
        let choice = Choice {
            outcomes: self.choices.len() + 1,
            best,
            weight: alike.map(|(_, weight)| weight).sum(),
            raw_weight: contest.weights[0],
            quantiles: SOURCES[self.spread.contest.leader()],
            rmse_raw: contest.loss(0).sqrt(),
            rmse_corrected: self.spread.squared_error.value().sqrt(),
        };
        self.choices.push((time, choice));
    }
}

/// At one time, outcomes come before the queries that may use them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Outcome,
    Query,
}

impl<'a> View<'a> {
    pub fn new(own: &'a OutputSeries, sites: &'a [OutputSeries]) -> Self {
        Self { own, neighbours: sites.iter().filter(|&site| !std::ptr::eq(site, own)).collect() }
    }

    /// What a query may know, if its delivery has a forecast by then.
    pub fn case(&self, query: &Query) -> Option<Features> {
        Features::new(self.own, &self.neighbours, query.delivery.as_second(), query.time)
    }

    /// As [`walk`]. The result also has the rules as they stood at `rules_at`.
    pub fn walk(&self, queries: &[Query], rules_at: Timestamp, monitor: &dyn Monitor) -> Result<Walk> {
        let dates = queries.iter().map(|query| query.date + 1).max().unwrap_or(0);
        let walk_date = |date: usize| self.walk_date(queries, date, rules_at.as_second(), monitor);
        let mut walk = Walk { answers: vec![None; queries.len()], choices: Vec::new(), rules: Vec::new() };
        for result in (0..dates).into_par_iter().map(walk_date).collect::<Vec<_>>() {
            let (answers, learner, rule) = result?;
            answers.into_iter().for_each(|(place, answer)| walk.answers[place] = Some(answer));
            walk.choices.push(learner.choices);
            walk.rules.push(rule);
        }
        Ok(walk)
    }

    #[expect(clippy::type_complexity, reason = "the one caller takes it apart at once")]
    fn walk_date(
        &self,
        queries: &[Query],
        date: usize,
        rules_at: i64,
        monitor: &dyn Monitor,
    ) -> Result<(Vec<(usize, Answer)>, Learner, Rule)> {
        let mut events = Vec::new();
        for (place, query) in queries.iter().enumerate().filter(|(_, query)| query.date == date) {
            let (start, time) = (query.delivery.as_second(), query.time.as_second());
            let known = (start + self.own.known_after).max(time + 1);
            events.extend([(time, Event::Query, start, place), (known, Event::Outcome, start, place)]);
        }
        events.sort_unstable();

        let pace = Pace { step_hours: self.own.step as f64 / 3600.0 };
        let mean = MeanLearner::new(input_count(self.neighbours.len()), pace);
        let mut learner = Learner { mean, spread: SpreadLearner::new(pace), choices: Vec::new() };
        let (mut answers, mut pending, mut rule) = (Vec::new(), BTreeMap::new(), None);
        for (done, &(time, event, start, place)) in events.iter().enumerate() {
            if done.is_multiple_of(8192) {
                checkpoint(monitor, "correcting forecasts", done, events.len())?;
            }
            if time > rules_at {
                rule.get_or_insert_with(|| learner.rule());
            }
            if event == Event::Outcome {
                pending.remove(&place).inspect(|pending| learner.learn(time, pending));
                continue;
            }
            let Some(case) = self.case(&queries[place]) else { continue };
            let statement = learner.spread.rule.state(&case, learner.mean.rule.mean(&case));
            let corrected = learner.spread.rule.forecast(&case, &statement)?;
            answers.push((place, Answer { issued: case.forecast.clone(), corrected }));
            if let Some(outcome) = self.own.at(start).and_then(|period| period.outcome) {
                pending.insert(place, Pending { proposals: learner.mean.proposals(&case), case, statement, outcome });
            }
        }
        let rule = rule.unwrap_or_else(|| learner.rule());
        Ok((answers, learner, rule))
    }
}
