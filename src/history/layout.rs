//! Which columns of a table hold the forecasts at each lead, and which the outcome.

use super::LeadRule;
use super::header::{Axis, Evidence, Meaning, Part, Tokens, meanings};
use super::roles::{self, Roles};
use crate::Result;
use crate::data::{Column, ColumnKind};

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

impl Form<'_> {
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
}

pub struct Layout<'a> {
    /// Empty for a file of measurements.
    pub forecasts: Vec<Forecast<'a>>,
    pub outcome: Option<Source<'a>>,
}

/// Columns with their meanings.
struct Found<'a>(Vec<(Column<'a>, Meaning)>);

impl<'a> Layout<'a> {
    pub fn of(roles: &Roles<'a>, rules: &[LeadRule], is_only_table: bool) -> Result<Self> {
        let is_numeric = |column: &Column| matches!(column.kind(), ColumnKind::Number | ColumnKind::Empty);
        let free: Vec<Column> = roles
            .table
            .columns()
            .filter(|column| !roles.labels_rows(column) && column.kind() != ColumnKind::Time)
            .collect();
        let names: Vec<&str> = free.iter().map(Column::name).collect();
        let mut found = Found(
            free.iter()
                .copied()
                .zip(meanings(&names))
                .filter_map(|(column, meaning)| Some((column, meaning?)))
                .collect(),
        );
        // Numbers with a stray word among them must be refused later, and not overlooked here.
        found.0.retain(|(column, _)| {
            is_numeric(column) || (0..roles.table.row_count()).any(|row| column.text(row).parse::<f64>().is_ok())
        });
        if roles.lead.is_some() || roles.issue.and(roles.delivery).is_some() {
            found.ignore_lone_lead();
        }
        found.apply_choices(roles);
        found.apply_leads(rules);

        let states_lead = roles.lead.is_some() || roles.issue.is_some();
        let mut outcome = found.only(roles, Part::Outcome, "observed")?;
        let is_weak =
            |meaning: &Meaning| meaning.part == Part::Centre(Evidence::NamesQuantity) && meaning.lead_hours.is_none();
        found.0.retain(|(_, meaning)| meaning.part != Part::Outcome);
        if !is_only_table && !states_lead && found.0.iter().all(|(_, meaning)| is_weak(meaning)) {
            let sole = || {
                if let [only] = free.into_iter().filter(is_numeric).collect::<Vec<_>>()[..] {
                    Some(Source::Scalar(only))
                } else {
                    None
                }
            };
            if outcome.is_none() {
                outcome = found.only(roles, Part::Centre(Evidence::NamesQuantity), "observed")?.or_else(sole);
            }
            return Ok(Self { forecasts: Vec::new(), outcome });
        }

        let mut leads: Vec<Option<f64>> = found.0.iter().map(|(_, meaning)| meaning.lead_hours).collect();
        leads.sort_by(|a, b| b.unwrap_or(-1.0).total_cmp(&a.unwrap_or(-1.0)));
        leads.dedup();
        // Leads come from the rows or from the names. Columns that go against the grain are something else.
        if leads.len() > 1 && leads.contains(&None) {
            leads.retain(|lead| lead.is_some() != states_lead);
        }
        let mut forecasts = Vec::new();
        for lead_hours in leads {
            let at_lead =
                Found(found.0.iter().filter(|(_, meaning)| meaning.lead_hours == lead_hours).copied().collect());
            forecasts.extend(at_lead.form(roles)?.map(|form| Forecast { lead_hours, form }));
        }
        Ok(Self { forecasts, outcome })
    }
}

impl<'a> Found<'a> {
    /// Where the rows have leads, one span of time in the names is something else, as in `mean_10min`.
    fn ignore_lone_lead(&mut self) {
        let named = || self.0.iter().filter_map(|(_, meaning)| meaning.lead_hours);
        if named().all(|lead| Some(lead) == named().next())
            && self.0.iter().all(|(_, own)| own.lead_hours.is_some() || !matches!(own.part, Part::Centre(_)))
        {
            self.0.iter_mut().for_each(|(_, meaning)| meaning.lead_hours = None);
        }
    }

    /// Puts the user's `--column` choices in the place of what they would compete with.
    fn apply_choices(&mut self, roles: &Roles<'a>) {
        let chosen: Vec<(Column, Meaning)> = (roles::VALUES.iter())
            .filter_map(|&(role, part, axis)| Some((roles.chosen(role)?, Meaning { part, axis, lead_hours: None })))
            .collect();
        let has = |test: fn(Part) -> bool| chosen.iter().any(|(_, meaning)| test(meaning.part));
        let (has_outcome, has_centre) =
            (has(|part| part == Part::Outcome), has(|part| matches!(part, Part::Centre(_))));
        let has_spread = has(|part| part == Part::Spread);
        let is_chosen = |column: &Column| chosen.iter().any(|(other, _)| other.index() == column.index());
        // If one of `wp1` to `wp7` is the outcome, the others are not members.
        let not_members = has_centre
            || self.0.iter().any(|(column, meaning)| is_chosen(column) && matches!(meaning.part, Part::Member(_)));
        self.0.retain(|(column, meaning)| {
            let competes = match meaning.part {
                Part::Outcome => has_outcome,
                Part::Centre(_) => has_centre,
                Part::Member(_) => not_members || has_spread,
                Part::Spread | Part::Variance | Part::Quantile(_) => {
                    has_spread || (has_centre && meaning.lead_hours.is_some())
                }
            };
            !competes && !is_chosen(column)
        });
        self.0.extend(chosen);
    }

