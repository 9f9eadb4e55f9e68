//! Tables that need another shape before their columns can have roles: long ones, and those with single turbines.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::availability::curtailed_rows;
use super::candidates::{VAGUE, says_price};
use super::codes::without_codes;
use super::header::{Part, Subject, meanings};
use super::price_columns::market_of;
use super::tokens::{Tokens, number};
use super::units::Unit;
use super::vocabulary::{Role, words};
use crate::data::{self, Column, ColumnKind, Frame, Table, names};
use crate::{Result, notice};

const MOST_VARIABLES: usize = 40;

/// Some tables, each in the shape that the readers take.
pub struct Reshaped<'a>(Vec<(&'a Table, Option<Table>)>);

impl<'a> Reshaped<'a> {
    pub fn of(tables: &'a [Table]) -> Result<Self> {
        tables.iter().map(|table| Ok((table, changed(table)?))).collect::<Result<_>>().map(Self)
    }

    pub fn tables(&self) -> Vec<&Table> {
        self.0.iter().map(|(given, changed)| changed.as_ref().unwrap_or(given)).collect()
    }
}

pub fn reshaped(table: Table) -> Result<Table> {
    Ok(changed(&table)?.unwrap_or(table))
}

fn changed(table: &Table) -> Result<Option<Table>> {
    let mut changed = None;
    for step in [spread_variables, add_turbine_rows, add_turbine_columns] {
        changed = step(changed.as_ref().unwrap_or(table))?.or(changed);
    }
    Ok(changed)
}

fn is_among(column: &Column, others: &[Column]) -> bool {
    others.iter().any(|other| other.index() == column.index())
}

/// The columns that say what a row is about, the time first.
fn key_columns(table: &Table) -> Option<Vec<Column<'_>>> {
    let mut keys = vec![table.find(data::Role::TIME).ok()??];
    let roles = [Role::Lead, Role::Site, Role::Member, Role::Level, Role::Provider];
    let labels = roles.into_iter().filter_map(|role| role.find_among(table, role == Role::Lead, |_| true).ok()?);
    let is_stamp = |column: &Column| {
        column.kind() == ColumnKind::Time
            && [Role::Issue, Role::Delivery, Role::End, Role::Traded].iter().any(|role| role.is_said_by(column))
    };
    for column in table.columns().filter(is_stamp).chain(labels.filter(|own| !own.counts_rows())) {
        keys.extend((!is_among(&column, &keys)).then_some(column));
    }
    Some(keys)
}

fn value_columns<'a>(table: &'a Table, keys: &[Column]) -> Vec<Column<'a>> {
    let holds_values = |own: &Column| own.kind() == ColumnKind::Number && !own.is_part_of_time() && !own.counts_rows();
    table.columns().filter(|column| !is_among(column, keys) && holds_values(column)).collect()
}

/// The rows that share their keys and differ in their label. A label that comes again starts another group.
fn grouped(keys: &[Column], label: &Column) -> Result<Vec<Vec<usize>>> {
    let (times, mut groups) = (keys[0].times()?, Vec::<Vec<usize>>::new());
    let (mut places, mut counts) = (HashMap::new(), HashMap::new());
    for (row, time) in times.into_iter().enumerate() {
        let key = (time, keys[1..].iter().map(|column| column.text(row)).collect::<Vec<_>>());
        let count = counts.entry((key.clone(), label.text(row))).and_modify(|count| *count += 1).or_insert(0_usize);
        let place = *places.entry((key, *count)).or_insert(groups.len());
        groups.resize(groups.len().max(place + 1), Vec::new());
        groups[place].push(row);
    }
    Ok(groups)
}

fn firsts(groups: &[Vec<usize>]) -> Vec<usize> {
    groups.iter().map(|rows| rows[0]).collect()
}

/// The last brackets of a name, if they hold a unit.
fn unit_suffix(name: &str) -> String {
    let bracket = name.rfind(['[', '(']).map(|start| &name[start..]).filter(|text| Unit::of(text).is_some());
    Unit::of(name).map_or(String::new(), |unit| bracket.map_or(format!(" [{}]", unit.label), |own| format!(" {own}")))
}

