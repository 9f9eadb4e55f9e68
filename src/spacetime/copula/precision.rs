//! The sparse precision matrix over sites and leads of Tastu (2013), paper E.

use serde::{Deserialize, Serialize};

use super::gaussian::Copula;
use super::neighbours::{Neighbours, narrow_order};
use crate::numerics::banded::Banded;

/// The parameters of the precision matrix. A negative coefficient means positive dependence.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PrecisionParameters {
    /// The conditional precision at the first lead (q₁).
    pub first: f64,
    /// The factor by which the precision changes from one lead to the next (ρ).
    pub growth: f64,
    /// The conditional precision at the last lead (q_T).
    pub last: f64,
    /// The link to the site's own previous lead (a).
    pub time: f64,
    /// The links to the west neighbour at the previous, the same and the next lead (b).
    pub west: [f64; 3],
    /// The same for the north neighbour (c).
    pub north: [f64; 3],
}

/// The kinds of entry at one lead: the diagonal, the link in time, and three links to each neighbour.
pub const TERMS: usize = 8;

impl PrecisionParameters {
    #[cfg(test)]
    pub(crate) const INDEPENDENT: Self =
        Self { first: 1.0, growth: 1.0, last: 1.0, time: 0.0, west: [0.0; 3], north: [0.0; 3] };

    /// The value of each class of entry: [`TERMS`] for each lead.
    pub(crate) fn class_values(&self, leads: usize) -> Vec<f64> {
        let at_lead = |lead: usize| {
            let trend = self.growth.powi(lead as i32);
            let diagonal = if lead == 0 {
                self.first
            } else if lead + 1 == leads {
                self.last
            } else {
                trend
            };
            let [b, c] =
                [self.west, self.north].map(|[before, same, after]| [before * trend, same * diagonal, after * trend]);
            [diagonal, self.time * trend, b[0], b[1], b[2], c[0], c[1], c[2]]
        };
        (0..leads).flat_map(at_lead).collect()
    }
}

/// An entry of the matrix that need not be zero. It stands for its mirror too.
pub struct Link {
    /// Two entries of a latent vector.
    pub ends: [usize; 2],
    /// Its place in [`PrecisionParameters::class_values`].
    pub class: usize,
}

/// Where the matrix is not zero, and an order of its rows that keeps the band narrow.
pub struct Pattern {
    pub leads: usize,
    pub links: Vec<Link>,
    pub rows: Vec<usize>,
    pub bandwidth: usize,
}

impl Pattern {
    pub fn new(neighbours: &[Neighbours], leads: usize) -> Self {
        let mut links = Vec::new();
        for (site, around) in neighbours.iter().enumerate() {
            let sides = [around.west, around.north].into_iter().flat_map(|side| [-1, 0, 1].map(|shift| (side, shift)));
            for (term, (other, shift)) in [(Some(site), 0), (Some(site), -1)].into_iter().chain(sides).enumerate() {
                for lead in 0..leads {
                    if let (Some(other), Some(shifted)) = (other, lead.checked_add_signed(shift).filter(|&l| l < leads))
                    {
                        links.push(Link {
                            ends: [site * leads + lead, other * leads + shifted],
                            class: lead * TERMS + term,
                        });
                    }
                }
            }
        }
        let (place, sites) = (narrow_order(neighbours), neighbours.len());
        let rows = |site_stride: usize, lead_stride: usize| -> Vec<usize> {
            (0..sites * leads).map(|entry| place[entry / leads] * site_stride + entry % leads * lead_stride).collect()
        };
        let width = |rows: &[usize]| links.iter().map(|link| rows[link.ends[0]].abs_diff(rows[link.ends[1]])).max();
        let rows = std::cmp::min_by_key(rows(leads, 1), rows(1, sites), |rows| width(rows));
        Self { leads, bandwidth: width(&rows).unwrap_or(0), links, rows }
    }

    pub fn matrix(&self, class_values: &[f64]) -> Banded {
        let mut matrix = Banded::zeros(self.rows.len(), self.bandwidth);
        for Link { ends, class } in &self.links {
            matrix.set(self.rows[ends[0]], self.rows[ends[1]], class_values[*class]);
        }
        matrix
    }

    /// `None` unless the parameters give a positive definite matrix.
    pub fn copula(&self, parameters: &PrecisionParameters) -> Option<Copula> {
        Copula::new(self.rows.clone(), self.matrix(&parameters.class_values(self.leads)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spacetime::copula::neighbours::grid;

    #[test]
    fn one_site_can_be_a_first_order_autoregression() {
        let (r, s, pattern) = (0.7f64, 1.49, Pattern::new(&grid(1, 1), 12));
        let parameters =
            PrecisionParameters { first: 1.0 / s, last: 1.0 / s, time: -r / s, ..PrecisionParameters::INDEPENDENT };
        let unscaled = pattern.matrix(&parameters.class_values(12)).cholesky().unwrap().inverse_in_band();
        assert!((0..12).all(|i| (unscaled.get(i, i) * (1.0 - r * r) / s - 1.0).abs() < 1e-12));
        let copula = pattern.copula(&parameters).unwrap();
        for i in 0..12 {
            let covariances = copula.given(&[f64::NAN; 12]).dependence(i).covariances;
            assert!((0..12).all(|j| (covariances[j] - r.powi(i.abs_diff(j) as i32)).abs() < 1e-12));
        }
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_is_rejected() {
        let with_time = |time| {
            Pattern::new(&grid(1, 1), 12).copula(&PrecisionParameters { time, ..PrecisionParameters::INDEPENDENT })
        };
        assert!(with_time(-0.6).is_none() && with_time(-0.5).is_some());
    }

    #[test]
    fn links_to_a_neighbour_take_the_scale_of_the_site_s_own_lead() {
        let parameters = PrecisionParameters {
            first: 0.7,
            growth: 2.0,
            last: 0.8,
            time: -0.1,
            west: [0.01, 0.02, 0.03],
            north: [0.0; 3],
        };
        let pattern = Pattern::new(&grid(1, 2), 3);
        let matrix = pattern.matrix(&parameters.class_values(3));
        let entry = |east: usize, west: usize| matrix.get(pattern.rows[3 + east], pattern.rows[west]);
        assert_eq!([entry(1, 0), entry(1, 1), entry(1, 2)], [0.02, 0.04, 0.06]);
        assert_eq!([entry(0, 0), entry(2, 1), entry(2, 2)], [0.02 * 0.7, 0.04, 0.02 * 0.8]);
    }

    #[test]
    fn the_band_of_150_sites_is_a_sliver_of_the_matrix() {
        let pattern = Pattern::new(&grid(10, 15), 43);
        assert!(pattern.bandwidth <= 150 + 15, "{}", pattern.bandwidth);
    }
}
