//! One name for each column from a header of several rows: groups above the names, and units below them.

use super::header::{Content, Header, Record, content, filled, is_total, is_value};
use crate::data::names::{self, is_unit};
use crate::data::number;
use crate::data::time::{is_time_name, stamp};

/// Whether a cell is a unit, or the kind of statistic that a logger notes below the unit.
fn describes_values(cell: &str) -> bool {
    const WORDS: &str = "meters metres meter metre second seconds sec hour minutes km kt kn mph degree celsius kelvin \
        volts hz rpm pa kpa mbar mb bar mm kvar mvar kva m2 m3 m² m³ 2 3 ct cent per unitless einheit";
    let is_known = |word: &String| is_unit(word) || WORDS.split(' ').any(|known| known == word);
    is_unit(cell) || is_statistic(cell) || names::words(cell).iter().all(is_known)
}

fn is_statistic(cell: &str) -> bool {
    ["Avg", "Smp", "Tot", "WVc"].contains(&cell)
}

/// Whether a record holds the units of the names above it.
pub fn is_unit_row(records: &[Record], index: usize) -> bool {
    let (Some(above), Some(record)) = (index.checked_sub(1).map(|above| &records[above]), records.get(index)) else {
        return false;
    };
    // A name that is merged over both rows stands in both.
    let is_own = |(column, cell): &(usize, &String)| is_unit(cell) || above.cells.get(*column) != Some(cell);
    let own_cells = || record.cells.iter().enumerate().filter(is_own).map(|(_, cell)| cell);
    let present = || own_cells().filter(|cell| !cell.is_empty() && *cell != "-");
    let others = present().filter(|cell| number::is_missing(cell) || !describes_values(cell)).count();
    record.cells != above.cells
        && filled(above) + usize::from(above.cells[0].is_empty()) >= filled(record).max(2)
        && !present().any(|cell| is_value(cell))
        && (others == 0 || 2 * others < present().count())
}

pub fn add_unit(name: &mut String, unit: &str) {
    if !number::is_missing(unit) && !is_statistic(unit) && name != unit {
        *name = format!("{name} [{}]", unit.trim_matches(['[', ']', '(', ')'])).trim_start().to_owned();
    }
}

fn has_twins(names: &[String]) -> bool {
    let mut seen = std::collections::HashSet::new();
    !names.iter().filter(|name| !name.is_empty()).all(|name| seen.insert(name))
}

/// Puts the name of each column's group before its own.
fn add_groups(names: &mut [String], groups: &[String]) {
    // A merged cell above several columns leaves its text in the first of them.
    let mut group = "";
    for (column, name) in names.iter_mut().enumerate() {
        let own = groups.get(column).map(String::as_str).filter(|cell| !cell.is_empty());
        group = own.unwrap_or(group);
        if name != group && (own.is_some() || !name.is_empty()) {
            *name = format!("{group} {name}").trim().to_owned();
        }
    }
}

/// Adds a row such as `,Power (MW),Price (EUR/MWh)`. Its words are kept where they tell columns apart.
fn add_descriptions(names: &mut [String], descriptions: &[String]) {
    let needs_words = has_twins(names);
    for (name, description) in names.iter_mut().zip(descriptions) {
        match description.strip_suffix([')', ']']).and_then(|rest| rest.split_once(['(', '['])) {
            Some((_, unit)) if !needs_words && !name.is_empty() => add_unit(name, unit),
            _ => *name = format!("{name} {description}").trim().to_owned(),
        }
    }
}

/// Adds a row such as `height,10,100`, whose label stands in the column of the times.
fn add_level(names: &mut [String], cells: &[String], time_column: usize) {
    let label = &cells[time_column];
    let names_times = is_time_name(label);
    for (column, (name, cell)) in names.iter_mut().zip(cells).enumerate().filter(|(_, (_, cell))| !cell.is_empty()) {
        if column != time_column {
            let label = if names_times || !is_value(cell) { "" } else { label };
            *name = [name.as_str(), label, cell].join(" ").split_whitespace().collect::<Vec<_>>().join(" ");
        } else if names_times || name.is_empty() {
            name.clone_from(label);
        }
    }
}