/// Whether the cells of a column are names that would give columns different roles.
fn names_variables(column: &Column) -> bool {
    let (table, sample) = (column.table(), column.sample());
    let labels: BTreeSet<&str> = sample.iter().map(|text| &**text).collect();
    if !(2..=MOST_VARIABLES).contains(&labels.len()) {
        return false;
    }
    let labels: Vec<&str> = labels.into_iter().collect();
    let roles: Vec<_> = (labels.iter().zip(meanings(&labels)))
        .map(|(label, meaning)| {
            (meaning.filter(|own| !matches!(own.part, Part::Member(_))), market_of(&Tokens::of(label), label))
        })
        .collect();
    let is_chosen = |wanted: &str| {
        !table.has_whole_name(wanted) && labels.iter().any(|label| names::key(label) == names::key(wanted))
    };
    roles.iter().any(|role| *role != roles[0]) || table.choices().any(is_chosen)
}

/// Gives each variable of a table such as `time,variable,value` its own column.
fn spread_variables(table: &Table) -> Result<Option<Table>> {
    let is_text = |column: &Column| column.kind() == ColumnKind::Text;
    let units = Role::Unit.find_among(table, false, is_text).ok().flatten();
    let labels: Vec<Column> = table
        .columns()
        .filter(is_text)
        .filter(|own| !is_among(own, units.as_slice()) && names_variables(own))
        .collect();
    let Some(mut keys) = (!labels.is_empty()).then(|| key_columns(table)).flatten() else { return Ok(None) };
    let mut values = value_columns(table, &keys);
    if values.len() > 1 {
        values.retain(|column| Tokens::of(column.name()).has_only(&words().value));
    }
    let (Some(&label), &[value]) = (labels.iter().find(|own| !is_among(own, &keys)), &values[..]) else {
        return Ok(None);
    };
    let has_role = meanings(&[value.name()])[0].is_some_and(|own| own.part != VAGUE)
        || market_of(&Tokens::of(value.name()), value.name()).is_some();
    if has_role || value.is_chosen() || label.is_chosen() {
        return Ok(None);
    }
    let others = table.columns().filter(|own| is_text(own) || own.kind() == ColumnKind::Time);
    let taken = [&keys[..], &[label], units.as_slice()].concat();
    keys.extend(others.filter(|own| !is_among(own, &taken) && !own.is_part_of_time()));
    let by_time = grouped(&keys[..1], &label)?;
    if by_time.len() == table.row_count() {
        return Ok(None);
    }
    let (groups, numbers) = (grouped(&keys, &label)?, value.numbers_without_codes()?);
    let mut columns = BTreeMap::new();
    for (place, row) in groups.iter().enumerate().flat_map(|(place, rows)| rows.iter().map(move |&row| (place, row))) {
        let key = (
            label.text(row).trim_end_matches('.').to_lowercase(),
            units.map(|units| units.text(row)).unwrap_or_default(),
        );
        if columns.len() > MOST_VARIABLES {
            return Ok(None);
        }
        columns.entry(key).or_insert_with(|| (label.text(row), vec![f64::NAN; groups.len()])).1[place] = numbers[row];
    }
    let is_telling = Role::Price.is_said_by(&value) || Tokens::of(value.name()).says(&words().output);
    let suffix = if is_telling { format!(" {}", value.name()) } else { unit_suffix(value.name()) };
    let frame = columns.into_iter().fold(Frame::new(), |frame, ((_, unit), (label, values))| {
        let unit = if unit.is_empty() { String::new() } else { format!(" [{unit}]") };
        frame.numbers(format!("{label}{suffix}{unit}"), values)
    });
    let (label, value) = (label.name(), value.name());
    table.note(notice!(
        "file.long_table",
        "each label in {label:?} is read as a column, with its values from {value:?}"
    ));
    table.rebuilt(&firsts(&groups), &keys, frame).map(Some)
}

