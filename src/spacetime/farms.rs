//! Simulated farms whose forecast errors travel downwind, to try the methods on and to test them by.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::root_mean_square;
use crate::data::Frame;
use crate::history::series::timestamp;
use crate::monitor::checkpoint;
use crate::numerics::random::Normals;
use crate::numerics::{memory, normal};
use crate::setting::Setting;
use crate::{Monitor, Result};

/// 2024-01-01 01:00 UTC, so that each day's leads 1 to 24 end at midnight.
const START_SECONDS: i64 = 1_704_070_800;
/// The shares of a site's last error that stay, and that move one grid spacing downwind.
const STAYS: f64 = 0.4;
const TRAVELS: f64 = 0.5;
/// The spread of each hour's fresh error: the site's own part, and the part that all share.
const OWN_SPREAD: f64 = 0.05;
const SHARED_SPREAD: f64 = 0.025;

/// The size of a simulation.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FarmOptions {
    /// The number of farms, laid row by row from the north-west corner of a grid. Default 6.
    pub sites: usize,
    /// Default 8,760.
    pub hours: usize,
    /// Default 1.
    pub seed: u64,
}

impl Default for FarmOptions {
    fn default() -> Self {
        Self { sites: 6, hours: 8760, seed: 1 }
    }
}

/// A simulated history, as shares of capacity.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SimulatedFarms {
    /// The columns `time`, `site`, `forecast`, `observed`, `direction` and `speed`, and `ideal`: the forecast one
    /// hour ahead of someone who knows the true dynamics.
    #[serde(skip)]
    pub frame: Frame,
    /// The root mean squared error of `forecast`.
    pub rmse_base: f64,
    /// The same of `ideal`.
    pub rmse_ideal: f64,
}

/// The errors expected an hour after `errors`. What arrives from beyond the grid's edge is unknown, and so 0.
fn carried(errors: &Array1<f64>, direction: f64) -> Array1<f64> {
    let width = errors.len().isqrt() + usize::from(errors.len().isqrt().pow(2) < errors.len());
    let (east, north) = direction.to_radians().sin_cos();
    Array1::from_shape_fn(errors.len(), |site| {
        let neighbour = |rows: f64, columns: f64| {
            let row = (site / width).checked_add_signed(rows as isize)?;
            let column = (site % width).checked_add_signed(columns as isize).filter(|&column| column < width)?;
            errors.get(row * width + column).copied()
        };
        let [across, along] =
            [neighbour(0.0, east.signum()), neighbour(-north.signum(), 0.0)].map(Option::unwrap_or_default);
        STAYS * errors[site] + TRAVELS * (east * east * across + north * north * along)
    })
}

/// Simulates hourly forecasts and production, under a wind that wanders around the west.
pub fn simulate_farms(options: &FarmOptions, monitor: &dyn Monitor) -> Result<SimulatedFarms> {
    let &FarmOptions { sites, hours, seed } = options;
    Setting("sites").check_range(Some(sites), 1, 10_000)?;
    Setting("hours").check_range(Some(hours), 1, 10_000_000)?;
    memory::check(&format!("{hours} hours of {sites} sites"), 150.0 * (hours * sites) as f64)?;
    let (mut normals, mut draws) = (Normals::new(seed, "farms", 0), vec![0.0; 3 + 2 * sites]);
    let (mut veer, mut strength, mut local, mut errors) = (0.0, 0.0, vec![0.0; sites], Array1::zeros(sites));
    let wander = |value: f64, draw: f64| 0.97 * value + (1.0f64 - 0.97 * 0.97).sqrt() * draw;
    let round = |value: f64| (value * 1e4).round() / 1e4;
    let mut table = Array2::zeros((hours * sites, 5));
    for hour in 0..hours {
        if hour % 4096 == 0 {
            checkpoint(monitor, "simulating farms", hour, hours)?;
        }
        normals.fill(&mut draws);
        (veer, strength) = (wander(veer, draws[0]), wander(strength, draws[1]));
        let direction = (270.0 + 90.0 * veer).round().rem_euclid(360.0);
        for (site, expected) in carried(&errors, direction).into_iter().enumerate() {
            local[site] = wander(local[site], draws[3 + site]);
            let level = normal::cdf(0.95 * strength + 0.3 * local[site]);
            let forecast = round(0.1 + 0.8 * level);
            let fresh = SHARED_SPREAD * draws[2] + OWN_SPREAD * draws[3 + sites + site];
            let [ideal, observed] = [0.0, fresh].map(|fresh| round((forecast + expected + fresh).clamp(0.0, 1.0)));
            errors[site] = observed - forecast;
            let row = [forecast, observed, direction, round(4.0 + 8.0 * level), ideal];
            table.row_mut(hour * sites + site).assign(&ndarray::aview1(&row));
        }
    }
    let keys = Frame::new()
        .times("time", (0..hours * sites).map(|row| timestamp(START_SECONDS + 3600 * (row / sites) as i64)))
        .text("site", (0..hours * sites).map(|row| format!("farm{}", row % sites + 1)));
    let columns = ["forecast", "observed", "direction", "speed", "ideal"].into_iter().zip(table.columns());
    let rmse = |column: usize| root_mean_square(table.rows().into_iter().map(|row| row[1] - row[column]));
    Ok(SimulatedFarms {
        frame: columns.fold(keys, |frame, (name, values)| frame.numbers(name, values.iter().copied())),
        rmse_base: rmse(0),
        rmse_ideal: rmse(4),
    })
}
