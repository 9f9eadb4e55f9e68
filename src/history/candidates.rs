//! The columns that may be forecasts or outcomes, and how the tables together settle the vague ones.

use super::evidence::drop_foreign;
use super::header::{Axis, Evidence, Meaning, Part, Subject, meanings};
use super::leads::Rule;
use super::roles::{Purpose, Roles};
use super::tokens::Tokens;
use super::units::{Quantity, Unit};
use super::vocabulary::{Role, plain_output};
use crate::data::{Column, ColumnKind, Table};
use crate::{Result, notice};

const CHOSEN: Part = Part::Centre(Evidence::SaysMean);
pub const VAGUE: Part = Part::Centre(Evidence::NamesQuantity);
/// The roles of values, which are found by their words unless the user chooses.
const VALUES: [(Role, Part, Option<Axis>); 7] = [
    (Role::Observed, Part::Outcome, None),
    (Role::ObservedU, Part::Outcome, Some(Axis::U)),
    (Role::ObservedV, Part::Outcome, Some(Axis::V)),
    (Role::Forecast, CHOSEN, None),
    (Role::U, CHOSEN, Some(Axis::U)),
    (Role::V, CHOSEN, Some(Axis::V)),
    (Role::Sd, Part::Spread, None),
];

pub type Candidate<'a> = (Column<'a>, Meaning);

pub struct Candidates<'a> {
    pub roles: Roles<'a>,
    pub found: Vec<Candidate<'a>>,
    /// What may be the forecast wind beside a forecast of power.
    pub speeds: Vec<Candidate<'a>>,
    pub directions: Vec<Candidate<'a>>,
    /// The only numbers of the table, whatever their name. In a joined table, the only ones that are left over.
    sole: Option<Column<'a>>,
}

/// Numbers with a stray word among them must be refused later, and not overlooked.
pub fn is_numeric(column: &Column) -> bool {
    match column.kind() {
        ColumnKind::Text => (0..column.table().row_count()).any(|row| column.text(row).parse::<f64>().is_ok()),
        kind => kind == ColumnKind::Number,
    }
}

pub fn says_price(column: &Column) -> bool {
    Role::Price.is_said_by(column) || Unit::of(column.name()).is_some_and(|unit| unit.quantity == Quantity::Price)
}

fn is_centre(meaning: &Meaning) -> bool {
    matches!(meaning.part, Part::Centre(_))
}

fn is_wind(meaning: &Meaning) -> bool {
    meaning.subject == Some(Subject::Wind)
}

/// Whether a column may as well be measured as forecast.
fn is_weak(meaning: &Meaning) -> bool {
    (meaning.part == VAGUE || meaning.is_doubtful) && meaning.lead_hours.is_none()
}

