//! Verification of joint forecasts: scenarios that cover several rows of a table at once.

use std::collections::BTreeMap;

use ndarray::Array2;
use rayon::prelude::*;
use serde::Serialize;

use crate::data::{Column, ColumnKind, Role, Table, Timestamp};
use crate::history::header::{Part, meanings};
use crate::monitor::checkpoint;
use crate::verify::{
    DieboldMariano, EnsembleForm, dawid_sebastiani_score, diebold_mariano, energy_score, ensemble_crps,
    normal_log_score, serial_mean, variogram_score,
};
use crate::{Error, Estimate, Monitor, Notice, Result, notice};

const OBSERVED: Role = Role::new("observed", &[]);
/// The variogram score compares every pair of rows.
const MOST_ROWS_IN_CASE: usize = 5000;

/// The scores of joint forecasts of the same cases.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct JointVerification {
    /// The number of joint cases with an outcome in every table.
    pub cases: usize,
    /// One for each table.
    pub forecasts: Vec<JointScores>,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// The scores of one table of scenarios. Lower is better.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct JointScores {
    /// The table's source.
    pub name: String,
    /// The number of scenarios in each case.
    pub members: usize,
    /// The mean CRPS of the single rows, which is blind to dependence.
    pub crps: JointScore,
    /// The energy score.
    pub energy: JointScore,
    /// The variogram score of order ½.
    pub variogram: JointScore,
    /// The Dawid-Sebastiani score. It needs more scenarios than rows in a case.
    pub dawid_sebastiani: JointScore,
    /// Scenarios have no density, so this is the log score of the normal law with their mean and covariance.
    pub log: JointScore,
}

/// One score over all cases.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct JointScore {
    /// `None` if some case cannot be scored. With a single case the standard error is NaN.
    pub mean: Option<Estimate>,
    /// The test against the first table.
    pub against_first: Option<DieboldMariano>,
}

/// Sorts cases by time or by number where they have one, since the tests allow for neighbours being alike.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Label {
    Time(Timestamp),
    Text { length: usize, text: String },
}

struct Scenarios {
    members: Vec<Vec<f64>>,
    outcomes: Vec<f64>,
    /// The rows of each case that have an outcome and all members.
    cases: BTreeMap<Label, Vec<usize>>,
}

impl Scenarios {
    fn read(table: &Table, case_column: &str) -> Result<Self> {
        table.check_roles(&[OBSERVED])?;
        let case = table.column(case_column)?;
        let holds_numbers = |column: &Column| matches!(column.kind(), ColumnKind::Number | ColumnKind::Empty);
        let columns: Vec<Column> = table.columns().filter(holds_numbers).collect();
        let meanings = meanings(&columns.iter().map(Column::name).collect::<Vec<_>>());
        let with_part = |wanted: fn(Part) -> bool| -> Vec<Column> {
            let pairs = columns.iter().zip(&meanings);
            pairs
                .filter(|(_, meaning)| meaning.is_some_and(|meaning| wanted(meaning.part)))
                .map(|(column, _)| *column)
                .collect()
        };
        let members = with_part(|part| matches!(part, Part::Member(_)));
        if members.is_empty() {
            return Err(table.error("joint scores need one column for each scenario, named like member_1, member_2"));
        }
        let outcomes = match with_part(|part| part == Part::Outcome)[..] {
            [only] if table.mapped(OBSERVED).is_none() => only.numbers()?,
            _ => table.require(OBSERVED)?.numbers()?,
        };
        let members = table.numbers_of(&members)?;
        let times = (case.kind() == ColumnKind::Time).then(|| case.times()).transpose()?;
        let is_whole = |row: usize| {
            !case.is_missing(row) && [&outcomes].into_iter().chain(&members).all(|values| !values[row].is_nan())
        };
        let mut cases: BTreeMap<Label, Vec<usize>> = BTreeMap::new();
        for row in table.keep_rows("that lack the case, the outcome or a scenario", is_whole) {
            let text = || Label::Text { length: case.text(row).len(), text: case.text(row).into_owned() };
            cases
                .entry(times.as_ref().and_then(|times| times[row]).map_or_else(text, Label::Time))
                .or_default()
                .push(row);
        }
        if let Some(rows) = cases.values().find(|rows| rows.len() > MOST_ROWS_IN_CASE) {
            let problem = format!(
                "makes a joint case of {} rows, and the most is {MOST_ROWS_IN_CASE}; choose a finer column",
                rows.len()
            );
            return Err(case.error(rows[0], problem));
        }
        Ok(Self { members, outcomes, cases })
    }

