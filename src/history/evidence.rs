//! How well a column fits a part, by its name, its unit and its values, and which of several fits clearly best.

use super::candidates::{Candidate, Candidates, VAGUE};
use super::header::{Evidence, Meaning, Part, Subject};
use super::leads::Rule;
use super::tokens::{Tokens, number};
use super::units::Unit;
use super::vocabulary::{Role, words};
use crate::data::{Column, ColumnKind, names};
use crate::notice;
use crate::setting::Setting;

const MEAN: Part = Part::Centre(Evidence::SaysMean);
const FORECAST: Part = Part::Centre(Evidence::SaysForecast);
/// The greatest [`distance`] from an ensemble of its own rounded mean, and of a single run of the same weather.
const ITS_MEAN: f64 = 0.25;
const ANOTHER_RUN: f64 = 3.0;

/// What speaks for and against a column. Each reason outweighs all that come after it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    has_values: bool,
    is_about_wind_power: bool,
    says_mean: bool,
    varies: bool,
    has_plain_name: bool,
}

impl Score {
    fn of((column, meaning): &Candidate) -> Self {
        let role = if meaning.part == Part::Outcome { Role::Observed } else { Role::Forecast };
        Self {
            has_values: column.kind() != ColumnKind::Empty,
            is_about_wind_power: !is_foreign(column.name()),
            says_mean: meaning.part == MEAN,
            varies: column.table().row_count() < 12 || column.sample().windows(2).any(|pair| pair[0] != pair[1]),
            has_plain_name: role.is_whole_name(column.name()),
        }
    }
}

/// The rival that fits best, or else the two that fit equally. `advice` says how to choose another.
pub fn clear_best<'a>(rivals: &[Candidate<'a>], advice: &str) -> Result<Option<Column<'a>>, [Column<'a>; 2]> {
    if rivals.len() < 2 {
        return Ok(rivals.first().map(|only| only.0));
    }
    let mut scored: Vec<(Score, Column)> = rivals.iter().map(|rival| (Score::of(rival), rival.0)).collect();
    scored.sort_by_key(|(score, _)| std::cmp::Reverse(*score));
    let (score, best) = scored[0];
    if score == scored[1].0 {
        return Err([best, scored[1].1]);
    }
    let others: Vec<&str> = scored[1..].iter().filter(|own| own.0.has_values).map(|own| own.1.name()).collect();
    if !others.is_empty() {
        let (name, others) = (best.name(), names::listed(others));
        best.table().note(notice!("file.rivals_unused", "{name:?} is used, and not {others}; {advice}"));
    }
    Ok(Some(best))
}

/// Whether a name speaks of something else than the wind or its power, such as a temperature or an error.
fn is_foreign(name: &str) -> bool {
    let mut tokens = Tokens::of(name);
    tokens.take_lead();
    tokens.says(&words().foreign) || name.contains("°C")
}

/// The other words of a name such as `power_avg`, which is as likely a logger's average as the mean of a forecast.
fn averaged(name: &str) -> Option<Vec<String>> {
    let tokens = Tokens::of(name);
    let is_of_forecast = [Role::Forecast, Role::Member, Role::Members].iter().any(|role| tokens.says(role.words()));
    let rest = without(&tokens, &words().mean);
    let is_logged = tokens.says(&["avg", "average"]);
    (!is_of_forecast && !tokens.says(&["ensmean"]) && (is_logged || !rest.is_empty())).then_some(rest)
}

fn without(tokens: &Tokens, words: &[String]) -> Vec<String> {
    tokens.0.iter().filter(|token| !words.contains(token)).cloned().collect()
}

/// The sampled rows in which all these columns have a number.
fn sampled_numbers(columns: &[Column]) -> Vec<Vec<f64>> {
    let rows = columns.first().into_iter().flat_map(|first| first.table().sampled_rows().step_by(5));
    rows.filter_map(|row| columns.iter().map(|column| column.rough_number(row)).collect()).collect()
}

