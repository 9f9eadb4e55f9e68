//! A policy's values at fixed states, to be read for one position held after another.

use super::Policy;
use super::ladder::Rungs;
use super::rule::{Rule, ValueOfHolding};
use crate::evaluate::Known;
use crate::market::trading::TradingRules;

/// The solver's certainty equivalents from one date on, before that date's trade.
pub struct ValuesAhead {
    /// For each row: its rungs, the values just after the trade at each, and their slopes. Or just one value.
    table: Vec<f64>,
    /// The rules of each row. There are none where the position held does not matter.
    rules: Vec<TradingRules>,
}

impl ValuesAhead {
    pub fn values(&self, held_mwh: f64, values_eur: &mut [f64]) {
        if self.rules.is_empty() {
            return values_eur.copy_from_slice(&self.table);
        }
        let rows = self.table.chunks_exact(self.table.len() / self.rules.len()).zip(&self.rules);
        for (value, (row, rules)) in values_eur.iter_mut().zip(rows) {
            let (rungs, after) = row.split_at(row.len() / 3);
            *value = Rungs(rungs).before_trade(after.split_at(rungs.len()).into(), rules, held_mwh).0;
        }
    }
}

impl Policy {
    /// For each row of what is known. A date that was solved at one state has its values at `known.held_mwh`.
    pub(crate) fn outlook(&self, known: &Known) -> ValuesAhead {
        let (rows, solved) = (known.price.len(), &self.rules[known.date]);
        let columns = self.read(known, rows);
        let state: Vec<&[f64]> = columns.iter().map(AsRef::as_ref).collect();
        let mut outlook = ValuesAhead { table: Vec::new(), rules: Vec::new() };
        self.ask(known.date, &state, known.held_mwh, |query| {
            if let Rule::MarginalValue { surface, ladder, value } = &solved.rule
                && let ValueOfHolding::Level(level) = value.as_ref()
            {
                let (levels, rules_at) = (query.single(level, rows), solved.rules_by_row(query, rows));
                let mut after = vec![0.0; ladder.len()];
                query.along_ladder(ladder, [surface], rows, |row, anchor_mwh, rungs, [marginals]| {
                    rungs.integrate(marginals, levels[row], anchor_mwh, &mut after);
                    outlook.table.extend(rungs.0.iter().chain(&after).chain(marginals));
                    outlook.rules.push(rules_at(row));
                });
            } else {
                outlook.table.resize(rows, 0.0);
                solved.values(query, &mut outlook.table);
            }
        });
        outlook
    }
}