impl<'a> Candidates<'a> {
    pub fn of(table: &'a Table, rules: &[Rule], purpose: Purpose) -> Result<Self> {
        let roles = Roles::of(table, purpose)?;
        let mut free: Vec<Column> =
            table.columns().filter(|column| !roles.has(column) && column.kind() != ColumnKind::Time).collect();
        let numeric: Vec<Column> = free
            .iter()
            .copied()
            .filter(|column| matches!(column.kind(), ColumnKind::Number | ColumnKind::Empty))
            .collect();
        let plain = |column: Column<'a>| {
            let lead_hours = Tokens::of(column.name()).take_lead();
            (column, Meaning { lead_hours, ..Meaning::new(column.name(), VAGUE, None) })
        };
        let mut directions: Vec<_> =
            free.extract_if(.., |column| Role::Direction.is_said_by(column)).map(plain).collect();
        directions.retain(|(column, _)| {
            is_numeric(column) && !Role::Observed.is_said_by(column) && !Role::Sd.is_said_by(column)
        });
        if let Some(column) = Role::Direction.find(table).ok().flatten() {
            directions = vec![plain(column)];
        }
        let names: Vec<&str> = free.iter().map(Column::name).collect();
        let found = free.iter().zip(meanings(&names)).filter_map(|(&column, meaning)| Some((column, meaning?)));
        let mut found: Vec<_> =
            found.filter(|(column, _)| column.kind() == ColumnKind::Empty || is_numeric(column)).collect();
        // A forecast of the price is no forecast of the wind, unless there is nothing else.
        if found.iter().any(|(column, meaning)| meaning.part != Part::Outcome && !says_price(column)) {
            found.retain(|(column, _)| !says_price(column));
        }
        let speeds = found.iter().copied().filter(|(_, meaning)| is_wind(meaning) && is_centre(meaning)).collect();
        let is_named = |column: &Column| found.iter().chain(&directions).any(|(own, _)| own.index() == column.index());
        let mut left: Vec<Column> =
            numeric.iter().copied().filter(|own| !(table.is_joined() && is_named(own))).collect();
        if left.len() > 1 {
            left.retain(|own| own.kind() == ColumnKind::Number && !own.is_part_of_time() && !own.counts_rows());
        }
        let sole = match left[..] {
            [only] if !says_price(&only) => Some(only),
            _ => None,
        };
        let mut all = Self { roles, found, speeds, directions, sole };
        if all.roles.stamps.are_timed() {
            all.ignore_lone_lead();
        }
        all.weigh_averages();
        all.weigh_levels();
        all.apply_choices(purpose)?;
        all.apply_leads(rules, &numeric);
        if purpose != Purpose::Output {
            all.weigh_points();
            all.weigh_members();
        }
        Ok(all)
    }

    /// Where the rows have leads, one span of time in the names is something else, as in `mean_10min`.
    fn ignore_lone_lead(&mut self) {
        let named = || self.found.iter().filter_map(|(_, meaning)| meaning.lead_hours);
        if named().all(|lead| Some(lead) == named().next())
            && self.found.iter().all(|(_, own)| own.lead_hours.is_some() || !is_centre(own))
        {
            self.found.iter_mut().for_each(|(_, meaning)| meaning.lead_hours = None);
        }
    }

    /// Puts the user's choices in the place of what they would compete with.
    fn apply_choices(&mut self, purpose: Purpose) -> Result<()> {
        let table = self.roles.table;
        let mut chosen = Vec::new();
        for (role, part, axis) in VALUES {
            // A task with one forecast takes the column that is plainly called so.
            let is_plain = purpose != Purpose::Laws && matches!(role, Role::Observed | Role::Forecast);
            let column = if is_plain { role.find(table)? } else { role.chosen(table) };
            chosen.extend(column.map(|column| (column, Meaning::new(column.name(), part, axis))));
        }
        let is_component = |(_, own): &Candidate| own.part == CHOSEN && own.axis.is_some();
        if chosen.iter().any(is_component) {
            self.speeds = chosen.iter().copied().filter(is_component).collect();
        }
        if purpose == Purpose::Output {
            chosen.retain(|(_, meaning)| meaning.axis.is_none());
            self.found.retain(|(_, meaning)| !is_wind(meaning));
        }
        if let Some(column) = Role::Speed.find(table).ok().flatten().filter(is_numeric) {
            let speed = (column, Meaning { subject: Some(Subject::Wind), ..Meaning::new(column.name(), VAGUE, None) });
            if Role::Speed.mapped(table).is_some() {
                self.found
                    .retain(|(own, meaning)| own.index() != column.index() && !(is_wind(meaning) && is_weak(meaning)));
                self.found.extend((purpose != Purpose::Output).then_some(speed));
            }
            self.speeds.retain(|(_, meaning)| meaning.axis.is_some());
            self.speeds.push(speed);
        }
        let has = |test: fn(&Meaning) -> bool| chosen.iter().any(|(_, meaning)| test(meaning));
        let (has_outcome, has_centre) = (has(|meaning| meaning.part == Part::Outcome), has(is_centre));
        let has_spread = has(|meaning| meaning.part == Part::Spread);
        let is_chosen = |column: &Column| chosen.iter().any(|(other, _)| other.index() == column.index());
        // If one of `wp1` to `wp7` is the outcome, the others are not members.
        let not_members = has_centre
            || self.found.iter().any(|(column, meaning)| is_chosen(column) && matches!(meaning.part, Part::Member(_)));
        let members = Role::Members.mapped(table).map(Tokens::of);
        self.found.retain_mut(|(column, meaning)| {
            meaning.is_doubtful &= members.is_none();
            let competes = match meaning.part {
                Part::Outcome => has_outcome,
                // Beside a forecast, a column `power` may still be the outcome.
                VAGUE => has_centre && (has_outcome || meaning.lead_hours.is_some() || is_wind(meaning)),
                Part::Centre(_) => has_centre,
                Part::Member(_) => match &members {
                    Some(text) => !Tokens::of(column.name()).contains(text),
                    None => not_members || has_spread,
                },
                Part::Spread | Part::Variance | Part::Quantile(_) => {
                    has_spread || (has_centre && meaning.lead_hours.is_some())
                }
            };
            !competes && !is_chosen(column)
        });
        self.found.extend(chosen);
        Ok(())
    }

    /// If any rule names columns of this table, they alone are its forecasts.
    fn apply_leads(&mut self, rules: &[Rule], numeric: &[Column<'a>]) {
        let lead_of = |column: &Column| Some(rules.iter().find(|rule| rule.names_column(column))?.hours);
        if self.found.iter().all(|(_, meaning)| meaning.part == Part::Outcome) {
            let is_new = |column: &&Column| self.found.iter().all(|(own, _)| own.index() != column.index());
            let named = numeric.iter().filter(is_new).filter(|column| lead_of(column).is_some());
            let named: Vec<_> = named.map(|&column| (column, Meaning::new(column.name(), VAGUE, None))).collect();
            self.found.extend(named);
        }
        if self.found.iter().any(|(column, meaning)| meaning.part != Part::Outcome && lead_of(column).is_some()) {
            self.found.retain_mut(|(column, meaning)| {
                meaning.lead_hours = lead_of(column);
                meaning.lead_hours.is_some() || meaning.part == Part::Outcome || (is_weak(meaning) && !is_wind(meaning))
            });
            for (column, meaning) in self.speeds.iter_mut().chain(&mut self.directions) {
                meaning.lead_hours = lead_of(column).or(meaning.lead_hours);
            }
        }
    }

    pub fn has(&self, test: impl Fn(&Meaning) -> bool) -> bool {
        self.found.iter().any(|(_, meaning)| test(meaning))
    }

    fn has_outcome(&self) -> bool {
        self.has(|meaning| meaning.part == Part::Outcome)
    }

    /// How strongly a table without a clear forecast looks like measurements.
    fn rank(&self) -> u8 {
        let may_be_output = self.found.is_empty() || self.has(|meaning| meaning.subject == Some(Subject::Output));
        if self.has_outcome() { 2 } else { u8::from(may_be_output) }
    }

    /// Takes its vague columns, or else its only numbers, for the outcome.
    fn measure(&mut self) {
        if self.has_outcome() {
            self.found.retain(|(_, meaning)| meaning.part == Part::Outcome);
        } else if self.found.is_empty() {
            self.found.extend(self.sole.map(|only| (only, Meaning::new(only.name(), Part::Outcome, None))));
        }
        self.found.iter_mut().for_each(|(_, meaning)| meaning.part = Part::Outcome);
    }

    /// Takes a column such as `power` for the outcome, if something else is the forecast.
    fn promote(&mut self, purpose: Purpose) {
        let is_output = |meaning: &Meaning| meaning.part == VAGUE && is_weak(meaning) && !is_wind(meaning);
        let has_wind = !self.roles.stamps.are_timed() && self.has(is_wind);
        if purpose == Purpose::Output || has_wind || self.has(|meaning| !is_weak(meaning)) {
            if let Some(plain) = plain_output(self.roles.table) {
                self.found.retain(|(column, meaning)| !is_output(meaning) || column.index() == plain.index());
            }
            self.found.iter_mut().filter(|(_, own)| is_output(own)).for_each(|(_, own)| own.part = Part::Outcome);
        }
        if let Some(only) = self.sole.filter(|_| self.roles.table.is_joined() && !self.has_outcome()) {
            self.roles.table.note(notice!(
                "file.outcome_assumed",
                "{:?} is taken for the outcome, since no name says which that is",
                only.name()
            ));
            self.found.push((only, Meaning::new(only.name(), Part::Outcome, None)));
        }
    }

    /// Of forecasts of both the wind and the output, keeps those that the outcome is about.
    fn narrow_forecasts(&mut self, of_outcome: Option<Subject>) {
        let is_forecast = |meaning: &Meaning| meaning.part != Part::Outcome;
        let is_output = |meaning: &Meaning| is_forecast(meaning) && meaning.subject == Some(Subject::Output);
        let has_clear = |test: &dyn Fn(&Meaning) -> bool| self.has(|own| test(own) && !is_weak(own));
        let has_clear_wind = has_clear(&|own| is_forecast(own) && is_wind(own));
        let says_output = has_clear(&is_output) || (!has_clear_wind && of_outcome.is_some() && self.has(is_output));
        let has_two_centres =
            has_clear(&|own| is_centre(own) && !is_wind(own)) && self.has(|own| is_centre(own) && is_wind(own));
        if of_outcome == Some(Subject::Wind) {
            if self.has(|own| is_forecast(own) && is_wind(own)) {
                self.found.retain(|(_, own)| !is_output(own));
            }
        } else if says_output || has_two_centres {
            let is_kept = |own: &Meaning| !says_output && matches!(own.part, Part::Member(_));
            self.found.retain(|(_, own)| !is_forecast(own) || !is_wind(own) || is_kept(own));
        }
    }
}

