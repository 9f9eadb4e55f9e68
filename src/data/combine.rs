//! Several tables as one: stacking those with the same columns.

use std::path::Path;
use std::sync::Mutex;

use super::names::{self, listed};
use super::sheet::Sheet;
use super::table::{Body, Link, Part, Placement};
use super::{Frame, Table, TableOptions};
use crate::{Error, Result};

/// The column that says which file a stacked row came from.
const FILE_COLUMN: &str = "file";

/// Stacks the tables that have the same columns, and joins the stacks.
pub(super) fn all(tables: Vec<Table>) -> Result<Table> {
    let mut stacks: Vec<Vec<Table>> = Vec::new();
    for table in tables {
        match stacks.iter_mut().find(|stack| matching_columns(&stack[0], &table).is_some()) {
            Some(stack) => stack.push(table),
            None => stacks.push(vec![table]),
        }
    }
    Table::join(stacks.into_iter().map(Table::stack).collect::<Result<_>>()?)
}

pub(super) fn no_tables() -> Error {
    Error::input("no input file was given")
}

/// Where each column of `first` is in `other`, if both have the same ones.
fn matching_columns(first: &Table, other: &Table) -> Option<Vec<usize>> {
    let mut unused: Vec<Option<String>> = other.names.iter().map(|name| Some(names::key(name))).collect();
    let take = |name: &String| {
        let wanted = Some(names::key(name));
        let position = unused.iter().position(|key| *key == wanted)?;
        unused[position] = None;
        Some(position)
    };
    first.names.iter().map(take).collect::<Option<_>>().filter(|_| first.names.len() == other.names.len())
}

/// The name of a table's file without folder and extensions.
pub(super) fn stem(table: &Table) -> &str {
    let unpacked = table.source.strip_suffix(".gz").unwrap_or(&table.source);
    Path::new(unpacked).file_stem().and_then(|stem| stem.to_str()).unwrap_or(unpacked)
}

/// A part for columns that the combination itself adds.
pub(super) fn added_part(source: &str, frame: Frame) -> Result<Part> {
    let sheet = Sheet::new(source, frame.into_contents()?, &TableOptions::default())?;
    Ok(Part { table: Table::of_sheet(sheet), placement: Placement::From(0) })
}

impl Table {
    /// Puts tables with the same columns, in any order, below each other.
    ///
    /// A last column `file` holds the name of each row's file, for files that are one site or one lead each.
    pub(super) fn stack(mut tables: Vec<Self>) -> Result<Self> {
        if tables.len() < 2 {
            return tables.pop().ok_or_else(no_tables);
        }
        let first = &tables[0];
        let source = names::files(&tables.iter().map(Self::source).collect::<Vec<_>>());
        let mut links_by_column = vec![Vec::new(); first.names.len()];
        for (part, table) in tables.iter().enumerate() {
            let columns = matching_columns(first, table).ok_or_else(|| {
                table.error(format!(
                    "the columns {} are not those of {}: {}",
                    listed(&table.names),
                    first.source,
                    listed(&first.names)
                ))
            })?;
            links_by_column.iter_mut().zip(columns).for_each(|(links, column)| links.push(Link { part, column }));
        }
        let stems_differ = tables.iter().map(stem).collect::<std::collections::HashSet<_>>().len() == tables.len();
        let labels = tables
            .iter()
            .flat_map(|table| std::iter::repeat_n(if stems_differ { stem(table) } else { &table.source }, table.len));
        let files = added_part(&source, Frame::new().text(FILE_COLUMN, labels))?;

        let (mut names, time_column, mapping) = (first.names.clone(), first.time_column, first.mapping.clone());
        if names::called(&names, FILE_COLUMN).is_none() {
            names.push(FILE_COLUMN.to_owned());
            links_by_column.push(vec![Link { part: tables.len(), column: 0 }]);
        }
        let mut len = 0;
        let mut parts = Vec::new();
        for table in tables {
            let placement = Placement::From(len);
            len += table.len;
            parts.push(Part { table, placement });
        }
        parts.push(files);
        let body = Body::Combined { parts, links_by_column };
        Ok(Self { source, names, len, time_column, mapping, body, notes: Mutex::default() })
    }
}