    /// If any `--lead TEXT=HOURS` names columns of this table, they alone are its forecasts.
    fn apply_leads(&mut self, rules: &[LeadRule]) {
        let lead_of = |column: &Column| {
            let name = Tokens::of(column.name());
            rules
                .iter()
                .find(|rule| rule.names.as_deref().is_some_and(|text| name.contains(&Tokens::of(text))))
                .map(|rule| rule.hours)
        };
        if self.0.iter().any(|(column, meaning)| meaning.part != Part::Outcome && lead_of(column).is_some()) {
            self.0.retain_mut(|(column, meaning)| {
                meaning.lead_hours = lead_of(column);
                meaning.lead_hours.is_some() || meaning.part == Part::Outcome
            });
        }
    }

    /// The one source of this part: a column, or else a pair of components.
    fn only(&self, roles: &Roles, part: Part, role: &str) -> Result<Option<Source<'a>>> {
        let along = |axis: Option<Axis>| {
            let columns: Vec<Column> = self
                .0
                .iter()
                .filter(|(_, meaning)| meaning.part == part && meaning.axis == axis)
                .map(|&(column, _)| column)
                .collect();
            let [first, second, ..] = columns[..] else { return Ok(columns.first().copied()) };
            let advice = match (role, axis) {
                ("observed", None) => "choose one with --column observed=NAME".to_owned(),
                ("observed", _) => "choose with --column observed-u=NAME --column observed-v=NAME".to_owned(),
                ("mean", Some(_)) => "choose with --column u=NAME --column v=NAME".to_owned(),
                ("", _) => {
                    "give each set of columns its lead with --lead TEXT=HOURS, where TEXT is a part of their names"
                        .to_owned()
                }
                _ => format!("choose one with --column {role}=NAME, or give each its lead with --lead TEXT=HOURS"),
            };
            Err(roles.table.error(format!(
                "the columns {:?} and {:?} play the same part; {advice}",
                first.name(),
                second.name()
            )))
        };
        match along(None)? {
            Some(column) => Ok(Some(Source::Scalar(column))),
            None => Ok(along(Some(Axis::U))?.zip(along(Some(Axis::V))?).map(|(u, v)| Source::Vector([u, v]))),
        }
    }

    /// The members or the quantiles, by their number or level.
    fn series(&self, roles: &Roles, key: fn(Part) -> Option<f64>) -> Result<(Vec<f64>, Vec<Source<'a>>)> {
        let mut parts: Vec<(f64, Part)> =
            self.0.iter().filter_map(|(_, meaning)| Some((key(meaning.part)?, meaning.part))).collect();
        parts.sort_by(|a, b| a.0.total_cmp(&b.0));
        parts.dedup();
        parts
            .into_iter()
            .filter_map(|(key, part)| Some(self.only(roles, part, "").transpose()?.map(|source| (key, source))))
            .collect()
    }

    fn form(&self, roles: &Roles) -> Result<Option<Form<'a>>> {
        let mut centre = Ok(None);
        for evidence in [Evidence::SaysMean, Evidence::SaysForecast] {
            if matches!(centre, Ok(None)) {
                centre = self.only(roles, Part::Centre(evidence), "mean");
            }
        }
        let spread = self.only(roles, Part::Spread, "sd");
        let (_, members) =
            self.series(roles, |part| if let Part::Member(number) = part { Some(number) } else { None })?;
        // Beside a mean and a spread, two or three numbered columns are more likely something else.
        let has_moments = matches!((&centre, &spread), (Ok(Some(_)), Ok(Some(_))));
        if members.len() > if has_moments { 3 } else { 1 } {
            return Ok(Some(Form::Members(members)));
        }
        let (levels, quantiles) =
            self.series(roles, |part| if let Part::Quantile(level) = part { Some(level) } else { None })?;
        let (centre, spread) = (centre?, spread?);
        if levels.len() > 1 && !has_moments {
            if levels[0] > 0.5 || levels[levels.len() - 1] < 0.5 {
                let names: Vec<String> = quantiles.iter().map(Source::name).collect();
                return Err(roles.table.error(format!(
                    "{} read as the quantiles {levels:?}, all on one side of the median; name them like q10, q50, q90",
                    names.join(", ")
                )));
            }
            return Ok(Some(Form::Quantiles { levels, quantiles, point: centre }));
        }
        let mean = match centre.or(self.only(roles, Part::Quantile(0.5), "mean")?) {
            None => self.only(roles, Part::Centre(Evidence::NamesQuantity), "mean")?,
            found => found,
        };
        Ok(match (mean, spread, self.only(roles, Part::Variance, "sd")?) {
            (Some(mean), None, Some(variance)) => Some(Form::MeanAndVariance { mean, variance }),
            _ => mean.map(|mean| Form::Moments { mean, spread }),
        })
    }
}
