//! The axes of a table: those that the user gave, checked, and the rest, chosen.

use super::LookupOptions;
use super::nodes::{self, Axis};
use crate::forecast::{FORECAST, Scale, place_of};
use crate::numerics::{memory, vector};
use crate::setting::Setting;
use crate::text::format;
use crate::{Error, Policy, Result};

const DEFAULT_ROWS: usize = 3000;
/// The edges of a no-trade band run diagonally through the grid, which takes many nodes to follow.
const DEFAULT_ROWS_WITH_HELD: usize = 30_000;

/// All that is settled about a table before any state is drawn.
pub struct Layout<'a> {
    policy: &'a Policy,
    /// The dates that are tabulated.
    dates: Vec<usize>,
    /// For each variable, then for `held` if it is needed: the user's nodes.
    given: Vec<Option<Vec<f64>>>,
    rows_per_date: usize,
    is_of_bands: bool,
}

impl<'a> Layout<'a> {
    pub fn new(policy: &'a Policy, options: &LookupOptions) -> Result<Self> {
        let inputs = names(policy, options.bands);
        if let Some(name) = options.axes.keys().find(|name| !inputs.contains(&name.as_str())) {
            let hint = crate::data::keys::suggest(name, &inputs);
            return Err(Error::input(format!("`{name}` is not an axis of this policy. {hint}")));
        }
        let given = |(index, name): (usize, &&str)| {
            options.axes.get(*name).map(|nodes| checked_nodes(name, nodes, scale(policy, index))).transpose()
        };
        let dates = match options.axes.get("hour") {
            Some(hours) => checked_nodes("hour", hours, Scale::Linear)?
                .into_iter()
                .map(|hour| policy.date_at(hour))
                .collect::<Result<_>>()?,
            None => (0..policy.header.dates.len()).collect(),
        };
        let layout = Self {
            policy,
            dates,
            given: inputs[1..].iter().enumerate().map(given).collect::<Result<_>>()?,
            rows_per_date: options.rows.unwrap_or(if policy.needs_held() {
                DEFAULT_ROWS_WITH_HELD
            } else {
                DEFAULT_ROWS
            }),
            is_of_bands: options.bands,
        };
        layout.check_size().map(|()| layout)
    }

    fn check_size(&self) -> Result<()> {
        if self.rows_per_date == 0 {
            return Err(Error::input("rows = 0 is not allowed: it must be at least 1"));
        }
        let first_nodes = |(axis, given): (usize, &Option<Vec<f64>>)| match given {
            Some(nodes) => nodes.len() as f64,
            None if self.dates.iter().any(|&date| self.policy.minds(date, axis)) => nodes::MOST_FIRST_NODES as f64,
            None => 1.0,
        };
        let least: f64 = self.given.iter().enumerate().map(first_nodes).product();
        let is_refined = self.given.contains(&None);
        let rows = self.dates.len() as f64 * if is_refined { least.max(self.rows_per_date as f64) } else { least };
        // Every cell is held twice on its way into the frame.
        let bytes = 16.0 * rows * (self.given.len() + 3) as f64;
        memory::check(&format!("a table of up to {} rows", format::fixed(rows, 0)), bytes)
    }

    pub fn names(&self) -> Vec<&'a str> {
        names(self.policy, self.is_of_bands)
    }

    pub fn has_date(&self, date: usize) -> bool {
        self.dates.contains(&date)
    }

    /// The nodes of each axis at one date, given a sample of the states that are reached then.
    pub fn axes(&self, date: usize, reached: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let axis = |(index, given): (usize, &Option<Vec<f64>>)| match given {
            Some(nodes) => Axis::Given(nodes.clone()),
            None if !self.policy.minds(date, index) => {
                Axis::Given(vec![self.policy.header.dates[date].expected_state[index]])
            }
            None => self.automatic_axis(date, index, &reached[index]),
        };
        let positions = |points: &[Vec<f64>]| match self.is_of_bands {
            true => super::bands::middle(self.policy, date, points),
            false => super::positions_at(self.policy, date, points),
        };
        let reached = &reached[..self.given.len()];
        nodes::refine(self.given.iter().enumerate().map(axis).collect(), reached, self.rows_per_date, positions)
    }

    fn automatic_axis(&self, date: usize, index: usize, reached: &[f64]) -> Axis {
        let header = &self.policy.header;
        let initial = header.variables.get(index).map_or(header.initial_position_mwh, |variable| variable.initial);
        let mut landmarks = if place_of(&header.variables, FORECAST) == Some(index) {
            header.plant.curve.corners()
        } else {
            Vec::new()
        };
        landmarks.extend((date == 0).then_some(initial));
        let range =
            header.dates[date].learned_ranges[..header.variables.len()].get(index).copied().unwrap_or_else(|| {
                // Any production may have been sold, whatever the policy itself would hold.
                let ((least, most), [low, high]) =
                    (vector::range(reached), header.dates[date].rules.position_limits_mwh);
                [least.min(low.max(0.0)), most.max(high.min(header.plant.full_output_mwh))]
            });
        Axis::over(range, scale(self.policy, index), reached, &landmarks)
    }

    /// One for each of the user's axes that leaves the learned range.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.policy.header.variables.iter().zip(&self.given).enumerate().filter_map(|(index, (variable, given))| {
            let nodes = given.as_ref()?;
            let is_outside =
                |date: &&usize| nodes.iter().any(|node| !self.policy.learned_range(**date, index).contains(node));
            let hours: Vec<String> = self
                .dates
                .iter()
                .filter(is_outside)
                .map(|&date| self.policy.header.dates[date].hour.to_string())
                .collect();
            (!hours.is_empty()).then(|| {
                format!(
                    "the axis {} leaves the range that the policy was learned on, at hour {}; `decide` with {} \
                     marks those rows, and [solver.start] in the scenario widens the range",
                    variable.name,
                    hours.join(", "),
                    Setting("flag_outside")
                )
            })
        })
    }
}

/// The hour and the axes.
pub fn names(policy: &Policy, is_of_bands: bool) -> Vec<&str> {
    policy.inputs().into_iter().take(if is_of_bands { 1 + policy.header.variables.len() } else { usize::MAX }).collect()
}

fn scale(policy: &Policy, axis: usize) -> Scale {
    policy.header.variables.get(axis).map_or(Scale::Linear, |variable| variable.scale)
}

/// The nodes in rising order, each once.
fn checked_nodes(name: &str, nodes: &[f64], scale: Scale) -> Result<Vec<f64>> {
    let least = if scale == Scale::Linear { -1e15 } else { 0.0 };
    match nodes.iter().find(|node| !(least..=1e15).contains(*node)) {
        None if nodes.is_empty() => Err(Error::input(format!("the axis {name} has no nodes"))),
        None => Ok(nodes::rising(nodes.to_vec())),
        Some(node) => Err(Error::input(format!(
            "the axis {name} has the node {node}: each must be a number from {} to 1e15",
            if least < 0.0 { "-1e15" } else { "0" }
        ))),
    }
}
