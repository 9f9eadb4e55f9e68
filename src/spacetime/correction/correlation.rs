//! How errors at one site echo earlier errors at others (Tastu 2013, paper A).

use ndarray::{Array2, Axis, s};
use rayon::prelude::*;

use crate::spacetime::grid::SiteGrid;
use crate::spacetime::root_mean_square;

/// The most neighbours that a site's correlations and regressions look at.
const MOST_NEIGHBOURS: usize = 6;
const LONGEST_LAG: usize = 6;
const SPEED_EDGES: [f64; 6] = [0.0, 4.0, 6.0, 8.0, 10.0, 25.0];
const FEWEST_PAIRS: f64 = 30.0;

/// Numbers the sectors (0, 90], (90, 180], (180, 270] and (270, 360].
pub fn sector(direction: f64) -> usize {
    ((direction / 90.0).ceil() as usize + 3) % 4
}

/// The errors of the first `rows`, each site scaled to a mean square of 1, with 0 where missing.
pub fn standard_errors(history: &SiteGrid, rows: usize) -> Array2<f64> {
    let mut errors = (&history.observed - &history.forecast).slice_move(s![..rows, ..]);
    for mut column in errors.columns_mut() {
        let unit = root_mean_square(column.iter().copied());
        column.mapv_inplace(|error| if error.is_nan() { 0.0 } else { error / unit });
    }
    errors
}

/// For each site, the others whose errors `lead` or a few more steps earlier are most like its own, the best first.
pub fn closest_sites(history: &SiteGrid, lead: usize, rows: usize) -> Vec<Vec<usize>> {
    let errors = standard_errors(history, rows);
    let errors = &errors - &(errors.sum_axis(Axis(0)) / errors.nrows() as f64);
    let sites = errors.ncols();
    let mut likeness = Array2::<f64>::zeros((sites, sites));
    for lag in (lead..lead + 4).filter(|&lag| lag < rows) {
        let products = errors.slice(s![lag.., ..]).t().dot(&errors.slice(s![..rows - lag, ..]));
        likeness.zip_mut_with(&products, |best, product| *best = best.max(product.abs()));
    }
    let closest = |site: usize| {
        let mut others: Vec<usize> = (0..sites).filter(|&other| other != site).collect();
        others.sort_by(|&a, &b| likeness[[site, b]].total_cmp(&likeness[[site, a]]));
        others.truncate(MOST_NEIGHBOURS);
        others
    };
    (0..sites).map(closest).collect()
}

/// The weather at the later site, under which a correlation is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weather {
    Any,
    Sector(usize),
    SpeedClass(usize),
}

impl Weather {
    pub fn label(self) -> String {
        match self {
            Self::Any => "all".to_owned(),
            Self::Sector(sector) => format!("from {} to {} degrees", 90 * sector, 90 * (sector + 1)),
            Self::SpeedClass(class) => format!("{} to {} m/s", SPEED_EDGES[class], SPEED_EDGES[class + 1]),
        }
    }

    fn holds(self, history: &SiteGrid, row: usize, site: usize) -> bool {
        let speed = history.speed[[row, site]];
        match self {
            Self::Any => true,
            Self::Sector(own) => history.has_direction && sector(history.direction[[row, site]]) == own,
            Self::SpeedClass(class) => {
                history.has_speed && (SPEED_EDGES[class]..SPEED_EDGES[class + 1]).contains(&speed)
            }
        }
    }
}

/// The correlation of the error at `site` with the error at `neighbour`, `lag` steps earlier.
#[derive(Clone, Copy, Debug)]
pub struct Correlation {
    pub site: usize,
    pub neighbour: usize,
    pub weather: Weather,
    pub lag: usize,
    pub value: f64,
    /// Half the width of the 95% band of unrelated white noise.
    pub band: f64,
}

/// Each site against itself and its closest sites, over the whole history.
pub fn correlations(history: &SiteGrid, closest: &[Vec<usize>]) -> Vec<Correlation> {
    let errors = (&history.observed - &history.forecast).t().as_standard_layout().into_owned();
    let of_site = |site: usize| {
        let mut found = Vec::new();
        for weather in
            [Weather::Any].into_iter().chain((0..4).map(Weather::Sector)).chain((0..5).map(Weather::SpeedClass))
        {
            let rows: Vec<usize> =
                (LONGEST_LAG..history.rows()).filter(|&row| weather.holds(history, row, site)).collect();
            for &neighbour in [site].iter().chain(&closest[site]) {
                for lag in 0..=LONGEST_LAG {
                    let pairs = rows.iter().map(|&row| [errors[[site, row]], errors[[neighbour, row - lag]]]);
                    let (value, count) = pearson(pairs);
                    if count >= FEWEST_PAIRS && value.is_finite() {
                        found.push(Correlation { site, neighbour, weather, lag, value, band: 1.96 / count.sqrt() });
                    }
                }
            }
        }
        found
    };
    (0..closest.len()).into_par_iter().flat_map_iter(of_site).collect()
}

/// The correlation of the pairs without NaN, and their number.
fn pearson(pairs: impl Iterator<Item = [f64; 2]>) -> (f64, f64) {
    let mut sums = [0.0; 6];
    for [x, y] in pairs.filter(|[x, y]| !(x + y).is_nan()) {
        sums.iter_mut().zip([1.0, x, y, x * x, y * y, x * y]).for_each(|(sum, term)| *sum += term);
    }
    let [count, x, y, xx, yy, xy] = sums;
    ((count * xy - x * y) / ((count * xx - x * x) * (count * yy - y * y)).sqrt(), count)
}
