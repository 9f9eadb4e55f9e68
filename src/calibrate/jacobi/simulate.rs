//! Paths and bands around a given forecast.

use std::sync::atomic::{AtomicUsize, Ordering};

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::FittedJacobi;
use super::held_out::outlook;
use super::shares::{Provider, Reading, Shares, day_of, is_wild};
use crate::data::{Frame, Table};
use crate::forecast::jacobi::JacobiParameters;
use crate::forecast::jacobi::marginal::Marginal;
use crate::forecast::jacobi::moments::Moments;
use crate::forecast::jacobi::path::ForecastPath;
use crate::forecast::jacobi::step::JacobiStep;
use crate::history::Role;
use crate::history::outputs::Outputs;
use crate::history::series::timestamp;
use crate::monitor::checkpoint;
use crate::numerics::random::Normals;
use crate::numerics::{memory, normal};
use crate::setting::Setting;
use crate::{Error, Monitor, Notice, Result, notice};

const COVERAGES: [f64; 3] = [0.98, 0.9, 0.5];
const PATHS_PER_BLOCK: usize = 256;

/// The settings of [`simulate`].
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// The capacity in MW. By default it is the table's capacity column, or else that of the fit.
    pub capacity: Option<f64>,
    /// The first time to simulate. By default it is the forecast's first.
    pub from: Option<Timestamp>,
    /// The last time to simulate. By default it is the forecast's last.
    pub until: Option<Timestamp>,
    /// The output at the first time, if it is known, in the unit of the forecast.
    pub start: Option<f64>,
    /// The longest time between rows, rounded to seconds. By default there are only the table's times.
    pub step_hours: Option<f64>,
    /// The number of paths. The default is 100. The bands do not depend on it.
    pub paths: usize,
    /// The seed of the paths.
    pub seed: u64,
}

impl Default for SimulationOptions {
    fn default() -> Self {
        Self { capacity: None, from: None, until: None, start: None, step_hours: None, paths: 100, seed: 1 }
    }
}

/// The law of the output over time. Values are in MW if there is a capacity, and otherwise shares.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// The capacity.
    pub capacity_mw: Option<f64>,
    /// The times of the forecast and of the observations.
    pub times: Vec<Timestamp>,
    /// The forecast, interpolated but not corrected.
    pub forecast: Vec<f64>,
    /// The model's mean.
    pub mean: Vec<f64>,
    /// Central bands, widest first. They follow from the moments, and so have no sampling error.
    pub bands: Vec<Band>,
    /// The realised output, or NaN. The model does not see it.
    pub observed: Vec<f64>,
    /// Simulated paths, each with a value for every time.
    pub paths: Vec<Vec<f64>>,
    /// What was assumed or left out.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
}

/// The range that holds the output with some probability, at each time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Band {
    /// That probability.
    pub coverage: f64,
    /// The lower edge.
    pub low: Vec<f64>,
    /// The upper edge.
    pub high: Vec<f64>,
    /// The share of the realised outputs that it holds, if there are any.
    pub realised_coverage: Option<f64>,
}

fn first_moments(parameters: &JacobiParameters, path: &ForecastPath, day: f64, start: Option<f64>) -> Moments {
    start.map_or_else(|| parameters.opening(path.at(day)), Moments::certain)
}

/// The quantile of an output at a normal shock.
fn quantiles(moments: Moments) -> impl Fn(f64) -> f64 + Copy {
    let law = (moments.variance > 0.0).then(|| Marginal::matching(moments));
    move |shock| law.map_or(moments.mean, |law| law.at(shock))
}

