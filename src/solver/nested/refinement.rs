//! More states for `lsmc`, placed where its fit is poor.
//!
//! Simulated states follow the model's law, so few of them fall near a kink or a jump of the value.

use rand::RngExt;

use super::scheme::{Misfit, States};
use crate::forecast::Variable;
use crate::numerics::{random, vector};
use crate::solver::surface::Point;
use crate::solver::surface::local::LocalFit;

/// An error in the value costs less than one in the trade, since it only tilts the trades before it.
const VALUE_WEIGHT: f64 = 0.03;
/// New states lie near the worst of every so many.
const STATES_PER_PARENT: usize = 8;
/// A kink runs on along the other variables, so a coordinate is taken from any state with this chance.
const CROSSOVER: f64 = 0.2;

/// One date's states, and how well the fit to them does.
pub(super) struct Fitted<'a> {
    pub variables: &'a [Variable],
    pub states: &'a States,
    pub points: &'a [Point],
    pub fit: &'a LocalFit,
    pub misfits: &'a [Misfit],
    /// Every so many states is a simulated one.
    pub stride: usize,
}

fn badness_eur(misfit: &Misfit) -> f64 {
    misfit.loss_eur + VALUE_WEIGHT * (misfit.value_eur - misfit.fitted_value_eur).abs()
}

impl Fitted<'_> {
    /// Of the value's size and `more_eur`. Only the simulated states count, since they alone follow the model's law.
    pub fn misfit_share(&self, more_eur: f64) -> f64 {
        let simulated = || self.misfits.iter().step_by(self.stride);
        let value_eur: f64 = simulated().map(|misfit| misfit.value_eur.abs() + more_eur).sum();
        simulated().map(badness_eur).sum::<f64>() / value_eur
    }

    /// As many states again, each within half a cell of a badly fitted one.
    pub fn neighbours(&self, seed: u64, date: usize) -> States {
        let (count, ranges) = (self.points.len(), self.states.ranges());
        let mut worst: Vec<usize> = (0..count).collect();
        worst.sort_by(|&a, &b| badness_eur(&self.misfits[b]).total_cmp(&badness_eur(&self.misfits[a])));
        worst.truncate(count.div_ceil(STATES_PER_PARENT));
        let mut random = random::stream(seed, &format!("refine {date}"), count as u64);
        let mut columns = vec![Vec::new(); self.variables.len()];
        for _ in 0..count {
            let parent = &self.points[worst[random.random_range(..worst.len())]];
            let half_widths = self.fit.half_widths_at(parent);
            for (index, column) in columns.iter_mut().enumerate() {
                let coordinate = if random.random_bool(CROSSOVER) {
                    self.points[random.random_range(..count / self.stride) * self.stride][index]
                } else {
                    parent[index] + half_widths[index] * random.random_range(-0.5..0.5)
                };
                let [low, high] = ranges[index];
                column.push(vector::clamp(self.variables[index].scale.value(coordinate), low, high));
            }
        }
        States { columns, prices_per_forecast: 1 }
    }
}
