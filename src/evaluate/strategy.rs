//! What can be scored: a policy or a plain rule of thumb.

use crate::numerics::multilinear::Multilinear;
use crate::paths::Dynamics;
use crate::solver::Policy;

/// A strategy that needs no solver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Benchmark {
    /// Sell the production at the first forecast, and never trade again.
    SellOnce,
    /// Trade to the production at the latest forecast, on every date.
    FollowForecast,
}

impl Benchmark {
    pub const ALL: [Self; 2] = [Self::SellOnce, Self::FollowForecast];

    pub fn name(self) -> &'static str {
        match self {
            Self::SellOnce => "sell_once",
            Self::FollowForecast => "follow_forecast",
        }
    }
}

#[derive(Clone, Copy)]
pub enum Strategy<'a> {
    Learned(&'a Policy),
    Plain(Benchmark),
    /// A policy read from a lookup table, at the dates that have a grid. The axes are its variables, then `held`.
    Tabulated {
        policy: &'a Policy,
        grids: &'a [Option<Multilinear>],
    },
}

impl<'a> Strategy<'a> {
    pub fn name(self) -> &'a str {
        match self {
            Self::Learned(policy) | Self::Tabulated { policy, .. } => policy.model(),
            Self::Plain(benchmark) => benchmark.name(),
        }
    }

    /// Whether it is a `paper` policy with more tables than the cache holds.
    pub fn prefers_bulk(self) -> bool {
        matches!(self, Self::Learned(policy) if policy.has_large_tables())
    }

    /// The positions that it wants at `date`, given columns of the world's variables at that date.
    pub fn wanted(
        self,
        world: &Dynamics,
        date: usize,
        state: &[Vec<f64>],
        held_mwh: &[f64],
        positions_mwh: &mut [f64],
    ) {
        let plant = &world.problem.plant;
        match self {
            Self::Plain(Benchmark::SellOnce) => positions_mwh.fill(plant.production_mwh(world.variables[1].initial)),
            Self::Plain(Benchmark::FollowForecast) => plant.produce(&state[1], positions_mwh),
            Self::Learned(policy) | Self::Tabulated { policy, .. } => {
                // At the first date all paths are alike, so one is asked.
                let rows = if date == 0 { 1 } else { positions_mwh.len() };
                let in_world = |name: &str| world.variables.iter().position(|variable| variable.name == name);
                let (variables, expected) = (&policy.header.variables, &policy.header.dates[date].expected_state);
                let stand_in = |(variable, &expected): (&crate::forecast::Variable, &f64)| {
                    vec![expected; if in_world(&variable.name).is_some() { 0 } else { rows }]
                };
                let stand_ins: Vec<Vec<f64>> = variables.iter().zip(expected).map(stand_in).collect();
                let seen: Vec<&[f64]> = (variables.iter().zip(&stand_ins))
                    .map(|(variable, stand_in)| {
                        &in_world(&variable.name).map_or(stand_in, |index| &state[index])[..rows]
                    })
                    .collect();
                if let Self::Tabulated { grids, .. } = self
                    && let Some(grid) = &grids[date]
                {
                    grid.interpolate(&[&seen[..], &[held_mwh]].concat(), &mut positions_mwh[..rows]);
                } else {
                    policy.positions(date, &seen, held_mwh, &mut positions_mwh[..rows]);
                }
                let first = positions_mwh[0];
                positions_mwh[rows..].fill(first);
            }
        }
    }
}
