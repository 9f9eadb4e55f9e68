//! How the position and the value follow from the state at one date.

use super::ladder::{Ladder, Rungs, best_position, search_all};
use crate::forecast::{FORECAST, Variable, place_of};
use crate::market::curve::Production;
use crate::market::trading::TradingRules;
use crate::numerics::vector;
use crate::solver::paper::fits::CellFits;
use crate::solver::pathwise::Learned;
use crate::solver::surface::Surface;

/// Rows are read off a surface with many outputs this many at a time.
const CHUNK_ROWS: usize = 64;

#[derive(Clone, Debug)]
pub enum Rule {
    /// The position with the least fitted loss.
    LeastLoss(CellFits),
    /// The position itself, held within the range of the best positions found.
    Position { surface: Surface, bounds_mwh: [f64; 2], value: Surface },
    /// The marginal value of the position at each rung, to be weighed against the cost of trading.
    MarginalValue { surface: Surface, ladder: Ladder, value: Box<ValueOfHolding> },
    /// What was learned from paths alone. It knows the centre of the balance band itself.
    Learned(Box<Learned>),
}

#[derive(Clone, Debug)]
pub enum ValueOfHolding {
    BeforeTrade(HeldValue),
    /// The value just after the trade, at the anchor. The marginal values give the rest.
    Level(Surface),
}

/// The certainty equivalent before a date's trade, and its slope, at each rung as the position held.
#[derive(Clone, Debug)]
pub struct HeldValue {
    pub values: Surface,
    pub slopes: Surface,
}

/// All that was learned for one date.
#[derive(Clone, Debug)]
pub struct DateRule {
    pub rule: Rule,
    /// The least and the greatest value of each variable among the states that were solved.
    pub learned_ranges: Vec<[f64; 2]>,
    /// The centre of the balance band, if the date has one.
    pub expected_mwh: Option<Surface>,
}

/// Rows that a rule is asked about.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub variables: &'a [Variable],
    pub state: &'a [&'a [f64]],
    /// The forecast itself, even where `state` has it at the edge of its range. Ladders and bands move with it.
    pub forecast: &'a [f64],
    /// Read only where the position held matters.
    pub held_mwh: &'a [f64],
    /// The centre of the balance band, if the caller knows it. Otherwise it is empty, and the fitted one serves.
    pub expected_mwh: &'a [f64],
    pub rules: &'a TradingRules,
    pub production: &'a Production,
}

impl Query<'_> {
    pub(super) fn single(&self, surface: &Surface, rows: usize) -> Vec<f64> {
        let mut values = vec![0.0; rows];
        surface.evaluate(self.variables, self.state, &mut values);
        values
    }

    /// Calls `visit` for each row, with its anchor, its rungs and the outputs of each surface there.
    pub(super) fn along_ladder<const N: usize>(
        &self,
        ladder: &Ladder,
        surfaces: [&Surface; N],
        rows: usize,
        mut visit: impl FnMut(usize, f64, Rungs, [&[f64]; N]),
    ) {
        let rungs = surfaces[0].outputs();
        let (mut tables, mut positions) = (surfaces.map(|_| vec![0.0; CHUNK_ROWS.min(rows) * rungs]), Vec::new());
        for first in (0..rows).step_by(CHUNK_ROWS) {
            let count = CHUNK_ROWS.min(rows - first);
            let part: Vec<&[f64]> = self.state.iter().map(|column| &column[first..first + count]).collect();
            for (surface, table) in surfaces.iter().zip(&mut tables) {
                surface.evaluate(self.variables, &part, &mut table[..count * rungs]);
            }
            for (row, &forecast) in self.forecast[first..first + count].iter().enumerate() {
                let outputs = tables.each_ref().map(|table| &table[row * rungs..][..rungs]);
                let anchor_mwh = self.production.anchor_mwh(forecast);
                visit(first + row, anchor_mwh, ladder.at(anchor_mwh, &mut positions), outputs);
            }
        }
    }
}