impl<'a> Candidates<'a> {
    fn columns_where(&self, test: impl Fn(&Candidate) -> bool) -> Vec<Column<'a>> {
        self.found.iter().filter(|own| test(own)).map(|own| own.0).collect()
    }

    fn remove(&mut self, columns: &[Column]) {
        self.found.retain(|(own, _)| columns.iter().all(|other| other.index() != own.index()));
    }

    /// An average of something is a forecast only where nothing has a better claim.
    pub fn weigh_averages(&mut self) {
        let has_forecast = self.found.iter().any(|(own, meaning)| meaning.part == FORECAST && !is_foreign(own.name()));
        let has_outcome = self.has(|own| own.part == Part::Outcome) || self.roles.stamps.are_timed();
        let has_output = self.has(|own| own.part == VAGUE && own.subject == Some(Subject::Output));
        let mut unused = Vec::new();
        for place in 0..self.found.len() {
            let (column, meaning) = self.found[place];
            let Some(rest) = (meaning.part == MEAN).then(|| averaged(column.name())).flatten() else { continue };
            let spreads = self.columns_where(|(other, own)| {
                own.part == Part::Spread && without(&Tokens::of(other.name()), Role::Sd.words()) == rest
            });
            let is_logged = Tokens::of(column.name()).says(&["avg", "average"]);
            // A logger writes the least and the greatest reading beside the mean and the spread.
            let has_extremes = self.roles.table.columns().any(|own| {
                let name = Tokens::of(own.name());
                name.says(&["max"]) && without(&name, &["max".to_owned()]) == rest
            });
            let is_law = self.has(|own| matches!(own.part, Part::Quantile(_) | Part::Member(_) | Part::Variance));
            let is_weak = match has_forecast {
                true => is_logged || spreads.is_empty() || meaning.subject == Some(Subject::Wind),
                false => !has_outcome && !is_law && (has_extremes || spreads.is_empty() && (is_logged || has_output)),
            };
            if is_weak && meaning.lead_hours.is_none_or(|hours| hours < 1.0) {
                (self.found[place].1.part, self.found[place].1.lead_hours) = (VAGUE, None);
                let names_nothing = meaning.subject.is_none() && meaning.axis.is_none() && !rest.is_empty();
                unused.extend(spreads.into_iter().chain((has_forecast && names_nothing).then_some(column)));
            }
        }
        self.remove(&unused);
    }

    /// Plain numbers in names are the levels of quantiles only if the values are in their order.
    pub fn weigh_levels(&mut self) {
        let is_unmarked = |(column, own): &&Candidate| {
            matches!(own.part, Part::Quantile(_)) && Tokens::of(column.name()).take_marked_level().is_none()
        };
        let level = |own: &Candidate| if let Part::Quantile(level) = own.1.part { level } else { 0.0 };
        let mut unmarked: Vec<Candidate> = self.found.iter().filter(is_unmarked).copied().collect();
        unmarked.sort_by(|a, b| level(a).total_cmp(&level(b)));
        let lead_hours = unmarked.first().and_then(|first| first.1.lead_hours);
        let columns: Vec<Column> =
            unmarked.iter().filter(|own| own.1.lead_hours == lead_hours).map(|own| own.0).collect();
        if columns.len() < 2 {
            return;
        }
        let rows = sampled_numbers(&columns);
        let ordered = rows.iter().filter(|row| row.is_sorted() || row.iter().rev().is_sorted()).count();
        let falling = rows.iter().filter(|row| row[0] > row[row.len() - 1]).count();
        let names = names::listed(columns.iter().map(Column::name));
        let note = if 2 * ordered >= rows.len() && 5 * falling.min(rows.len() - falling) <= rows.len() {
            notice!("file.levels_assumed", "{names} are read as quantiles, since their values are in order")
        } else {
            let is_lead = |own: &Candidate| Role::Forecast.is_said_by(&own.0) && own.1.lead_hours.is_none();
            for (column, _) in &unmarked {
                let Some(place) = self.found.iter().position(|own| own.0.index() == column.index()) else { continue };
                if is_lead(&self.found[place]) {
                    let hours = Tokens::of(column.name()).0.last().and_then(|last| number(last));
                    (self.found[place].1.part, self.found[place].1.lead_hours) = (FORECAST, hours);
                } else {
                    self.found.remove(place);
                }
            }
            notice!("file.levels_unordered", "{names} are not read as quantiles, since their values are in no order")
        };
        self.roles.table.note(note);
    }

    /// A point forecast belongs with quantiles only if it lies between them in a fair share of the rows.
    pub fn weigh_points(&mut self) {
        let is_plain = |own: &Meaning| own.lead_hours.is_none() && own.axis.is_none();
        let quantiles = self.columns_where(|(_, own)| matches!(own.part, Part::Quantile(_)) && is_plain(own));
        let points = self.columns_where(|(_, own)| [MEAN, FORECAST].contains(&own.part) && is_plain(own));
        for point in points.into_iter().filter(|point| quantiles.len() > 1 && !point.is_chosen()) {
            let rows = sampled_numbers(&[&[point], &quantiles[..]].concat());
            let is_inside = |row: &&Vec<f64>| {
                row[1..].iter().any(|&own| own <= row[0]) && row[1..].iter().any(|&own| own >= row[0])
            };
            let has_same_unit = Unit::of(point.name()).zip(Unit::of(quantiles[0].name())).is_none_or(|(a, b)| a == b);
            if rows.len() >= 10 && has_same_unit && 10 * rows.iter().filter(is_inside).count() < rows.len() {
                let (name, option) = (point.name(), Role::Forecast.option());
                point.table().note(notice!(
                    "file.forecast_unused",
                    "{name:?} is not used, since it lies outside the quantiles; {option} makes it their point forecast"
                ));
                self.remove(&[point]);
            }
        }
    }

    /// Beside another forecast, numbered columns are its ensemble only if their names or their mean say so.
    pub fn weigh_members(&mut self) {
        let centres = self.columns_where(|(_, own)| [MEAN, FORECAST].contains(&own.part) && own.lead_hours.is_none());
        let has_quantiles = self.has(|own| matches!(own.part, Part::Quantile(_)));
        if (centres.is_empty() && !has_quantiles) || Role::Members.mapped(self.roles.table).is_some() {
            return;
        }
        let stem = |column: &Column| Tokens::of(column.name()).split_last_number().map(|(.., rest)| Tokens(rest));
        let is_named =
            |stem: &Tokens| [Role::Forecast, Role::Member, Role::Members].iter().any(|role| stem.says(role.words()));
        let mut numbered = self.columns_where(|(column, own)| {
            matches!(own.part, Part::Member(_)) && own.axis.is_none() && !stem(column).is_some_and(|own| is_named(&own))
        });
        while let Some(first) = numbered.first().map(stem) {
            let set: Vec<Column> = numbered.extract_if(.., |column| stem(column) == first).collect();
            let is_lettered = first.as_ref().is_some_and(|stem| stem.has_only(&["m", "e", "f", "p"]));
            let has_stem =
                |centre: &Column| first.as_ref().is_some_and(|stem| Tokens::of(centre.name()).contains(stem));
            if (is_lettered && centres.is_empty()) || centres.iter().any(|centre| distance(*centre, &set) <= ITS_MEAN) {
                continue;
            }
            let (table, names) = (self.roles.table, names::listed(set.iter().map(Column::name)));
            let is_near =
                |centre: &&Column| (is_lettered || has_stem(centre)) && distance(**centre, &set) <= ANOTHER_RUN;
            if let Some(name) = centres.iter().find(is_near).map(Column::name) {
                let option = Role::Forecast.option();
                table.note(notice!(
                    "file.forecast_unused",
                    "{names} are taken for an ensemble, and {name:?} is not used; {option} chooses it"
                ));
            } else {
                let option = Setting("columns").with("members=TEXT");
                table.note(notice!(
                    "file.members_unused",
                    "{names} are not used; if they are an ensemble, give {option}"
                ));
                self.remove(&set);
            }
        }
    }
}

