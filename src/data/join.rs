//! Joining tables by time.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Mutex;

use jiff::{SignedDuration, Timestamp};

use super::combine::{added_part, no_tables, stem};
use super::names::{self, listed};
use super::table::{Body, Link, Part, Placement};
use super::time::{duration, spacing};
use super::{Column, ColumnKind, Frame, Role, Table, number, size};
use crate::setting::Setting;
use crate::text::format::counted;
use crate::{Error, Notice, Result, notice};

/// Longer steps are taken for samples, such as a forecast for each noon, and not for periods.
const LONGEST_HELD: SignedDuration = SignedDuration::from_hours(1);

/// Columns of numbers that label rows.
const LABEL_WORDS: &str = "site farm station zone id lead horizon member siteid stationid zoneid leadtime";

impl Table {
    /// Joins tables by time, keeping every time of any of them, oldest first. The first column is `time`.
    ///
    /// A row for an hour or less also stands for the finer rows of another table inside its period. Where a table
    /// has several rows a time, labels that both have, such as the site, must match too. Columns of the same name
    /// become one if they agree, and otherwise get their file's name in brackets.
    pub(super) fn join(tables: Vec<Self>) -> Result<Self> {
        // A chosen time column needs to fit only one of the tables.
        if tables.len() > 1 && tables.iter().all(|table| table.find(Role::TIME).is_err()) {
            tables[0].find(Role::TIME)?;
        }
        let mut tables = tables.into_iter();
        let first = tables.next().ok_or_else(no_tables)?;
        tables.try_fold(first, join_pair)
    }
}

/// One of two tables that are joined.
struct Side<'a> {
    table: &'a Table,
    time_column: usize,
    times: Vec<Option<Timestamp>>,
    /// The rows that have a time.
    rows: Vec<usize>,
    grid: Vec<Timestamp>,
}

impl<'a> Side<'a> {
    fn new(table: &'a Table) -> Result<Self> {
        let column =
            table.time_column.map_or_else(|| table.require(Role::TIME), |index| Ok(Column { table, index }))?;
        let times = column.times()?;
        let rows = table.keep_rows("without a time", |row| times[row].is_some());
        let grid = spacing::distinct(times.iter().flatten().copied());
        Ok(Self { table, time_column: column.index, times, rows, grid })
    }

    fn repeats_times(&self) -> bool {
        self.grid.len() < self.rows.len()
    }

    fn other_columns(&self) -> impl Iterator<Item = Column<'a>> {
        self.table.columns().filter(|column| column.index != self.time_column)
    }
}

/// The rows of the two tables that make one joined row.
struct Match {
    time: Timestamp,
    rows: [Option<usize>; 2],
}

/// A cell in a form that is equal for `24` and `24.0`, or `DK1` and `dk1`.
fn label(column: Column<'_>, row: usize) -> String {
    let text = column.text(row);
    let value = number::parse_either(&text).or_else(|| duration::hours(&text).filter(|_| column.holds_durations()));
    value.map_or_else(|| text.to_lowercase(), |value| value.to_string())
}

/// Whether a column that both tables have tells apart the rows of one time.
fn is_key(sides: &[Side<'_>; 2], pair: [Column<'_>; 2]) -> bool {
    let is_label = |word: &String| LABEL_WORDS.split(' ').any(|known| known == word);
    let labels_rows = match pair[0].kind() {
        ColumnKind::Text => true,
        ColumnKind::Number if pair[0].holds_durations() => true,
        ColumnKind::Number => names::words(pair[0].name()).iter().any(is_label),
        ColumnKind::Time => sides.iter().all(Side::repeats_times),
        ColumnKind::Empty => false,
    };
    let labels = |side: usize| sides[side].rows.iter().map(|&row| label(pair[side], row)).collect::<HashSet<_>>();
    labels_rows && sides.iter().any(Side::repeats_times) && !labels(0).is_disjoint(&labels(1))
}

