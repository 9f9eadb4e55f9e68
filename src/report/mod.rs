//! Charts and HTML pages. Each task lays out its own results with them, in a file named `report`.

pub mod chart;
pub mod page;