/// Simulates the output around the forecast in a table of `time,forecast`, which may also have `observed`.
pub fn simulate(
    model: &FittedJacobi,
    table: &Table,
    options: &SimulationOptions,
    monitor: &dyn Monitor,
) -> Result<Simulation> {
    let (outputs, mut notices) = (Outputs::new(table)?, Vec::new());
    let capacity = options.capacity.or(model.capacity_mw.filter(|_| outputs.column(Role::Capacity).is_none()));
    let Shares { observed, providers, capacity_mw, .. } = Shares::read(table, outputs, capacity, &[], &mut notices)?;
    let (provider, model, scale) = (&providers[0], FittedJacobi { capacity_mw, ..*model }, capacity_mw.unwrap_or(1.0));
    if let Some(start) = options.start.filter(|start| is_wild(start / scale)) {
        return Err(Error::input(format!(
            "{} is not allowed: it must be from 0 to {scale}",
            Setting("start").with(start)
        )));
    }
    let start = options.start.map(|start| (start / scale).clamp(0.0, 1.0));

    let seconds = refine(&grid(provider, &observed, options).map_err(|problem| table.error(problem))?, options)?;
    let share_at = |second: &i64| {
        observed.binary_search_by_key(second, |seen| seen.second).map_or(f64::NAN, |at| observed[at].share)
    };
    let shares: Vec<f64> = seconds.iter().map(share_at).collect();
    let mut simulation = Simulation::without_paths(&model, provider, &seconds, &shares, start);
    let days: Vec<f64> = seconds.iter().copied().map(day_of).collect();
    simulation.paths =
        draw_paths(&model.parameters, &model.parameters.path(&provider.knots), &days, start, options, monitor)?;
    simulation.paths.iter_mut().flatten().for_each(|share| *share *= scale);

    let is_bridged = !provider.covers(days[0], days[days.len() - 1]);
    let is_tiny = model.capacity_mw.is_some_and(|mw| mw > 20.0) && simulation.forecast.iter().all(|&mw| mw <= 1.0);
    simulation.notices = table.notices().into_iter().chain(notices).collect();
    simulation.notices.extend(
        is_bridged.then(|| notice!("data.forecast_gaps", "the forecast has gaps, which are bridged by straight lines")),
    );
    simulation.notices.extend(is_tiny.then(|| {
        notice!(
            "setting.capacity_too_large",
            "the forecast is read as MW out of {scale}; if it holds shares, pass {}",
            Setting("capacity").with(1)
        )
    }));
    simulation.notices.extend((providers.len() > 1).then(|| {
        notice!(
            "history.first_provider",
            "of several forecasts, the first is used, {:?}; choose one with {}",
            provider.name,
            Role::Forecast.option()
        )
    }));
    simulation.warnings = Notice::messages(&simulation.notices);
    Ok(simulation)
}

/// The times of the forecast and the observations, where the forecast and the chosen span overlap.
fn grid(
    provider: &Provider,
    observed: &[Reading],
    options: &SimulationOptions,
) -> std::result::Result<Vec<i64>, String> {
    let mut seconds: Vec<i64> = provider.knots.iter().map(|knot| (knot.day * 86_400.0).round() as i64).collect();
    let (first, last) = (seconds[0], seconds[seconds.len() - 1]);
    let [from, until] = [options.from, options.until].map(|time| time.map(Timestamp::as_second));
    let span = from.unwrap_or(first).max(first)..=until.unwrap_or(last).min(last);
    seconds.extend(observed.iter().map(|seen| seen.second).chain(from).chain(until));
    seconds.retain(|second| span.contains(second));
    seconds.sort_unstable();
    seconds.dedup();
    if seconds.len() < 2 {
        return Err(format!(
            "the forecast runs from {} to {}, which leaves no span to simulate",
            timestamp(first),
            timestamp(last)
        ));
    }
    Ok(seconds)
}

/// Adds times until no step is longer than the options allow, unless the work would then not fit in memory.
fn refine(seconds: &[i64], options: &SimulationOptions) -> Result<Vec<i64>> {
    /// For a prepared step, the bands and the rest.
    const BYTES_PER_TIME: f64 = 1000.0;
    let step = match options.step_hours {
        None => i64::MAX,
        Some(hours) if hours > 0.0 => (hours * 3600.0).round().max(1.0) as i64,
        Some(hours) => return Err(Error::input(format!("step = {hours} is not allowed: it must be above 0 hours"))),
    };
    let parts = |span: &[i64]| 1 + (span[1] - span[0] - 1) / step;
    let times = 1 + seconds.windows(2).map(parts).sum::<i64>();
    // The paths are held twice while they are written.
    let bytes = (times + 8) as f64 * (BYTES_PER_TIME + 16.0 * options.paths as f64);
    memory::check(&format!("{} paths of {times} times", options.paths), bytes)?;
    let spans = seconds
        .windows(2)
        .flat_map(|span| (0..parts(span)).map(move |part| span[0] + (span[1] - span[0]) * part / parts(span)));
    Ok(spans.chain(seconds.last().copied()).collect())
}