    fn sorted_outcomes(&self, label: &Label) -> Vec<f64> {
        let mut outcomes: Vec<f64> = self.cases[label].iter().map(|&row| self.outcomes[row]).collect();
        outcomes.sort_by(f64::total_cmp);
        outcomes
    }

    /// In the order of the fields of [`JointScores`], with NaN for a score that does not exist.
    fn score(&self, label: &Label) -> Result<[f64; 5]> {
        let rows = &self.cases[label];
        let scenarios =
            Array2::from_shape_fn((self.members.len(), rows.len()), |(member, i)| self.members[member][rows[i]]);
        let outcome: Vec<f64> = rows.iter().map(|&row| self.outcomes[row]).collect();
        let single = scenarios
            .columns()
            .into_iter()
            .zip(&outcome)
            .map(|(members, &y)| ensemble_crps(&members.to_vec(), y, EnsembleForm::Fair));
        let moments = dawid_sebastiani_score(scenarios.view(), &outcome)?.unwrap_or(f64::NAN);
        let (energy, variogram) =
            (energy_score(scenarios.view(), &outcome)?, variogram_score(scenarios.view(), &outcome)?);
        Ok([single.sum::<f64>() / rows.len() as f64, energy, variogram, moments, normal_log_score(moments, rows.len())])
    }
}

/// Scores tables that have an outcome and one column for each scenario, and tests each against the first.
///
/// Rows with the same value in `case_column` make one joint case: `time` joins the sites, and the time of issue
/// joins all sites and leads.
pub fn score_joint(tables: &[Table], case_column: &str, monitor: &dyn Monitor) -> Result<JointVerification> {
    let all: Vec<Scenarios> = tables.iter().map(|table| Scenarios::read(table, case_column)).collect::<Result<_>>()?;
    let first = all.first().ok_or_else(|| Error::input("there is no table to score"))?;
    let shared: Vec<&Label> =
        first.cases.keys().filter(|label| all.iter().all(|other| other.cases.contains_key(label))).collect();
    if shared.is_empty() {
        return Err(tables[0].error("no case has an outcome in every table"));
    }
    let mut notices: Vec<Notice> = tables.iter().flat_map(Table::notices).collect();
    let (mut forecasts, mut reference) = (Vec::new(), None::<Vec<[f64; 5]>>);
    for (table, scenarios) in tables.iter().zip(&all) {
        if scenarios.cases.len() > shared.len() {
            notices.push(notice!(
                "score.cases_left_out",
                "{}: cases left out, as another table lacks them: {}",
                table.source(),
                scenarios.cases.len() - shared.len()
            ));
        }
        let same = |own: Vec<f64>, theirs: Vec<f64>| {
            own.len() == theirs.len() && own.iter().zip(theirs).all(|(a, b)| (a - b).abs() <= 1e-4 * a.abs().max(1.0))
        };
        if let Some(label) =
            shared.iter().find(|label| !same(scenarios.sorted_outcomes(label), first.sorted_outcomes(label)))
        {
            let place = table.place(scenarios.cases[label][0]);
            return Err(Error::input(format!("{place}: this case has other outcomes than in {}", tables[0].source())));
        }
        let of_case = |(number, label): (usize, &&Label)| {
            checkpoint(monitor, "joint scores", number, shared.len())?;
            scenarios.score(label)
        };
        let scores: Vec<[f64; 5]> = shared.par_iter().enumerate().map(of_case).collect::<Result<_>>()?;
        let [crps, energy, variogram, dawid_sebastiani, log] = std::array::from_fn(|part| {
            let series = |scores: &Vec<[f64; 5]>| scores.iter().map(|case| case[part]).collect::<Vec<_>>();
            let own = series(&scores);
            let single = (own.len() == 1 && own[0].is_finite()).then(|| Estimate::new(own[0], f64::NAN));
            let against_first = reference.as_ref().and_then(|theirs| diebold_mariano(&own, &series(theirs), 0));
            JointScore { mean: serial_mean(&own, 0).or(single), against_first }
        });
        if log.mean.is_none() {
            notices.push(notice!(
                "score.too_few_scenarios",
                "{}: no Dawid-Sebastiani or log score, as a case has no more scenarios than rows, or a row that never \
                 varies",
                table.source()
            ));
        }
        let (name, members) = (table.source().to_owned(), scenarios.members.len());
        forecasts.push(JointScores { name, members, crps, energy, variogram, dawid_sebastiani, log });
        reference.get_or_insert(scores);
    }
    Ok(JointVerification { cases: shared.len(), forecasts, warnings: Notice::messages(&notices), notices })
}
