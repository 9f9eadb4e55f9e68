//! ARX, its direction-switching form TARX, and CP-TARX, whose coefficients also follow the wind speed
//! (Tastu 2013, paper A). Each is fitted once, on the training period.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use serde::{Deserialize, Serialize};

use super::CorrectionModel;
use super::correlation::sector;
use crate::numerics::bootstrap::Bootstrap;
use crate::numerics::linalg::least_squares;
use crate::numerics::multilinear::Bracket;
use crate::numerics::recursive::{nearest_span, tricube};
use crate::numerics::vector;
use crate::spacetime::grid::SiteGrid;
use crate::{Interval, Monitor, Result};

/// How many of a site's own errors may enter, and how many of each neighbour's.
pub const OWN_LAGS: usize = 10;
const NEIGHBOUR_LAGS: usize = 5;
const SPEED_POINTS: usize = 150;
const KERNEL_SHARE: f64 = 0.4;
/// A sector with fewer cases takes the fit of all directions.
const FEWEST_IN_SECTOR: usize = 200;
/// With fewer cases for each coefficient, the coefficients do not follow the speed.
const CASES_PER_CURVE: usize = 50;

/// A site's error `age` steps before the latest one known.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    pub site: usize,
    pub age: usize,
}

/// The fit for one site and sector.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SectorFit {
    terms: Vec<Term>,
    /// The weight of each term's wind speed in the one speed that the coefficients follow.
    speed_weights: Vec<f64>,
    speeds: Vec<f64>,
    /// At each speed, the intercept and a coefficient for each term.
    coefficients: Vec<Vec<f64>>,
}

impl SectorFit {
    pub fn predict(&self, error: impl Fn(Term) -> f64, speed: impl Fn(Term) -> f64) -> f64 {
        let inputs: Vec<f64> = [1.0].into_iter().chain(self.terms.iter().map(|&term| error(term))).collect();
        let speed = self.terms.iter().zip(&self.speed_weights).map(|(&term, weight)| weight * speed(term)).sum();
        Bracket::around(&self.speeds, speed).blend(|point| vector::dot(&self.coefficients[point], &inputs))
    }
}

/// A fitted coefficient, on the scale of standardised errors.
#[derive(Clone, Debug)]
pub struct Coefficient {
    pub site: usize,
    /// `None` for the intercept.
    pub term: Option<Term>,
    pub direction: Option<f64>,
    pub speed: Option<f64>,
    pub value: f64,
    pub band: Option<Interval>,
}

/// What the fits of all sites share.
pub struct Training<'a> {
    pub history: &'a SiteGrid,
    /// Standardised, with 0 where missing.
    pub errors: Array2<f64>,
    pub lead: usize,
    pub replicates: usize,
    pub seed: u64,
    pub monitor: &'a dyn Monitor,
}

/// Cases of one site and sector.
struct Cases {
    /// The first column is the intercept's.
    design: Array2<f64>,
    response: Array1<f64>,
    speeds: Vec<f64>,
}

impl Training<'_> {
    /// One fit for all directions or one for each sector, and the coefficients to show.
    pub fn fit(
        &self,
        model: CorrectionModel,
        site: usize,
        neighbours: &[usize],
    ) -> Result<(Vec<SectorFit>, Vec<Coefficient>)> {
        let history = self.history;
        let lags = |site, count| (0..count).map(move |age| Term { site, age });
        let candidates: Vec<Term> =
            lags(site, OWN_LAGS).chain(neighbours.iter().flat_map(|&other| lags(other, NEIGHBOUR_LAGS))).collect();
        let known = |row: &usize| !history.error(*row, site).is_nan();
        let all: Vec<usize> = (self.lead + OWN_LAGS - 1..history.training).filter(known).collect();
        let sectors = if model == CorrectionModel::Arx { vec![None] } else { (0..4).map(Some).collect() };
        let (mut fits, mut shown) = (Vec::new(), Vec::new());
        for own in sectors {
            let inside = |row: &usize| own == Some(sector(history.direction[[*row, site]]));
            let rows: Vec<usize> = all.iter().copied().filter(inside).collect();
            let rows = if rows.len() < FEWEST_IN_SECTOR { &all } else { &rows };
            let (fit, cases) = self.fit_sector(site, &candidates, rows, model == CorrectionModel::CpTarx);
            shown.extend(self.coefficients(&fit, &cases, site, own.map(|own| 45.0 + 90.0 * own as f64))?);
            fits.push(fit);
        }
        Ok((fits, shown))
    }

    fn fit_sector(&self, site: usize, candidates: &[Term], rows: &[usize], follows_speed: bool) -> (SectorFit, Cases) {
        let source = |row: usize, term: Term| [row - self.lead - term.age, term.site];
        let design = |terms: &[Term]| {
            Array2::from_shape_fn((rows.len(), terms.len() + 1), |(case, column)| match column {
                0 => 1.0,
                _ => self.errors[source(rows[case], terms[column - 1])],
            })
        };
        let response: Array1<f64> = rows.iter().map(|&row| self.errors[[row, site]]).collect();
        let terms: Vec<Term> =
            select(&design(candidates), response.view()).into_iter().map(|i| candidates[i - 1]).collect();
        let mut cases = Cases { design: design(&terms), response, speeds: Vec::new() };
        let plain = cases.coefficients_at(None);
        let mut fit = SectorFit { terms, speed_weights: Vec::new(), speeds: vec![0.0], coefficients: vec![plain] };
        if follows_speed && !fit.terms.is_empty() && rows.len() >= CASES_PER_CURVE * (fit.terms.len() + 1) {
            let total: f64 = fit.coefficients[0][1..].iter().map(|slope| slope.abs()).sum();
            fit.speed_weights = fit.coefficients[0][1..].iter().map(|slope| slope / total).collect();
            let weighted = |row, (&term, weight): (&Term, &f64)| weight * self.history.speed[source(row, term)];
            let speed =
                |&row: &usize| fit.terms.iter().zip(&fit.speed_weights).map(|pair| weighted(row, pair)).sum::<f64>();
            cases.speeds = rows.iter().map(speed).collect();
            let (low, high) = vector::range(&cases.speeds);
            fit.speeds = Array1::linspace(low, high, SPEED_POINTS).to_vec();
            fit.coefficients = fit.speeds.iter().map(|&speed| cases.coefficients_at(Some(speed))).collect();
        }
        (fit, cases)
    }

    /// The coefficients at every tenth speed, with bands from refits on blocks of cases drawn again.
    fn coefficients(
        &self,
        fit: &SectorFit,
        cases: &Cases,
        site: usize,
        direction: Option<f64>,
    ) -> Result<Vec<Coefficient>> {
        let count = cases.response.len();
        let bootstrap =
            Bootstrap::of_blocks(count, (count as f64).cbrt() as usize + self.lead, self.replicates, self.seed);
        let mut shown = Vec::new();
        for (&speed, values) in fit.speeds.iter().zip(&fit.coefficients).step_by(10) {
            let speed = (fit.speeds.len() > 1).then_some(speed);
            let refits = bootstrap.run(self.monitor, |drawn| cases.subset(drawn).coefficients_at(speed))?;
            for (column, &value) in values.iter().enumerate() {
                let band = Interval::percentile(refits.iter().map(|refit| refit[column]), 0.95);
                let term = column.checked_sub(1).map(|term| fit.terms[term]);
                shown.push(Coefficient { site, term, direction, speed, value, band });
            }
        }
        Ok(shown)
    }
}