/// Paths of the output's share at the rising `days`.
fn draw_paths(
    parameters: &JacobiParameters,
    path: &ForecastPath,
    days: &[f64],
    start: Option<f64>,
    options: &SimulationOptions,
    monitor: &dyn Monitor,
) -> Result<Vec<Vec<f64>>> {
    if options.paths == 0 {
        return Ok(Vec::new());
    }
    let prepared = AtomicUsize::new(0);
    let prepare = |span: &[f64]| {
        checkpoint(monitor, "preparing steps", prepared.fetch_add(1, Ordering::Relaxed), days.len())?;
        Ok(JacobiStep::new(parameters.diffusion(), &path.fine_pieces(span[0], span[1])))
    };
    let steps: Vec<JacobiStep> = days.par_windows(2).map(prepare).collect::<Result<_>>()?;
    let first = quantiles(first_moments(parameters, path, days[0], start));
    let (mut paths, done) = (vec![vec![0.0; days.len()]; options.paths], AtomicUsize::new(0));
    paths.par_chunks_mut(PATHS_PER_BLOCK).enumerate().try_for_each(|(block, paths)| {
        let (mut normals, mut shocks) =
            (Normals::new(options.seed, "jacobi paths", block as u64), vec![0.0; paths.len()]);
        normals.fill(&mut shocks);
        let mut shares: Vec<f64> = shocks.iter().copied().map(first).collect();
        for time in 0..days.len() {
            paths.iter_mut().zip(&shares).for_each(|(path, &share)| path[time] = share);
            if let Some(step) = steps.get(time) {
                normals.fill(&mut shocks);
                step.advance(&mut shares, &shocks);
            }
        }
        checkpoint(monitor, "simulating", done.fetch_add(paths.len(), Ordering::Relaxed), options.paths)
    })?;
    Ok(paths)
}

impl Simulation {
    /// The mean and the bands at the rising `seconds`. `observed` and `start` are shares.
    pub(super) fn without_paths(
        model: &FittedJacobi,
        provider: &Provider,
        seconds: &[i64],
        observed: &[f64],
        start: Option<f64>,
    ) -> Self {
        let (parameters, scale) = (&model.parameters, model.capacity_mw.unwrap_or(1.0));
        let (raw, path) = (ForecastPath::new(provider.knots.clone(), 0.0), parameters.path(&provider.knots));
        let days: Vec<f64> = seconds.iter().copied().map(day_of).collect();
        let moments = outlook(parameters, &path, first_moments(parameters, &path, days[0], start), &days);
        let laws: Vec<_> = moments.par_iter().map(|&moments| quantiles(moments)).collect();
        let observed: Vec<f64> = observed.iter().map(|share| share * scale).collect();
        let known = observed.iter().filter(|value| !value.is_nan()).count();
        let band = |coverage: f64| {
            let shock = normal::quantile(0.5 + coverage / 2.0);
            let [low, high] =
                [-shock, shock].map(|shock| laws.iter().map(|law| law(shock) * scale).collect::<Vec<_>>());
            let inside = (0..days.len()).filter(|&time| (low[time]..=high[time]).contains(&observed[time])).count();
            Band { coverage, low, high, realised_coverage: (known > 0).then(|| inside as f64 / known as f64) }
        };
        Self {
            capacity_mw: model.capacity_mw,
            times: seconds.iter().copied().map(timestamp).collect(),
            forecast: days.iter().map(|&day| raw.at(day) * scale).collect(),
            mean: moments.iter().map(|moments| moments.mean * scale).collect(),
            bands: COVERAGES.map(band).to_vec(),
            observed,
            paths: Vec::new(),
            warnings: Vec::new(),
            notices: Vec::new(),
        }
    }

    /// One row a time: `time`, `forecast`, `mean`, the bands' edges from `p1` to `p99`, `observed`, and the paths.
    pub fn to_frame(&self) -> Frame {
        let name = |level: f64| format!("p{:.0}", 100.0 * level);
        let lows = self.bands.iter().map(|band| (name(0.5 - band.coverage / 2.0), &band.low));
        let highs = self.bands.iter().rev().map(|band| (name(0.5 + band.coverage / 2.0), &band.high));
        let paths = (1..).zip(&self.paths).map(|(number, path)| (format!("path_{number}"), path));
        let first = [("forecast".to_owned(), &self.forecast), ("mean".to_owned(), &self.mean)];
        let columns = first.into_iter().chain(lows).chain(highs).chain([("observed".to_owned(), &self.observed)]);
        let frame = Frame::new().times("time", self.times.iter().copied());
        columns.chain(paths).fold(frame, |frame, (name, values)| frame.numbers(name, values.iter().copied()))
    }
}