/// Whether the values of turbines add up to that of their farm, as power does and wind does not.
fn adds_up(column: &Column) -> bool {
    let is_output = match Subject::of(column.name()) {
        Some(subject) => subject == Subject::Output,
        None => [Role::Observed, Role::Forecast, Role::Capacity].iter().any(|role| role.is_said_by(column)),
    };
    is_output && !says_price(column) && !Role::Direction.is_said_by(column)
}

/// Adds up the rows of a table that has one for each turbine and time.
fn add_turbine_rows(table: &Table) -> Result<Option<Table>> {
    let is_turbine = |name: Tokens| name.says(&words().turbine) && name.0 != ["t"];
    let names_turbines = |column: &Column| {
        let name = Tokens::of(column.name());
        let is_label = name.has_only(&[&words().turbine[..], &words().label].concat());
        let has_ids = || column.sample().iter().all(|text| is_turbine(Tokens::of(text)));
        (is_label && is_turbine(name)) || (column.kind() == ColumnKind::Text && has_ids())
    };
    let chosen = Role::Turbines.chosen(table);
    let Some(label) = chosen.or_else(|| table.columns().find(names_turbines)) else { return Ok(None) };
    let Some(mut keys) = key_columns(table).filter(|keys| chosen.is_some() || !is_among(&label, keys)) else {
        return Ok(None);
    };
    keys.retain(|key| key.index() != label.index());
    let mut values = value_columns(table, &[&keys[..], &[label]].concat());
    let is_lone = values.len() == 1 && Subject::of(values[0].name()).is_none();
    let is_chosen = |column: &Column| Role::Observed.chosen(table).is_some_and(|own| own.index() == column.index());
    let is_wind = |column: &Column| Subject::of(column.name()) == Some(Subject::Wind);
    let is_summed = |column: &Column| is_lone || adds_up(column) || (is_chosen(column) && !is_wind(column));
    let flags = Role::Curtailed.find(table)?;
    values.retain(|column| (is_summed(column) || is_wind(column)) && !is_among(column, flags.as_slice()));
    if keys.is_empty() || !values.iter().any(is_summed) {
        return Ok(None);
    }
    let groups = grouped(&keys, &label)?;
    if 4 * groups.len() > 3 * table.row_count() {
        return Ok(None);
    }
    let sites = Role::Site.find(table).ok().flatten().filter(|site| is_among(site, &keys));
    let (site, mut turbines) = (|row: usize| sites.map(|sites| sites.text(row)), HashMap::<_, BTreeSet<_>>::new());
    (0..table.row_count()).for_each(|row| _ = turbines.entry(site(row)).or_default().insert(label.text(row)));
    let mut frame = Frame::new();
    for column in &values {
        let (numbers, is_summed) = (without_codes(column, false)?, is_summed(column));
        let of_farm = |rows: &Vec<usize>| match rows.iter().map(|&row| numbers[row]).sum::<f64>() {
            _ if rows.len() < turbines[&site(rows[0])].len() => f64::NAN,
            sum if is_summed => sum,
            sum => sum / rows.len() as f64,
        };
        frame = frame.numbers(column.name(), groups.iter().map(of_farm));
    }
    if let Some(column) = flags {
        let curtailed = BTreeSet::from_iter(curtailed_rows(&column, 0..table.row_count())?);
        let is_curtailed = |rows: &Vec<usize>| i64::from(rows.iter().any(|row| curtailed.contains(row)));
        frame = frame.integers(column.name(), groups.iter().map(is_curtailed));
    }
    keys.extend(Role::Unit.find(table)?);
    let (count, name) = (turbines.values().map(BTreeSet::len).sum::<usize>(), label.name());
    table.note(notice!(
        "file.turbines_added",
        "the farm is the sum of the {count} turbines in {name:?}, and is missing where one of them is; {} keeps them apart",
        Role::Site.option()
    ));
    table.rebuilt(&firsts(&groups), &keys, frame).map(Some)
}