impl Cases {
    fn subset(&self, cases: &[usize]) -> Self {
        Self {
            design: self.design.select(Axis(0), cases),
            response: self.response.select(Axis(0), cases),
            speeds: cases.iter().filter_map(|&case| self.speeds.get(case).copied()).collect(),
        }
    }

    /// Least squares on all cases, or a locally linear fit around `speed`.
    fn coefficients_at(&self, speed: Option<f64>) -> Vec<f64> {
        let columns = self.design.ncols();
        let fit = match speed {
            None => least_squares(self.design.view(), self.response.view()),
            Some(speed) => {
                let bandwidth = nearest_span(&self.speeds, speed, KERNEL_SHARE) + 1e-6;
                let near: Vec<usize> =
                    (0..self.speeds.len()).filter(|&i| (self.speeds[i] - speed).abs() < bandwidth).collect();
                let roots: Array1<f64> =
                    near.iter().map(|&i| tricube(self.speeds[i] - speed, bandwidth).sqrt()).collect();
                let mut design = Array2::zeros((near.len(), 2 * columns));
                for ((mut row, &case), root) in design.rows_mut().into_iter().zip(&near).zip(&roots) {
                    for (column, input) in self.design.row(case).iter().enumerate() {
                        row[column] = root * input;
                        row[columns + column] = root * input * (self.speeds[case] - speed);
                    }
                }
                least_squares(design.view(), (self.response.select(Axis(0), &near) * roots).view())
            }
        };
        fit.map_or(vec![0.0; columns], |fit| fit.slice(s![..columns]).to_vec())
    }
}

/// The columns after the first, added one at a time for as long as Akaike's criterion falls.
fn select(design: &Array2<f64>, response: ArrayView1<f64>) -> Vec<usize> {
    let (mut gram, mut moments) = (design.t().dot(design), design.t().dot(&response));
    let (cases, sizes, mut unexplained) = (response.len() as f64, gram.diag().to_owned(), response.dot(&response));
    let (mut chosen, mut next) = (Vec::new(), (cases > 0.0).then_some(0));
    while let Some(column) = next {
        // Sweeping the column out leaves the products of what the others add to it.
        let (products, pivot, moment) = (gram.row(column).to_owned(), gram[[column, column]], moments[column]);
        gram -= &(&products.view().insert_axis(Axis(1)) * &products / pivot);
        moments.scaled_add(-moment / pivot, &products);
        unexplained -= moment * moment / pivot;
        chosen.extend((column > 0).then_some(column));
        let explained = |column: usize| moments[column].powi(2) / gram[[column, column]];
        next = (1..sizes.len())
            .filter(|&column| {
                gram[[column, column]] > 1e-6 * sizes[column] && 10.0 * (chosen.len() + 2) as f64 <= cases
            })
            .max_by(|&a, &b| explained(a).total_cmp(&explained(b)))
            .filter(|&best| explained(best) > (unexplained * -(-2.0 / cases).exp_m1()).max(1e-9));
    }
    chosen.sort_unstable();
    chosen
}
