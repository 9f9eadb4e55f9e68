//! A policy's values at fixed states, to be read for one position held after another.

use super::Policy;
use super::ladder::Ladder;
use super::rule::{Rule, ValueOfHolding};
use crate::evaluate::Known;
use crate::market::trading::TradingRules;

/// The solver's certainty equivalents from one date on, before that date's trade.
pub struct Outlook<'a> {
    /// Without one, each row has a single value, whatever is held.
    ladder: Option<&'a Ladder>,
    /// For each row, the values just after the trade at each rung, and then their slopes.
    table: Vec<f64>,
    /// The anchor and the rules of each row.
    rows: Vec<(f64, TradingRules)>,
}

impl Outlook<'_> {
    pub fn values(&self, held_mwh: f64, values_eur: &mut [f64]) {
        let Some(ladder) = self.ladder else { return values_eur.copy_from_slice(&self.table) };
        let rows = self.table.chunks_exact(2 * ladder.0.len()).zip(&self.rows);
        for (value, (row, (anchor_mwh, rules))) in values_eur.iter_mut().zip(rows) {
            *value = ladder.before_trade(row.split_at(ladder.0.len()).into(), rules, *anchor_mwh, held_mwh).0;
        }
    }
}

impl Policy {
    /// For each row of what is known. A date that was solved at one state has its values at `known.held_mwh`.
    pub(crate) fn outlook(&self, known: &Known) -> Outlook<'_> {
        let (rows, solved) = (known.price.len(), &self.rules[known.date]);
        let columns = self.read(known, rows);
        let state: Vec<&[f64]> = columns.iter().map(AsRef::as_ref).collect();
        let mut outlook = Outlook { ladder: None, table: Vec::new(), rows: Vec::new() };
        self.ask(known.date, &state, known.held_mwh, |query| {
            if let Rule::MarginalValue { surface, ladder, value } = &solved.rule
                && let ValueOfHolding::Level(level) = value.as_ref()
            {
                let (levels, rules_at) = (query.single(level, rows), solved.rules_by_row(query, rows));
                let mut after = vec![0.0; ladder.0.len()];
                outlook.ladder = Some(ladder);
                query.along_ladder([surface], rows, |row, anchor_mwh, [marginals]| {
                    ladder.integrate(marginals, levels[row], &mut after);
                    outlook.table.extend(after.iter().chain(marginals));
                    outlook.rows.push((anchor_mwh, rules_at(row)));
                });
            } else {
                outlook.table.resize(rows, 0.0);
                solved.values(query, &mut outlook.table);
            }
        });
        outlook
    }
}
