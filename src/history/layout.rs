//! Which columns of a table hold the forecasts at each lead, and which the outcome.

use super::candidates::{Candidate, Candidates, VAGUE};
use super::evidence::clear_best;
use super::header::{Axis, Evidence, Part, Subject};
use super::tokens::Tokens;
use super::units::Unit;
use super::vocabulary::Role;
use crate::data::{Column, ColumnKind, Table, names};
use crate::setting::Setting;
use crate::{Result, notice};

/// A quantity in one column, or the wind speed of two components.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Scalar(Column<'a>),
    Vector([Column<'a>; 2]),
}

impl<'a> Source<'a> {
    pub fn columns(&self) -> &[Column<'a>] {
        match self {
            Self::Scalar(column) => std::slice::from_ref(column),
            Self::Vector(columns) => columns,
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Scalar(column) => format!("{:?}", column.name()),
            Self::Vector([u, v]) => format!("the speed of {:?} and {:?}", u.name(), v.name()),
        }
    }
}

/// The columns of one forecast.
pub enum Form<'a> {
    Members(Vec<Source<'a>>),
    Quantiles { levels: Vec<f64>, quantiles: Vec<Source<'a>>, point: Option<Source<'a>> },
    Moments { mean: Source<'a>, spread: Option<Source<'a>> },
    MeanAndVariance { mean: Source<'a>, variance: Source<'a> },
}

impl<'a> Form<'a> {
    /// Each source, with the name of its part.
    pub fn sources(&self) -> Vec<(&'static str, Source<'a>)> {
        let all = |part, sources: &[Source<'a>]| sources.iter().map(|&source| (part, source)).collect::<Vec<_>>();
        match self {
            Self::Members(members) => all("member", members),
            Self::Quantiles { quantiles, point, .. } => {
                [all("forecast", point.as_slice()), all("quantile", quantiles)].concat()
            }
            Self::Moments { mean, spread } => [all("forecast", &[*mean]), all("sd", spread.as_slice())].concat(),
            Self::MeanAndVariance { mean, variance } => vec![("forecast", *mean), ("variance", *variance)],
        }
    }

    /// The column that speaks for all of them: the first that states a unit, or else the first.
    pub fn main(&self) -> Column<'a> {
        let mut columns = self.sources().into_iter().map(|(_, source)| source.columns()[0]).peekable();
        let first = *columns.peek().expect("a form has a column");
        columns.find(|column| Unit::of(column.name()).is_some()).unwrap_or(first)
    }

    pub fn describe(&self) -> String {
        let ends = |what: &str, sources: &[Source]| {
            format!("{} {what}, {} to {}", sources.len(), sources[0].name(), sources[sources.len() - 1].name())
        };
        match self {
            Self::Members(members) => ends("members", members),
            Self::Quantiles { quantiles, point: None, .. } => ends("quantiles", quantiles),
            Self::Quantiles { quantiles, point: Some(point), .. } => {
                format!("{} with {}", point.name(), ends("quantiles", quantiles))
            }
            Self::Moments { mean, spread: None } => mean.name(),
            Self::Moments { mean, spread: Some(spread) } => {
                format!("{} with the spread {}", mean.name(), spread.name())
            }
            Self::MeanAndVariance { mean, variance } => {
                format!("{} with the variance {}", mean.name(), variance.name())
            }
        }
    }
}

pub struct Forecast<'a> {
    /// Absent where the lead belongs to the rows or to the file.
    pub lead_hours: Option<f64>,
    pub form: Form<'a>,
    pub wind: Wind<'a>,
}

/// The forecast wind that comes with a forecast.
#[derive(Clone, Copy, Default)]
pub struct Wind<'a> {
    pub speed: Option<Column<'a>>,
    pub direction: Option<Column<'a>>,
    /// Towards the east and the north.
    pub components: Option<[Column<'a>; 2]>,
}

impl<'a> Wind<'a> {
    pub fn columns(&self) -> Vec<(Role, Column<'a>)> {
        let (u, v) = self.components.map(|[u, v]| (u, v)).unzip();
        let all = [(Role::Speed, self.speed), (Role::Direction, self.direction), (Role::U, u), (Role::V, v)];
        all.into_iter().filter_map(|(role, column)| Some((role, column?))).collect()
    }
}

/// Some of a table's candidates.
struct Found<'a>(&'a Table, Vec<Candidate<'a>>);

