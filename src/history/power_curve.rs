//! A power curve in a table.

use std::path::Path;

use crate::Result;
use crate::data::{Role, Table, TableOptions};

/// The wind speeds and powers of a file, by rising speed.
pub fn read_points(path: &Path) -> Result<(Vec<f64>, Vec<f64>)> {
    let table = Table::read(path, &TableOptions::default())?;
    let roles =
        [Role::new("wind speed", &["speed", "wind", "ws", "v"]), Role::new("power", &["output", "production", "p"])];
    let column = |index: usize| match (table.find(roles[index])?, table.columns().nth(index)) {
        (Some(named), _) => named.complete_numbers(),
        (None, Some(by_place)) if table.columns().len() == 2 => by_place.complete_numbers(),
        _ => Err(table.error("needs columns named `wind speed` and `power`, or just those two columns")),
    };
    let mut points: Vec<(f64, f64)> = column(0)?.into_iter().zip(column(1)?).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(points.into_iter().unzip())
}