impl DateRule {
    /// The rules of each row, which differ where there is a balance band.
    pub(super) fn rules_by_row<'a>(&self, query: &Query<'a>, rows: usize) -> impl Fn(usize) -> TradingRules + use<'a> {
        let (rules, mut expected) =
            (query.rules, self.expected_mwh.as_ref().map(|surface| query.single(surface, rows)));
        let read = query.state[place_of(query.variables, FORECAST).unwrap_or_default()];
        for ((expected, &forecast), &read) in expected.iter_mut().flatten().zip(query.forecast).zip(read) {
            *expected += query.production.anchor_mwh(forecast) - query.production.anchor_mwh(read);
        }
        let known = query.expected_mwh;
        move |row| expected.as_ref().map_or(*rules, |fitted| rules.around(*known.get(row).unwrap_or(&fitted[row])))
    }

    pub fn positions(&self, query: &Query, positions_mwh: &mut [f64]) {
        let (rows, rules_at) = (positions_mwh.len(), self.rules_by_row(query, positions_mwh.len()));
        let [low, high] = match &self.rule {
            Rule::Learned(rule) => return rule.positions(query, positions_mwh),
            Rule::LeastLoss(fits) => {
                fits.choose(query.state, positions_mwh);
                query.rules.position_limits_mwh
            }
            Rule::Position { surface, bounds_mwh: bounds @ [low, high], .. } => {
                if low < high {
                    surface.evaluate(query.variables, query.state, positions_mwh);
                }
                *bounds
            }
            Rule::MarginalValue { surface, ladder, .. } => {
                let ([least, most], mut below) = (ladder.anchor_range_mwh, vec![0; rows]);
                let anchor = |&forecast: &f64| vector::clamp(query.production.anchor_mwh(forecast), least, most);
                let anchors_mwh = Vec::from_iter(query.forecast[..rows].iter().map(anchor));
                search_all(ladder.len(), &mut below, |row, rung| {
                    ladder.rung(rung, anchors_mwh[row]) <= query.held_mwh[row]
                });
                return surface.for_rows(query.variables, query.state, rows, |row, marginals| {
                    let (held, rules, anchor_mwh) = (query.held_mwh[row], rules_at(row), anchors_mwh[row]);
                    let wanted = best_position(
                        held,
                        &rules,
                        [below[row], ladder.len()],
                        #[inline(always)]
                        |index| (ladder.rung(index, anchor_mwh), marginals.at(index)),
                    );
                    positions_mwh[row] = rules.nearest_allowed(wanted, held);
                });
            }
        };
        positions_mwh.iter_mut().for_each(|position| *position = vector::clamp(*position, low, high));
        for (row, position) in positions_mwh.iter_mut().enumerate().filter(|_| self.expected_mwh.is_some()) {
            *position = rules_at(row).nearest_allowed(*position, 0.0);
        }
    }

    /// The solver's certainty equivalent from this date on, before its trade.
    pub fn values(&self, query: &Query, values_eur: &mut [f64]) {
        let rows = values_eur.len();
        match &self.rule {
            Rule::Learned(rule) => rule.values(query, values_eur),
            Rule::LeastLoss(fits) => fits.values(query.state, values_eur),
            Rule::Position { value, .. } => value.evaluate(query.variables, query.state, values_eur),
            Rule::MarginalValue { surface, ladder, value } => match value.as_ref() {
                ValueOfHolding::BeforeTrade(HeldValue { values, slopes }) => {
                    query.along_ladder(ladder, [values, slopes], rows, |row, _, rungs, [values, slopes]| {
                        values_eur[row] = rungs.place(query.held_mwh[row]).value(values, slopes);
                    });
                }
                ValueOfHolding::Level(level) => {
                    let (levels, rules_at) = (query.single(level, rows), self.rules_by_row(query, rows));
                    let mut after = vec![0.0; ladder.len()];
                    query.along_ladder(ladder, [surface], rows, |row, anchor_mwh, rungs, [marginals]| {
                        rungs.integrate(marginals, levels[row], anchor_mwh, &mut after);
                        values_eur[row] =
                            rungs.before_trade([&after, marginals], &rules_at(row), query.held_mwh[row]).0;
                    });
                }
            },
        }
    }
}
