//! One site's capacity, bounds and power curve, as its training period shows them.

use ndarray::{Array2, s};
use serde::{Deserialize, Serialize};

use super::timeline::Gridded;
use super::{FEWEST_CASES, SLACK};
use crate::numerics::binned_curve::PowerCurve;
use crate::numerics::vector;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Site {
    pub name: String,
    /// In the unit of the table.
    pub capacity: f64,
    /// Whether power is known to stay above 0, and below the capacity.
    has_floor: bool,
    has_ceiling: bool,
    pub(super) curve: Option<PowerCurve>,
}

impl Site {
    /// A share of capacity, brought inside the bounds that the site is known to have.
    pub fn feasible(&self, share: f64) -> f64 {
        share.clamp(if self.has_floor { 0.0 } else { f64::MIN }, if self.has_ceiling { 1.0 } else { f64::MAX })
    }

    /// A share of capacity in the unit of the table, to seven digits of the capacity.
    pub fn in_units(&self, share: f64) -> f64 {
        let scale = 10f64.powi(6 - self.capacity.log10().floor() as i32).max(1.0);
        (share * self.capacity * scale).round() / scale
    }

    /// What the training period says of a site. `None` if it has too little of it.
    pub(super) fn learn(
        grid: &Gridded,
        site: usize,
        training: usize,
        capacity: Option<f64>,
        in_shares: bool,
    ) -> Option<Self> {
        let column =
            |values: &Option<Array2<f64>>| values.as_ref().map(|values| values.slice(s![..training, site]).to_vec());
        let (readings, observed) = (&grid.readings, column(&grid.readings.observed)?);
        let predictor = column(&readings.forecast).or_else(|| column(&readings.speed))?;
        let cases: Vec<[f64; 2]> =
            predictor.into_iter().zip(observed).map(<[f64; 2]>::from).filter(|[x, y]| !(x + y).is_nan()).collect();
        let (lowest, highest) = vector::range(&cases.iter().map(|case| case[1]).collect::<Vec<_>>());
        let stated = column(&readings.capacity).map(|values| values.into_iter().fold(0.0, f64::max));

        let known = capacity.or(stated.filter(|&stated| stated > 0.0)).or(in_shares.then_some(1.0));
        let capacity = known.unwrap_or(if highest > 0.0 { highest } else { 1.0 });
        (cases.len() >= FEWEST_CASES).then(|| Self {
            name: grid.site_names[site].clone(),
            capacity,
            has_floor: lowest >= -SLACK * capacity,
            has_ceiling: known.is_some() && highest <= (1.0 + SLACK) * capacity,
            curve: readings.forecast.is_none().then(|| PowerCurve::fit(cases)),
        })
    }
}