/// What all the outcomes, or all the forecasts, are about, if they agree.
fn subject(tables: &[Candidates], of_outcomes: bool) -> Option<Subject> {
    let all = tables.iter().flat_map(|table| &table.found);
    let mut subjects =
        all.filter(|(_, own)| (own.part == Part::Outcome) == of_outcomes).filter_map(|(_, own)| own.subject);
    subjects.next().filter(|first| subjects.all(|other| other == *first))
}

/// Decides whether columns such as `power` and `wind_speed` are measured or forecast: they are what is still lacking.
///
/// `of_plant` is what the forecasts must be about, if that is known.
pub fn settle(tables: &mut [Candidates], rules: &[Rule], purpose: Purpose, of_plant: Option<Subject>) {
    drop_foreign(tables, rules);
    let is_open = |table: &Candidates| {
        let Roles { stamps, table: own, .. } = &table.roles;
        let states_lead =
            stamps.lead.or(stamps.made).is_some() || rules.iter().any(|rule| rule.names_file(own.source()));
        !states_lead && !table.has(|meaning| meaning.part != Part::Outcome && !is_weak(meaning))
    };
    let mut measures: Vec<bool> = tables.iter().map(|table| tables.len() > 1 && is_open(table)).collect();
    if measures.iter().all(|&measures| measures) {
        let (least, most) = (tables.iter().map(Candidates::rank).min(), tables.iter().map(Candidates::rank).max());
        let is_forecast =
            |table: &Candidates| table.has(is_weak) && Some(table.rank()) == least && (least < most || most == Some(2));
        measures = tables.iter().map(|table| !is_forecast(table)).collect();
    }
    tables.iter_mut().zip(measures).filter(|(_, measures)| *measures).for_each(|(table, _)| table.measure());
    if purpose != Purpose::Day && !tables.iter().any(Candidates::has_outcome) {
        tables.iter_mut().for_each(|table| table.promote(purpose));
    }
    if let Some(wanted) = subject(tables, false) {
        let is_wanted = |own: &Meaning| own.part == Part::Outcome && own.subject == Some(wanted);
        for table in tables.iter_mut().filter(|table| table.has(is_wanted)) {
            table.found.retain(|(_, own)| own.part != Part::Outcome || own.subject.is_none_or(|own| own == wanted));
        }
    }
    let of_outcome = of_plant.or(subject(tables, true));
    tables.iter_mut().for_each(|table| table.narrow_forecasts(of_outcome));
}
