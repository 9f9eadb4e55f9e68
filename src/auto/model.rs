//! The model as it stood at one time.

use std::sync::Arc;

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::evidence::{Evidence, Query, Site};
use super::inputs::Features;
use super::learning::{Plan, learn};
use super::read::{self, Records};
use super::series::{Bounds, Curves, OutputSeries};
use super::walk::{Rule, View};
use crate::calibrate::{FittedModel, ForecastState, Rival};
use crate::data::Table;
use crate::history::calendar::shifted;
use crate::history::{History, HistoryOptions, HistoryReading, RawForecast, read_history};
use crate::monitor::checkpoint;
use crate::numerics::binned_curve::PowerCurve;
use crate::setting::Setting;
use crate::{Error, Monitor, Result};

/// How long a new walk learns before it takes over from the stored rules.
const HANDOVER_HOURS: f64 = 30.0 * 24.0;

/// What [`calibrate`](super::calibrate) has learned. [`AutoModel::to_toml`] gives its file.
#[derive(Clone, Debug)]
pub struct AutoModel {
    pub(super) learned: Learned,
    pub(super) dynamics: FittedModel,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Learned {
    pub step_hours: f64,
    pub known_after_hours: f64,
    /// Longest first.
    pub leads_hours: Vec<f64>,
    pub from_wind: bool,
    pub sites: Vec<SiteModel>,
    /// If there is one, the sites are only its neighbours, and have no rules.
    pub total: Option<SiteModel>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SiteModel {
    pub name: Arc<str>,
    pub bounds: Bounds,
    pub curve: Option<PowerCurve>,
    /// One for each lead.
    pub rules: Vec<Rule>,
}

impl Learned {
    pub fn targets(&self) -> &[SiteModel] {
        self.total.as_ref().map_or(&self.sites, std::slice::from_ref)
    }

    pub fn targets_mut(&mut self) -> &mut [SiteModel] {
        self.total.as_mut().map_or(&mut self.sites, std::slice::from_mut)
    }

    pub fn neighbours(&self) -> usize {
        self.sites.len() - usize::from(self.total.is_none())
    }

    /// The place of the shortest lead that is at least as long, which trusts the meter no more than it should.
    fn date(&self, lead_hours: f64) -> usize {
        self.leads_hours.partition_point(|&fitted| fitted >= lead_hours).saturating_sub(1)
    }

    fn unknown_site(&self, name: &str, among: &[SiteModel]) -> Error {
        let names: Vec<&str> = among.iter().map(|site| &*site.name).collect();
        Error::input(match (name, &names[..]) {
            (_, [""]) => format!("the model was fitted to a single site without a name, not to {name:?}"),
            ("", _) => format!("the model is for the sites {}, and no site is named", names.join(", ")),
            _ => format!("the model is for the sites {}, and not for {name:?}", names.join(", ")),
        })
    }
}

impl AutoModel {
    /// The dynamics of (m, V). Its `state` takes corrected forecasts.
    pub fn dynamics(&self) -> &FittedModel {
        &self.dynamics
    }

    /// The state that one raw forecast implies, with the error that the meter has shown of late (outcome less
    /// forecast). The forecast is of output. The other inputs are taken to say nothing. A model of several sites
    /// needs the name of one.
    pub fn state(
        &self,
        site: Option<&str>,
        lead_hours: f64,
        raw: &RawForecast,
        metered_error: f64,
    ) -> Result<ForecastState> {
        Setting("metered_error").check_range(Some(metered_error), -1e15, 1e15)?;
        let (learned, targets) = (&self.learned, self.learned.targets());
        let own = targets.iter().find(|own| site.map_or(targets.len() == 1, |name| name == &*own.name));
        let own = own.ok_or_else(|| learned.unknown_site(site.unwrap_or_default(), targets))?;
        let case = Features::alone(raw.clone(), own.bounds, metered_error, learned.neighbours());
        self.dynamics.state(lead_hours, &own.rules[learned.date(lead_hours)].answer(&case)?.corrected)
    }

    /// A history's forecasts as they were out at each lead, and as the model corrects them.
    ///
    /// The rules follow passing states, such as an outage, and would go stale. So the model learns along the history
    /// as it did in its calibration, and the stored rules serve only until it has seen enough.
    fn correct(&self, history: &History, leads_hours: &[f64], monitor: &dyn Monitor) -> Result<(History, History)> {
        let Learned { step_hours, known_after_hours, from_wind, ref sites, ref total, .. } = self.learned;
        let mut evidence = Evidence { sites: Site::all(history, None, from_wind), step_hours, known_after_hours };
        for site in &mut evidence.sites {
            let own = sites.iter().find(|own| own.name == site.name);
            site.capacity = own.ok_or_else(|| self.learned.unknown_site(&site.name, sites))?.bounds.capacity;
        }
        let is_absent = |own: &&SiteModel| evidence.sites.iter().all(|site| site.name != own.name);
        if let Some(absent) = sites.iter().find(is_absent).filter(|_| total.is_some()) {
            return Err(Error::input(format!("the model is for a total, and the history lacks {:?}", absent.name)));
        }
        let first_outcome = history.records().iter().find(|record| record.observed.is_some());
        let handover = first_outcome.map_or(Timestamp::MAX, |first| shifted(first.delivery, HANDOVER_HOURS));
        let plan = Plan { leads_hours, total: total.is_some(), from_wind, until: Timestamp::MAX };
        let stored = self.by_stored_rules(&evidence, leads_hours, handover, monitor)?;
        stored.handing_over(handover, learn(&evidence, &plan, monitor)?.records).into_histories(leads_hours)
    }

    fn by_stored_rules(
        &self,
        evidence: &Evidence,
        leads_hours: &[f64],
        until: Timestamp,
        monitor: &dyn Monitor,
    ) -> Result<Records> {
        let Learned { sites, total, .. } = &self.learned;
        let series = |own: &SiteModel| {
            let absent = Site { name: own.name.clone(), ..Site::default() };
            let site = evidence.sites.iter().find(|site| site.name == own.name).unwrap_or(&absent);
            OutputSeries::new(site, &Curves::fixed(own.curve.clone()), evidence).starting_from(own.bounds)
        };
        let series: Vec<OutputSeries> = sites.iter().map(series).collect();
        let total = total
            .as_ref()
            .map(|own| OutputSeries::total(&series).map(|sum| sum.starting_from(own.bounds)))
            .transpose()?;
        let targets = total.as_ref().map_or(&series[..], std::slice::from_ref);

        let mut records = Records::default();
        for (place, (own, model)) in targets.iter().zip(self.learned.targets()).enumerate() {
            checkpoint(monitor, "correcting forecasts", place, targets.len())?;
            let (view, mut queries) = (View::new(own, &series), read::queries(own, leads_hours, targets.len())?);
            queries.retain(|query| query.delivery < until);
            let answer = |query: &Query| {
                let rule = &model.rules[self.learned.date(leads_hours[query.date])];
                view.case(query).map(|case| rule.answer(&case)).transpose()
            };
            records.add(own, leads_hours, &queries, queries.par_iter().map(answer).collect::<Result<_>>()?);
        }
        Ok(records)
    }
}

/// The content of a file that `calibrate` wrote for an (m, V) model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum StoredModel {
    /// One of the kinds of law.
    Law(FittedModel),
    /// The model `auto`.
    Auto(Box<AutoModel>),
}

/// A stored model, ready to be scored on one history.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Contender {
    /// It corrects each forecast by itself.
    Law(FittedModel),
    /// The forecasts that an `auto` model makes from the history.
    Corrected(History),
}