/// How far a column lies from the mean of some others, in units of their own distance from it.
fn distance(centre: Column, members: &[Column]) -> f64 {
    let (mut miss, mut scatter) = (0.0, f64::MIN_POSITIVE);
    for row in sampled_numbers(&[&[centre], members].concat()) {
        let mean = row[1..].iter().sum::<f64>() / members.len() as f64;
        miss += (row[0] - mean).abs();
        scatter += row[1..].iter().map(|value| (value - mean).abs()).sum::<f64>() / members.len() as f64;
    }
    miss / scatter
}

/// Drops the columns about something else, such as the sun or the temperature, where others can play their part.
pub fn drop_foreign(tables: &mut [Candidates], rules: &[Rule]) {
    let is_other = |column: &Column| {
        let table = column.table();
        let is_member =
            Role::Members.mapped(table).is_some_and(|text| Tokens::of(column.name()).contains(&Tokens::of(text)));
        is_foreign(column.name())
            && !is_member
            && !column.is_chosen()
            && !rules.iter().any(|rule| rule.names_column(column))
    };
    let all = || tables.iter().flat_map(|table| &table.found);
    if !all().any(|(column, _)| is_other(column)) {
        return;
    }
    let own = || all().filter(|(column, _)| !is_other(column) && column.kind() != ColumnKind::Empty).map(|own| own.1);
    let has_outcome =
        own().any(|own| own.part == Part::Outcome || (own.part == VAGUE && own.subject == Some(Subject::Output)));
    let has_clear = own().any(|own| own.part != Part::Outcome && own.part != VAGUE);
    let has_vague = own().any(|own| own.part == VAGUE);
    for table in tables {
        let has_spread = table.has(|own| own.part == Part::Spread);
        let others = table.columns_where(|(column, own)| {
            is_other(column)
                && match own.part {
                    Part::Outcome => has_outcome,
                    VAGUE => has_clear || has_vague,
                    MEAN => has_clear || (has_vague && !has_spread),
                    _ => has_clear || (has_vague && has_outcome),
                }
        });
        // A file with nothing else is there for a reason.
        if others.len() < table.found.len() {
            let is_said = |own: &&Column| Role::Forecast.is_said_by(own) && own.kind() != ColumnKind::Empty;
            let said = names::listed(others.iter().filter(is_said).map(Column::name));
            if !said.is_empty() {
                let option = Role::Forecast.option();
                table.roles.table.note(notice!(
                    "file.forecast_unused",
                    "the forecast in {said} is not used, since it is not about the wind; {option} chooses it"
                ));
            }
            table.remove(&others);
        }
    }
}
