//! Joint paths over sites and leads, given the forecasts and what has been observed.

use ndarray::{Array2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::gaussian::Conditional;
use super::marginals::Run;
use super::{CopulaKind, JointModel};
use crate::data::{Frame, Table, Timestamp};
use crate::monitor::checkpoint;
use crate::numerics::banded::BATCH;
use crate::numerics::memory;
use crate::numerics::random::{Normals, stream};
use crate::setting::Setting;
use crate::spacetime::grid::SiteGrid;
use crate::{Monitor, Notice, Result, notice};

/// Which scenarios to draw.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DrawOptions {
    /// Default 1,000.
    pub paths: usize,
    /// The time of the first lead. By default the table is cut into runs from its first time, and the last is taken
    /// that is whole or still has something to be observed.
    pub from: Option<Timestamp>,
    /// Observations are used up to this lead. By default all are, unless nothing would be left to draw.
    pub known_leads: Option<usize>,
    /// Default 1.
    pub seed: u64,
}

impl Default for DrawOptions {
    fn default() -> Self {
        Self { paths: 1000, from: None, known_leads: None, seed: 1 }
    }
}

impl DrawOptions {
    /// Checks the options for a run of this many leads, with this many values in a scenario.
    pub(super) fn check(&self, leads: usize, values: usize) -> Result<()> {
        Setting("paths").check_range(Some(self.paths), 1, 10_000_000)?;
        Setting("known_leads").check_range(self.known_leads, 0, leads)?;
        memory::check(&format!("{} scenarios of {values} values", self.paths), 16.0 * (self.paths * values) as f64)
    }
}

/// What was drawn.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ScenarioSummary {
    /// The kind of the model's copula.
    pub copula: CopulaKind,
    /// The number of scenarios.
    pub paths: usize,
    /// The time of the first lead.
    pub from: Timestamp,
    /// The number of values in a scenario: one for each site and lead that has a forecast.
    pub values: usize,
    /// How many of them were observed, and so are the same in all scenarios.
    pub conditioned_on: usize,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// Joint scenarios for one forecast run.
#[non_exhaustive]
pub struct Scenarios {
    /// What was drawn.
    pub summary: ScenarioSummary,
    pub(super) history: SiteGrid,
    /// The history's row and site of each value of a scenario.
    pub(super) cells: Vec<[usize; 2]>,
    /// By path and value, as shares of capacity.
    pub(super) shares: Array2<f64>,
}

impl Scenarios {
    /// The columns `run` (the time of the first lead), `time`, `site`, `forecast`, `observed` and the scenarios
    /// `member_1`, `member_2`, …, in the unit of the table.
    pub fn frame(&self) -> Frame {
        let SiteGrid { sites, forecast, observed, .. } = &self.history;
        let frame = Frame::new()
            .times("run", self.cells.iter().map(|_| self.summary.from))
            .times("time", self.cells.iter().map(|&[row, _]| self.history.time(row)))
            .text("site", self.cells.iter().map(|&[_, site]| &sites[site].name))
            .numbers("forecast", self.cells.iter().map(|&at| sites[at[1]].in_units(forecast[at])))
            .numbers("observed", self.cells.iter().map(|&at| sites[at[1]].in_units(observed[at])));
        self.shares.outer_iter().enumerate().fold(frame, |frame, (path, shares)| {
            let powers = self.cells.iter().zip(shares).map(|(at, &share)| sites[at[1]].in_units(share));
            frame.numbers(format!("member_{}", path + 1), powers)
        })
    }
}

/// Fills up to [`BATCH`] rows of `shares` with the power of the entries of `run` that are listed in `wanted`.
pub(super) fn draw_batch(law: &Conditional, run: &Run, wanted: &[usize], normals: &mut Normals, shares: &mut [f64]) {
    let latent = law.draw(normals);
    for (column, &index) in wanted.iter().enumerate() {
        let Some(entry) = &run.0[index] else { continue };
        for (path, &value) in shares.chunks_mut(wanted.len()).zip(&latent[index]) {
            path[column] = entry.power(value);
        }
    }
}

impl JointModel {
    /// Draws scenarios for one forecast run of `table`, which is laid out as the history was.
    pub fn scenarios(&self, table: &Table, options: &DrawOptions, monitor: &dyn Monitor) -> Result<Scenarios> {
        let leads = self.leads();
        let history = SiteGrid::read_later(table, &self.fitted.layout, None)?;
        let start = first_row(&history, leads, options.from).ok_or_else(|| {
            table.error(format!("no run begins at {}; the first begins at {}", Setting("from"), history.time(0)))
        })?;
        let mut run = self.fitted.marginals.run(&history, start);
        // A shorter run must not borrow the rows of the next.
        let reach = history.leads().unwrap_or(leads).min(leads);
        run.0.chunks_mut(leads).for_each(|of_site| of_site[reach..].fill_with(|| None));
        let wanted: Vec<usize> = (0..run.0.len()).filter(|&index| run.0[index].is_some()).collect();
        if wanted.is_empty() {
            return Err(table.error(format!("the run from {} has no forecast", history.time(start))));
        }
        options.check(leads, wanted.len())?;

        let mut latent = run.latent(&mut stream(options.seed, "observed levels", 0));
        let mut notices = history.notices.clone();
        let is_past = wanted.iter().all(|&index| !latent[index].is_nan());
        if is_past && options.known_leads.is_none() {
            notices.push(notice!(
                "run.observations_ignored",
                "the whole run is observed, so the scenarios ignore its observations; {} uses the first N",
                Setting("known_leads").with("N")
            ));
        }
        let known_leads = options.known_leads.unwrap_or(if is_past { 0 } else { leads });
        latent.chunks_mut(leads).for_each(|of_site| of_site[known_leads..].fill(f64::NAN));

        let (law, mut shares) = (self.copula.given(&latent), vec![0.0; options.paths * wanted.len()]);
        shares.par_chunks_mut(BATCH * wanted.len()).enumerate().try_for_each(|(batch, shares)| {
            draw_batch(&law, &run, &wanted, &mut Normals::new(options.seed, "scenarios", batch as u64), shares);
            checkpoint(monitor, "drawing scenarios", batch * BATCH, options.paths)
        })?;
        let mut shares = Array2::from_shape_vec((options.paths, wanted.len()), shares).expect("one row a path");
        let cells: Vec<[usize; 2]> = wanted.iter().map(|index| [start + index % leads, index / leads]).collect();
        let known: Vec<usize> = (0..wanted.len()).filter(|&column| !latent[wanted[column]].is_nan()).collect();
        known.iter().for_each(|&column| shares.index_axis_mut(Axis(1), column).fill(history.observed[cells[column]]));
        let (copula, from) = (self.fitted.kind, history.time(start));
        let summary = ScenarioSummary {
            copula,
            paths: options.paths,
            from,
            values: wanted.len(),
            conditioned_on: known.len(),
            warnings: Notice::messages(&notices),
            notices,
        };
        Ok(Scenarios { summary, history, cells, shares })
    }
}

fn first_row(history: &SiteGrid, leads: usize, from: Option<Timestamp>) -> Option<usize> {
    let length = history.leads().unwrap_or(leads);
    if let Some(from) = from {
        return (0..history.rows()).step_by(history.leads().unwrap_or(1)).find(|&row| history.time(row) == from);
    }
    let last = (history.rows() - 1) / length * length;
    let is_stub = last + length > history.rows() && history.known == history.rows();
    Some(if is_stub { last.saturating_sub(length) } else { last })
}