impl Contender {
    /// As [`score`](crate::calibrate::score) takes it.
    pub fn rival(&self) -> Rival<'_> {
        match self {
            Self::Law(model) => Rival::Fitted(model),
            Self::Corrected(history) => Rival::Raw(history),
        }
    }
}

/// Reads a history on which `models` are to be scored, and gives one contender for each.
///
/// With an `auto` model among them, the history holds the forecast that was out at each of `layout.at_leads`, or else
/// at each of the first such model's leads.
pub fn read_for_scoring(
    tables: &[Table],
    layout: &HistoryOptions,
    models: Vec<StoredModel>,
    monitor: &dyn Monitor,
) -> Result<(HistoryReading, Vec<Contender>)> {
    let first = models.iter().find_map(|model| match model {
        StoredModel::Auto(model) => Some(&model.learned),
        StoredModel::Law(_) => None,
    });
    let (mut reading, leads_hours) = match first {
        Some(first) => {
            (read::read_all(tables, layout)?, read::wanted_leads(layout)?.unwrap_or(first.leads_hours.clone()))
        }
        None => (read_history(tables, layout)?, Vec::new()),
    };
    let from_wind = first.is_some_and(|first| first.from_wind);
    if from_wind {
        read::note_power_curve(&mut reading);
    }
    // The other kinds correct the history's forecasts, which such a model replaces by others.
    if first.is_some_and(|first| from_wind || first.total.is_some())
        && models.iter().any(|model| matches!(model, StoredModel::Law(_)))
    {
        return Err(Error::input(
            "an auto model with a power curve or a total cannot be scored beside another kind; score each alone",
        ));
    }
    let mut at_leads = None;
    let contender = |model: StoredModel| match model {
        StoredModel::Law(model) => Ok(Contender::Law(model)),
        StoredModel::Auto(model) => {
            let (issued, corrected) = model.correct(&reading.history, &leads_hours, monitor)?;
            at_leads.get_or_insert(issued);
            Ok(Contender::Corrected(corrected))
        }
    };
    let contenders = models.into_iter().map(contender).collect::<Result<_>>()?;
    reading.history = at_leads.unwrap_or(reading.history);
    Ok((reading, contenders))
}