fn has_only_words(record: &Record) -> bool {
    record.cells.iter().all(|cell| cell.is_empty() || content(cell) == Content::Word)
}

/// Below columns of several levels, a data frame gives the names of its index a line of their own.
fn index_names(records: &[Record], at: usize) -> Option<&[String]> {
    let [upper, lower, record, below] = records.get(at.checked_sub(2)?..at + 2)? else { return None };
    let leading = &record.cells[..filled(record)];
    let has_time = |cells: &[String]| cells.iter().take(leading.len()).any(|cell| stamp::parse(cell).is_some());
    let is_level = |level: &Record| level.cells.len() <= record.cells.len() && !has_time(&level.cells);
    let is_index = has_only_words(record) && !leading.iter().any(String::is_empty) && has_time(&below.cells);
    (is_index
        && leading.len() < filled(lower) + usize::from(lower.cells[0].is_empty())
        && is_level(upper)
        && is_level(lower))
    .then_some(leading)
}

/// Joins the record of names with the groups above it and the units below it.
pub fn named_by(records: &[Record], index: usize) -> Header {
    const MOST_EXTRA_ROWS: usize = 3;
    // The lowest level may be numbers, such as the levels of quantiles.
    let index = index + usize::from(index_names(records, index + 2).is_some() && !is_unit_row(records, index + 1));
    let mut names = records[index].cells.clone();
    let mut titles = index;
    for above in (index.saturating_sub(MOST_EXTRA_ROWS)..index).rev() {
        let is_aligned = records[above].cells.len() == names.len() || records[above].cells[0].is_empty();
        let tells_apart = has_twins(&names) && filled(&records[above]) > 1 && (is_aligned || titles == index);
        let is_level =
            index_names(records, index + 1).is_some() && (titles == index || records[above].cells[0].is_empty());
        // `10m` and `100m` do not say what is measured there, and no title repeats some of its words.
        let are_bare = names.iter().skip(1).all(|name| name.starts_with(|letter: char| letter.is_ascii_digit()));
        let groups = &records[above].cells;
        let has_groups = has_twins(groups) && groups.iter().any(|cell| *cell != groups[0]);
        let completes = (are_bare || has_groups) && names.len() > 2 && filled(&records[above]) == names.len();
        if !(tells_apart || is_level || (completes && has_only_words(&records[above]))) {
            break;
        }
        add_groups(&mut names, &records[above].cells);
        titles = above;
    }

    let mut first_data = index + 1;
    while first_data + 1 < records.len() && first_data <= index + MOST_EXTRA_ROWS {
        let record = &records[first_data];
        let below = &records[first_data + 1..];
        let holds_times = |column: usize| {
            below
                .iter()
                .take(MOST_EXTRA_ROWS)
                .any(|row| row.cells.get(column).is_some_and(|cell| content(cell) == Content::Time))
        };
        let time_column = (0..record.cells.len()).find(|&column| holds_times(column));
        let is_under_time = time_column.is_some_and(|column| record.cells[column].is_empty());
        let is_label = |&column: &usize| match record.cells[column].as_str() {
            "" => has_twins(&names),
            cell => content(cell) == Content::Word && !cell.contains(|letter: char| letter.is_ascii_digit()),
        };
        let level_column = time_column.filter(is_label).filter(|_| filled(record) > 1 && record.cells != names);
        if is_unit_row(records, first_data) {
            names.iter_mut().zip(&record.cells).for_each(|(name, unit)| add_unit(name, unit));
        } else if let Some(leading) = index_names(records, first_data) {
            names.iter_mut().zip(leading).for_each(|(name, own)| name.clone_from(own));
        } else if is_under_time && has_only_words(record) {
            add_descriptions(&mut names, &record.cells);
        } else if let Some(column) = level_column {
            if !is_total(&record.cells[column]) {
                add_level(&mut names, &record.cells, column);
            }
        } else {
            break;
        }
        first_data += 1;
    }
    Header { names, record: Some(index), titles, first_data }
}
