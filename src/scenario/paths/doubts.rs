//! Signs that given paths are not what they seem.

use crate::evaluate::PathSet;
use crate::market::Problem;
use crate::numerics::vector;
use crate::text::format::{percent, significant};
use crate::{Notice, notice};

/// So many paths are looked at.
pub const PATHS: usize = 4096;
/// With fewer, a column may explain anything by chance.
const FEWEST_PATHS: usize = 30;
/// A column that explains this share of a surprise is unlikely to be a forecast of it.
const TOO_GOOD: f64 = 0.8;

/// `paths` has the price, the forecast and then the state in question. `outcomes` may be empty.
pub fn notices(problem: &Problem, paths: &PathSet, outcomes: &[f64], source: &str) -> Vec<Notice> {
    let leak = |variable: usize| {
        let (date, what, share) =
            (0..problem.dates.len()).find_map(|date| known_end(problem, paths, outcomes, date, variable))?;
        let (name, hour, share) = (&paths.variables[variable].name, problem.dates[date].hour, percent(share, 0));
        Some(notice!(
            "paths.state_knows_end",
            "{source}: at hour {hour}, the column {name:?} explains {share} of the surprise in the {what}, so it seems \
             to know the path's end; if it is not known at that hour, leave it out of `state`"
        ))
    };
    let mut notices: Vec<Notice> =
        (2..paths.variables.len()).filter(|_| paths.len() >= FEWEST_PATHS).filter_map(leak).collect();
    let (full_mwh, production) = (problem.production.full_output_mwh, &paths.ends.production_mwh);
    if production.iter().filter(|&&mwh| mwh > 1.05 * full_mwh).count() > paths.len() / 100 {
        notices.push(notice!(
            "paths.beyond_capacity",
            "{source}: the production reaches {} MWh, and the plant's full output is {full_mwh} MWh; check the unit \
             and plant.capacity_mw",
            significant(vector::range(production).1, 3)
        ));
    }
    notices
}

/// What a variable explains too well at a date, beyond the price and the forecast.
fn known_end(
    problem: &Problem,
    paths: &PathSet,
    outcomes: &[f64],
    date: usize,
    variable: usize,
) -> Option<(usize, &'static str, f64)> {
    let (state, ends, mut known) = (&paths.states[date], &paths.ends, Vec::new());
    let at_forecast = state[1].iter().map(|&forecast| problem.production.production_mwh(forecast)).collect();
    for column in [&vec![1.0; paths.len()], &state[0], &state[1], &at_forecast] {
        known.extend(unexplained(column, &known));
    }
    let own = unexplained(&state[variable], &known)?;
    let imbalance_prices: Vec<f64> =
        ends.last_price.iter().zip(&ends.spread).map(|(price, spread)| price + spread).collect();
    let later = paths.states.get(date + 1).map(|next| [("next price", &next[0][..]), ("next forecast", &next[1][..])]);
    let last = [
        ("final price", &ends.last_price[..]),
        ("imbalance price", &imbalance_prices),
        ("imbalance price", &ends.spread),
        ("production", &ends.production_mwh),
        ("outcome", outcomes),
    ];
    last.into_iter().chain(later.into_iter().flatten()).filter(|(_, values)| !values.is_empty()).find_map(
        |(what, values)| {
            let share = vector::dot(&own, &unexplained(values, &known)?).powi(2);
            (share > TOO_GOOD).then_some((date, what, share))
        },
    )
}

/// The part of a column that these orthonormal ones leave, at unit length.
fn unexplained(column: &[f64], known: &[Vec<f64>]) -> Option<Vec<f64>> {
    let mut rest = column.to_vec();
    for direction in known {
        let product = vector::dot(&rest, direction);
        vector::add_scaled(&mut rest, -product, direction);
    }
    let square = vector::dot(&rest, &rest);
    (square > 1e-12 * vector::dot(column, column)).then(|| rest.iter().map(|value| value / square.sqrt()).collect())
}
