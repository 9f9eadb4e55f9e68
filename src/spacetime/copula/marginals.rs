//! The law of each site's power at each lead given its forecast, and the latent normal values of outcomes.

use rand::{Rng, RngExt};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::in_order;
use crate::numerics::normal;
use crate::spacetime::density::law::{PowerLaw, QuantileLaw, Rank};
use crate::spacetime::density::quantile_regression::{PastForecast, QuantileCurves, twentieths};
use crate::spacetime::grid::SiteGrid;
use crate::{Error, Result};

/// Neighbouring leads share their curves until each set has about this many cases.
const CASES_A_GROUP: usize = 2000;
const FEWEST_CASES: usize = 100;
/// Twentieths alone would leave 5% spread evenly out to each bound.
const TAIL_LEVELS: [f64; 4] = [0.001, 0.004, 0.01, 0.025];
/// An outcome beyond every quantile would have an infinite latent value.
const RAREST: f64 = 5e-4;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Marginals {
    pub leads: usize,
    levels: Vec<f64>,
    /// By site, and then by group of leads.
    curves: Vec<Vec<QuantileCurves>>,
}

impl Marginals {
    /// Fits on the forecast runs that begin at the rows `starts`.
    pub fn fit(history: &SiteGrid, starts: &[usize], leads: usize) -> Result<Self> {
        let upper = TAIL_LEVELS.iter().rev().map(|level| 1.0 - level);
        let levels: Vec<f64> = TAIL_LEVELS.into_iter().chain(twentieths()).chain(upper).collect();
        // Where runs overlap, each row serves at many leads and says nothing about any one of them.
        let overlap = starts.windows(2).any(|pair| pair[1] - pair[0] < leads);
        let of_site = |site: usize| {
            let cases_in = |group: usize, groups: usize| -> Vec<PastForecast> {
                let own = (0..leads).filter(|lead| lead * groups / leads == group);
                let mut rows: Vec<usize> = own.flat_map(|lead| starts.iter().map(move |start| start + lead)).collect();
                rows.sort_unstable();
                rows.dedup();
                let case = |row: usize| {
                    let [forecast, outcome] =
                        [&history.forecast, &history.observed].map(|x| x[[row, site]].clamp(0.0, 1.0));
                    (!(forecast + outcome).is_nan()).then_some(PastForecast { forecast, neighbour_error: 0.0, outcome })
                };
                rows.into_iter().filter_map(case).collect()
            };
            let most = if overlap { 1 } else { (cases_in(0, 1).len() / CASES_A_GROUP).clamp(1, leads) };
            let grouped =
                (1..=most).rev().map(|groups| (0..groups).map(|group| cases_in(group, groups)).collect::<Vec<_>>());
            let enough = grouped.into_iter().find(|groups| groups.iter().all(|cases| cases.len() >= FEWEST_CASES));
            let groups = enough.ok_or_else(|| {
                Error::input(format!(
                    "site {:?} has under {FEWEST_CASES} usable steps in training; leave it out, or train on more",
                    history.sites[site].name
                ))
            })?;
            Ok(groups.iter().map(|cases| QuantileCurves::fit(&levels, cases)).collect())
        };
        Ok(Self { leads, curves: in_order((0..history.sites.len()).into_par_iter().map(of_site))?, levels })
    }

    /// `lead` counts from 0, and `forecast` is a share of capacity.
    pub fn law(&self, site: usize, lead: usize, forecast: f64) -> QuantileLaw {
        let groups = &self.curves[site];
        groups[lead * groups.len() / self.leads].law(&self.levels, forecast.clamp(0.0, 1.0), 0.0)
    }

    /// The forecast run that begins at the row `start`. It may reach past the end of the history.
    pub fn run(&self, history: &SiteGrid, start: usize) -> Run {
        let entry = |entry: usize| {
            let (site, lead) = (entry / self.leads, entry % self.leads);
            let forecast = history.forecast.get([start + lead, site]).filter(|forecast| !forecast.is_nan())?;
            Some(Entry { law: self.law(site, lead, *forecast), outcome: history.observed[[start + lead, site]] })
        };
        Run((0..self.curves.len() * self.leads).map(entry).collect())
    }
}

/// One site at one lead.
pub struct Entry {
    pub law: QuantileLaw,
    /// NaN if it is missing.
    pub outcome: f64,
}

impl Entry {
    pub fn power(&self, latent: f64) -> f64 {
        self.law.quantile(normal::cdf(latent))
    }
}

/// The entries of one forecast run in site-major order, each `None` without a forecast.
pub struct Run(pub Vec<Option<Entry>>);

impl Run {
    /// NaN where the outcome is missing. An outcome on a point mass takes a random level within it.
    pub fn latent(&self, source: &mut impl Rng) -> Vec<f64> {
        let latent = |entry: &Option<Entry>| {
            let Some(entry) = entry.as_ref().filter(|entry| !entry.outcome.is_nan()) else { return f64::NAN };
            let Rank { below, up_to } = entry.law.rank(entry.outcome);
            normal::quantile((below + source.random::<f64>() * (up_to - below)).clamp(RAREST, 1.0 - RAREST))
        };
        self.0.iter().map(latent).collect()
    }
}