fn match_rows(sides: &[Side<'_>; 2], keys: &[[Column<'_>; 2]], notes: &mut Vec<Notice>) -> Result<Vec<Match>> {
    let periods = [0, 1].map(|side| spacing::periods(&sides[side].grid));
    let longest = |side: usize| periods[side].iter().copied().filter(|&period| period <= LONGEST_HELD).max();
    let (fine, coarse) = if longest(0) > longest(1) && longest(1).is_some() { (1, 0) } else { (0, 1) };
    let groups = |side: usize| {
        let mut groups: BTreeMap<(Timestamp, Vec<String>), Vec<usize>> = BTreeMap::new();
        for (row, time) in sides[side].times.iter().enumerate().filter_map(|(row, time)| Some((row, (*time)?))) {
            groups.entry((time, keys.iter().map(|pair| label(pair[side], row)).collect())).or_default().push(row);
        }
        groups
    };
    // Samples are matched exactly: only periods lie inside longer periods.
    let holds = longest(fine).is_some_and(|period| !period.is_zero()) && longest(coarse) > longest(fine);
    let period_start = |time: Timestamp| {
        let index = sides[coarse].grid.partition_point(|&start| start <= time).checked_sub(1)?;
        let (start, period) = (sides[coarse].grid[index], periods[coarse][index]);
        (holds && period <= LONGEST_HELD && time.duration_since(start) < period).then_some(start)
    };
    let pair = |time, fine_row, coarse_row| Match {
        time,
        rows: if fine == 0 { [fine_row, coarse_row] } else { [coarse_row, fine_row] },
    };

    let coarse_groups = groups(coarse);
    let mut used = vec![false; sides[coarse].table.len];
    let mut matches = Vec::new();
    for ((time, labels), rows) in groups(fine) {
        let Some(partners) = coarse_groups.get(&(period_start(time).unwrap_or(time), labels)) else {
            matches.extend(rows.iter().map(|&row| pair(time, Some(row), None)));
            continue;
        };
        if rows.len() > 1 && partners.len() > 1 {
            return Err(Error::input(format!(
                "{} and {}: both files have several rows for {time}, and no common column tells them apart; \
                 keep one row a time in one of them with {}",
                sides[fine].table.place(rows[1]),
                sides[coarse].table.place(partners[1]),
                Setting("filters").with("COLUMN=VALUE")
            )));
        }
        for &partner in partners {
            used[partner] = true;
            matches.extend(rows.iter().map(|&row| pair(time, Some(row), Some(partner))));
        }
        let cells_a_row = sides[0].table.names.len() + sides[1].table.names.len() + 8;
        size::check(&sides[fine].table.source, 0.0, matches.len() as f64 * cells_a_row as f64)?;
    }
    for ((time, _), rows) in &coarse_groups {
        matches.extend(rows.iter().filter(|&&row| !used[row]).map(|&row| pair(*time, None, Some(row))));
    }
    matches.sort_by_key(|found| found.time);
    if let Some(period) = longest(coarse).filter(|_| holds) {
        let (source, period) = (&sides[coarse].table.source, spacing::describe(period));
        notes.push(notice!(
            "file.rows_repeated",
            "each row of {source} covers {period} and is repeated for the finer rows inside it"
        ));
    }
    Ok(matches)
}

/// Whether two columns say the same wherever both have a value.
fn agree(pair: [Column<'_>; 2], matches: &[Match]) -> bool {
    let rows = || matches.iter().filter_map(|found| found.rows[0].zip(found.rows[1]));
    if pair[0].kind() == ColumnKind::Number
        && let [Ok(left), Ok(right)] = pair.map(|column| column.numbers_unreported())
    {
        return rows().all(|(a, b)| left[a] == right[b] || left[a].is_nan() || right[b].is_nan());
    }
    rows().all(|(a, b)| pair[0].is_missing(a) || pair[1].is_missing(b) || pair[0].text(a) == pair[1].text(b))
}

/// Refuses tables that have no time in common, and otherwise counts the rows that found no partner.
fn report_unmatched(sides: &[Side<'_>; 2], matches: &[Match], notes: &mut Vec<Notice>) -> Result<()> {
    let alone = |side: usize| matches.iter().filter(|found| found.rows[1 - side].is_none()).count();
    if alone(0) + alone(1) == matches.len() {
        let [left, right] = sides.each_ref().map(|side| match (side.grid.first(), side.grid.last()) {
            (Some(first), Some(last)) => format!("{} ({first} to {last})", side.table.source),
            _ => format!("{} (no times)", side.table.source),
        });
        return Err(Error::input(format!("{left} and {right} have no time in common")));
    }
    for side in [0, 1].into_iter().filter(|&side| alone(side) > 0) {
        let (own, other) = (&sides[side].table.source, &sides[1 - side].table.source);
        notes.push(notice!(
            "file.rows_unmatched",
            "no partner in {other} for {} of {own}",
            counted(alone(side), "row")
        ));
    }
    Ok(())
}

/// The pairs of columns that have the same name.
fn twins<'a>(sides: &[Side<'a>; 2]) -> Vec<[Column<'a>; 2]> {
    let mut right: HashMap<String, Column<'a>> =
        sides[1].other_columns().map(|column| (names::key(column.name()), column)).collect();
    sides[0].other_columns().filter_map(|column| Some([column, right.remove(&names::key(column.name()))?])).collect()
}