impl<'a> Candidates<'a> {
    pub fn outcome(&self) -> Result<Option<Source<'a>>> {
        Found(self.roles.table, self.found.clone()).only(Part::Outcome)
    }

    /// The columns that may each be a point forecast, by the best evidence that there is.
    pub fn points(&self) -> Vec<Column<'a>> {
        let parts =
            [Part::Centre(Evidence::SaysForecast), Part::Centre(Evidence::SaysMean), Part::Quantile(0.5), VAGUE];
        let of_part =
            |part: Part| self.found.iter().filter(move |(_, own)| own.part == part).map(|&(column, _)| column);
        parts
            .into_iter()
            .map(|part| of_part(part).collect::<Vec<_>>())
            .find(|found| !found.is_empty())
            .unwrap_or_default()
    }

    /// The wind at a lead, from the greatest height. Measured or forecast columns are not among `taken`.
    pub fn wind(&self, lead_hours: Option<f64>, taken: &[Column]) -> Wind<'a> {
        let highest = |among: &[Candidate<'a>], axis: Option<Axis>| {
            let fits = |(column, own): &&Candidate| {
                own.axis == axis
                    && own.lead_hours == lead_hours
                    && taken.iter().all(|other| other.index() != column.index())
            };
            let height =
                |column: &Column| Tokens::of(column.name()).split_last_number().map_or(0, |(last, ..)| last as u64);
            among.iter().filter(fits).map(|&(column, _)| column).rev().max_by_key(height)
        };
        let components = highest(&self.speeds, Some(Axis::U)).zip(highest(&self.speeds, Some(Axis::V))).map(Into::into);
        Wind { speed: highest(&self.speeds, None), direction: highest(&self.directions, None), components }
    }

    /// Longest lead first. A table of measurements has none.
    pub fn forecasts(&self) -> Result<Vec<Forecast<'a>>> {
        let found = || self.found.iter().filter(|(_, meaning)| meaning.part != Part::Outcome);
        let mut leads: Vec<Option<f64>> = found().map(|(_, meaning)| meaning.lead_hours).collect();
        leads.sort_by(|a, b| b.unwrap_or(-1.0).total_cmp(&a.unwrap_or(-1.0)));
        leads.dedup();
        // Leads come from the rows or from the names. Columns that go against the grain are something else.
        if leads.len() > 1 && leads.contains(&None) {
            let rows_have_leads = self.roles.stamps.are_timed();
            leads.retain(|lead| lead.is_some() != rows_have_leads);
            let is_lost = |(column, own): &&Candidate| {
                !leads.contains(&own.lead_hours) && own.part != VAGUE && column.kind() != ColumnKind::Empty
            };
            let lost: Vec<&str> = found().filter(is_lost).map(|(column, _)| column.name()).collect();
            let advice = match rows_have_leads {
                true => "the rows have leads of their own".to_owned(),
                false => format!(
                    "no lead is stated; give each forecast its own with {} or {}",
                    Setting("lead").with("TEXT=HOURS"),
                    Setting("issued").with("TEXT=HH:MM")
                ),
            };
            if !lost.is_empty() {
                let lost = names::listed(lost);
                self.roles
                    .table
                    .note(notice!("file.forecast_unused", "the forecast in {lost} is not used, since {advice}"));
            }
        }
        let (mut forecasts, is_alone) = (Vec::new(), leads.len() == 1);
        for lead_hours in leads {
            let at_lead = found().filter(|(_, meaning)| meaning.lead_hours == lead_hours).copied().collect();
            let Some(form) = Found(self.roles.table, at_lead).form()? else { continue };
            let sources = form.sources().into_iter().map(|(_, source)| source).chain(self.outcome()?);
            let taken: Vec<Column> = sources.flat_map(|source| source.columns().to_vec()).collect();
            let mut wind = self.wind(lead_hours, &taken);
            if is_alone && wind.columns().is_empty() {
                wind = self.wind(None, &taken);
            }
            if Subject::of(form.main().name()) == Some(Subject::Wind) {
                wind = Wind { direction: wind.direction, ..Wind::default() };
            }
            forecasts.push(Forecast { lead_hours, form, wind });
        }
        Ok(forecasts)
    }
}

