//! A day's first trades as text.

use std::fmt;

use super::Day;
use crate::text::TextTable;
use crate::text::finding::sells_and_buys;
use crate::text::format::{counted, fixed, significant};

impl fmt::Display for Day {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let trades = sells_and_buys(self.periods.iter().map(|period| period.first_trade));
        let periods = counted(self.periods.len(), "period");
        writeln!(out, "In the first trades for the {periods}, model {} {trades}.\n", self.model)?;
        writeln!(out, "{}Trades and positions are MWh sold.\n", table(self))
    }
}

fn table(day: &Day) -> TextTable {
    let has_premium = day.periods.iter().any(|period| period.premium != 0.0);
    let names = ["Delivery (UTC)", "Forecast", "Price", "Held", "First trade", "Position", "Value (EUR)"];
    let mut table = TextTable::new(names.into_iter().chain(has_premium.then_some("Premium")));
    for period in &day.periods {
        let volumes = [period.initial_position, period.first_trade, period.first_position].map(|mwh| fixed(mwh, 3));
        let given = [
            period.time.strftime("%Y-%m-%d %H:%M").to_string(),
            significant(period.forecast, 3),
            fixed(period.price, 2),
        ];
        table.row(
            given
                .into_iter()
                .chain(volumes)
                .chain([fixed(period.solver_value, 2)])
                .chain(has_premium.then(|| fixed(period.premium, 2))),
        );
    }
    table
}
