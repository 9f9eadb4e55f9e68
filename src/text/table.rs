//! The one table style of the terminal.

use std::fmt;

/// Aligned columns under a ruled header: the first to the left, the rest to the right.
#[derive(Clone, Debug)]
pub struct TextTable {
    /// The header first.
    pub rows: Vec<Vec<String>>,
}

impl TextTable {
    /// A table with this header and no rows.
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut table = Self { rows: Vec::new() };
        table.row(header);
        table
    }

    /// A table with this header and these rows.
    pub fn of(header: &[impl AsRef<str>], rows: impl IntoIterator<Item = impl IntoIterator<Item = String>>) -> Self {
        let mut table = Self::new(header.iter().map(AsRef::as_ref));
        rows.into_iter().for_each(|cells| table.row(cells));
        table
    }

    /// Adds a row.
    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Into<String>>) {
        // Users' names must not move the cursor or break the line.
        self.rows.push(cells.into_iter().map(|cell| cell.into().replace(char::is_control, " ")).collect());
    }
}

impl fmt::Display for TextTable {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            self.rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..self.rows[0].len()).map(width).collect();
        let rule: Vec<String> = widths.iter().map(|&width| "-".repeat(width)).collect();
        for row in [&self.rows[0], &rule].into_iter().chain(&self.rows[1..]) {
            let mut line = String::new();
            for (column, (cell, &width)) in row.iter().zip(&widths).enumerate() {
                let padding = " ".repeat(width - cell.chars().count());
                line += &if column == 0 { format!("{cell}{padding}") } else { format!("  {padding}{cell}") };
            }
            writeln!(out, "{}", line.trim_end())?;
        }
        Ok(())
    }
}