impl<'a> Found<'a> {
    fn only(&self, part: Part) -> Result<Option<Source<'a>>> {
        self.best(&[part])
    }

    /// The source that fits these parts best: a column, or else a pair of components.
    fn best(&self, parts: &[Part]) -> Result<Option<Source<'a>>> {
        let along = |axis: Option<Axis>| {
            let fits = |(_, own): &&Candidate| parts.contains(&own.part) && own.axis == axis;
            let rivals: Vec<Candidate> = self.1.iter().filter(fits).copied().collect();
            let by_lead = Setting("lead").with("TEXT=HOURS");
            let advice = match (parts[0], axis) {
                _ if rivals.len() < 2 => String::new(),
                (Part::Outcome, None) => {
                    let (one, all) = (Role::Observed.option(), Setting("columns").with("turbines=TEXT"));
                    format!("choose one with {one}, or take the sum of those with TEXT in their names with {all}")
                }
                (Part::Outcome, _) => format!("choose with {} {}", Role::ObservedU.option(), Role::ObservedV.option()),
                (Part::Centre(_), Some(_)) => format!("choose with {} {}", Role::U.option(), Role::V.option()),
                (Part::Member(_) | Part::Quantile(_), _) => {
                    format!("give each set of columns its lead with {by_lead}, where TEXT is a part of their names")
                }
                (part, _) => {
                    let role = if matches!(part, Part::Centre(_)) { Role::Forecast } else { Role::Sd };
                    format!("choose one with {}, or give each its lead with {by_lead}", role.option())
                }
            };
            clear_best(&rivals, &advice).map_err(|[first, second]| {
                let (first, second) = (first.name(), second.name());
                self.0.error(format!("the columns {first:?} and {second:?} play the same part; {advice}"))
            })
        };
        match along(None)? {
            Some(column) => Ok(Some(Source::Scalar(column))),
            None => Ok(along(Some(Axis::U))?.zip(along(Some(Axis::V))?).map(|(u, v)| Source::Vector([u, v]))),
        }
    }

    /// The members or the quantiles, by their number or level.
    fn series(&self, key: fn(Part) -> Option<f64>) -> Result<(Vec<f64>, Vec<Source<'a>>)> {
        let mut parts: Vec<(f64, Part)> =
            self.1.iter().filter_map(|(_, meaning)| Some((key(meaning.part)?, meaning.part))).collect();
        parts.sort_by(|a, b| a.0.total_cmp(&b.0));
        parts.dedup();
        parts
            .into_iter()
            .filter_map(|(key, part)| Some(self.only(part).transpose()?.map(|source| (key, source))))
            .collect()
    }

    fn form(mut self) -> Result<Option<Form<'a>>> {
        let doubtful: Vec<Column> = self.1.extract_if(.., |(_, own)| own.is_doubtful).map(|own| own.0).collect();
        let centre = self.best(&[Evidence::SaysMean, Evidence::SaysForecast].map(Part::Centre));
        let spread = self.only(Part::Spread);
        let (_, members) = self.series(|part| if let Part::Member(number) = part { Some(number) } else { None })?;
        // Beside a mean and a spread, two or three numbered columns are more likely something else.
        let has_moments = matches!((&centre, &spread), (Ok(Some(_)), Ok(Some(_))));
        if members.len() > if has_moments { 3 } else { 1 } {
            return Ok(Some(Form::Members(members)));
        }
        let (levels, quantiles) =
            self.series(|part| if let Part::Quantile(level) = part { Some(level) } else { None })?;
        let (centre, spread) = (centre?, spread?);
        if levels.len() > 1 && !has_moments {
            if (levels[0] > 0.5 && centre.is_none()) || levels[levels.len() - 1] < 0.5 {
                let names: Vec<String> = quantiles.iter().map(Source::name).collect();
                return Err(self.0.error(format!(
                    "{} read as the quantiles {levels:?}, all on one side of the median; name them like q10, q50, q90",
                    names.join(", ")
                )));
            }
            return Ok(Some(Form::Quantiles { levels, quantiles, point: centre }));
        }
        let mean = match centre {
            None => self.only(Part::Quantile(0.5))?.map_or_else(|| self.only(VAGUE), |median| Ok(Some(median)))?,
            found => found,
        };
        let mean = match (mean, &doubtful[..]) {
            (None, [first, second, ..]) => {
                return Err(self.0.error(format!(
                    "{:?} and {:?} are numbered, but may not be members of an ensemble; if they are, give {}; or else \
                     choose one with {}, or give each its lead with {}",
                    first.name(),
                    second.name(),
                    Setting("columns").with("members=TEXT"),
                    Role::Forecast.option(),
                    Setting("lead").with("TEXT=HOURS")
                )));
            }
            (mean, lone) => mean.or(members.first().copied()).or(lone.first().copied().map(Source::Scalar)),
        };
        Ok(match (mean, spread, self.only(Part::Variance)?) {
            (Some(mean), None, Some(variance)) => Some(Form::MeanAndVariance { mean, variance }),
            _ => mean.map(|mean| Form::Moments { mean, spread }),
        })
    }
}