struct JoinedColumn {
    name: String,
    links: Vec<Link>,
}

/// The time, the columns of the left table, and those of the right one that are not `merged` into them.
fn joined_columns(sides: &[Side<'_>; 2], twins: &[[Column<'_>; 2]], merged: &[[Column<'_>; 2]]) -> Vec<JoinedColumn> {
    let same_stems = stem(sides[0].table) == stem(sides[1].table);
    let tagged = |name: &str, column: Column<'_>| {
        let origin = origin_of(column);
        format!("{name} ({})", if same_stems { &origin.source } else { stem(origin) })
    };
    let mut columns = vec![JoinedColumn { name: Role::TIME.name.to_owned(), links: vec![Link { part: 2, column: 0 }] }];
    for (part, side) in sides.iter().enumerate() {
        for column in side.other_columns() {
            let is_this = |pair: &&[Column<'_>; 2]| pair[part].index == column.index;
            let mut joined =
                JoinedColumn { name: column.name().to_owned(), links: vec![Link { part, column: column.index }] };
            let clashed_before =
                || part == 1 && sides[0].other_columns().any(|left| left.name() == tagged(column.name(), left));
            match merged.iter().find(is_this) {
                Some(_) if part == 1 => continue,
                Some([_, twin]) => joined.links.push(Link { part: 1, column: twin.index }),
                None if twins.iter().any(|pair| is_this(&pair)) || clashed_before() => {
                    joined.name = tagged(column.name(), column)
                }
                None => {}
            }
            columns.push(joined);
        }
    }
    columns
}

fn join_pair(left: Table, right: Table) -> Result<Table> {
    let source = format!("{} + {}", left.source, right.source);
    let sides = [Side::new(&left)?, Side::new(&right)?];
    let twins = twins(&sides);
    let (mut keys, others): (Vec<[Column<'_>; 2]>, Vec<_>) = twins.iter().partition(|&&pair| is_key(&sides, pair));
    let mut notes = Vec::new();
    if !keys.is_empty() {
        notes.push(notice!(
            "file.join_keys",
            "rows are matched by time and {}",
            listed(keys.iter().map(|pair| pair[0].name()))
        ));
    }
    let matches = match_rows(&sides, &keys, &mut notes)?;
    report_unmatched(&sides, &matches, &mut notes)?;
    keys.extend(others.into_iter().filter(|&pair| agree(pair, &matches)));
    let columns = joined_columns(&sides, &twins, &keys);
    let (names, links_by_column) = columns.into_iter().map(|column| (column.name, column.links)).unzip();

    let times = added_part(&source, Frame::new().times(Role::TIME.name, matches.iter().map(|found| found.time)))?;
    let mappings = right.mapping.clone().into_iter().chain(left.mapping.clone());
    let mapping = mappings.filter(|(role, _)| !Role::TIME.is_called(role)).collect();
    let part = |table, side: usize| Part {
        table,
        placement: Placement::Picked(matches.iter().map(|found| found.rows[side]).collect()),
    };
    let body = Body::Combined { parts: vec![part(left, 0), part(right, 1), times], links_by_column };
    Ok(Table { source, names, len: matches.len(), time_column: Some(0), mapping, body, notes: Mutex::new(notes) })
}

/// The joined table that first brought a column.
fn origin_of(column: Column<'_>) -> &Table {
    match &column.table.body {
        Body::Combined { parts, links_by_column } if matches!(parts[0].placement, Placement::Picked(_)) => {
            let link = links_by_column[column.index][0];
            origin_of(Column { table: &parts[link.part].table, index: link.column })
        }
        _ => column.table,
    }
}