/// What a name such as `WTG03 power [kW]` says without its turbine.
fn without_turbine(column: &Column) -> Option<String> {
    let mut tokens = Tokens::of(column.name()).0;
    let place = tokens.iter().position(|token| words().turbine.contains(token))?;
    let is_id = |token: &&String| number(token).is_some() || token.len() == 1;
    let id = tokens[place + 1..].iter().take(2).take_while(is_id).count();
    // `t1` and `t2` are as likely steps or temperatures.
    let is_plain = tokens.len() == 1 + id && tokens[place] != "t";
    tokens.drain(place..=place + id);
    let is_silent = meanings(&[&tokens.join(" ")])[0].is_none();
    let name = format!("total {}{}", if is_silent { "output " } else { "" }, tokens.join(" "));
    (id > 0 && (is_plain || adds_up(column))).then(|| format!("{}{}", name.trim_end(), unit_suffix(column.name())))
}

/// Adds up the columns of a table that has one for each turbine, unless it has the farm's own too.
fn add_turbine_columns(table: &Table) -> Result<Option<Table>> {
    let mut sets: BTreeMap<String, Vec<Column>> = BTreeMap::new();
    let text = Role::Turbines.mapped(table).map(names::key);
    for column in table.columns().filter(|column| column.kind() == ColumnKind::Number) {
        let name = match &text {
            Some(text) if !names::key(column.name()).contains(text) => None,
            Some(_) => without_turbine(&column).or(Some(format!("total output{}", unit_suffix(column.name())))),
            None => without_turbine(&column),
        };
        name.into_iter().for_each(|name| sets.entry(name).or_default().push(column));
    }
    sets.retain(|_, set| set.len() > 1 && !set.iter().any(Column::is_chosen));
    let all: Vec<Column> = sets.values().flatten().copied().collect();
    if all.is_empty() || Role::Members.mapped(table).is_some() || table.find(data::Role::TIME).ok().flatten().is_none()
    {
        return Ok(None);
    }
    let is_forecast = |name: &str| Tokens::of(name).says(Role::Forecast.words());
    let others: Vec<Column> = table.columns().filter(|own| !is_among(own, &all) && !own.is_part_of_time()).collect();
    let mut frame = Frame::new();
    for (name, set) in &sets {
        let is_total = |other: &Column| {
            other.kind() == ColumnKind::Number
                && adds_up(other)
                && meanings(&[other.name()])[0].is_some_and(|own| own.lead_hours.is_none())
                && is_forecast(other.name()) == is_forecast(name)
                && without_turbine(other).is_none()
        };
        if text.is_none() && others.iter().any(is_total) {
            continue;
        }
        let mut sums = vec![0.0; table.row_count()];
        for column in set {
            sums.iter_mut().zip(without_codes(column, false)?).for_each(|(sum, value)| *sum += value);
        }
        let (count, first, last) = (set.len(), set[0].name(), set[set.len() - 1].name());
        table.note(notice!("file.turbines_added", "{name:?} is the sum of the {count} turbines {first:?} to {last:?}"));
        frame = frame.numbers(name, sums);
    }
    let note =
        || notice!("file.turbines_unused", "the columns of single turbines are not used, since the farm has its own");
    (frame.row_count() == 0).then(note).into_iter().for_each(|note| table.note(note));
    // The turbines' other readings stay behind with them.
    let kept: Vec<Column> = others.into_iter().filter(|own| text.is_some() || !is_of_one_turbine(own)).collect();
    table.rebuilt(&(0..table.row_count()).collect::<Vec<_>>(), &kept, frame).map(Some)
}

fn is_of_one_turbine(column: &Column) -> bool {
    let tokens = Tokens::of(column.name()).0;
    column.kind() != ColumnKind::Time
        && tokens.windows(2).any(|pair| words().turbine.contains(&pair[0]) && number(&pair[1]).is_some())
}
