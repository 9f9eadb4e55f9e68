//! The history of several sites laid out on one time grid, as shares of capacity.

mod site;
mod timeline;

use std::collections::BTreeMap;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::data::{Table, Timestamp};
use crate::history::outputs::{Outputs, SiteRows};
use crate::history::series::timestamp;
use crate::numerics::statistics::{mean, mean_direction, present};
use crate::setting::Setting;
use crate::{Notice, Result, notice};
pub use site::Site;
use timeline::{Gridded, Schedule, Timeline};

const TRAIN_UNTIL: Setting = Setting("train_until");
const BURN_IN: Setting = Setting("burn_in");
/// A site with fewer usable steps in the training period is left out.
const FEWEST_CASES: usize = 10;
/// Metered power may stray this share of capacity beyond its bounds.
const SLACK: f64 = 0.05;
/// A table with no observation above this is taken to hold shares of capacity.
const LARGEST_SHARE: f64 = 1.5;

/// How a table of several sites is read and split.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SiteOptions {
    /// Steps before this time are for training, and the rest are scored.
    pub train_until: Option<Timestamp>,
    /// The number of steps for training, in place of `train_until`.
    pub burn_in: Option<usize>,
    /// The capacity of every site, in the unit of the table. By default it comes from a `capacity` column, is 1 for
    /// shares, and is otherwise the site's largest value in training.
    pub capacity: Option<f64>,
    /// Sites to be averaged into one, under the name of their group.
    pub groups: BTreeMap<String, Vec<String>>,
}

/// What a saved state or a fitted model keeps of its history, in order to read later tables alike.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    pub sites: Vec<Site>,
    pub step_seconds: i64,
    /// The first lead of a forecast run, if the history had a column of leads.
    pub first_lead_seconds: Option<i64>,
    groups: BTreeMap<String, Vec<String>>,
}

/// What a history is read for, which settles its default split and what its leads mean.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Correction,
    JointModel,
}

/// The forecast wind over all sites.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Wind {
    pub direction: f64,
    pub speed: f64,
}

/// Where a later table takes up.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Resumption {
    pub seconds: i64,
    pub wind: Wind,
}

/// The arrays run by row and site. Power is NaN where it is missing; missing wind has been filled in.
pub struct SiteGrid {
    pub sites: Vec<Site>,
    timeline: Timeline,
    groups: BTreeMap<String, Vec<String>>,
    pub forecast: Array2<f64>,
    pub observed: Array2<f64>,
    pub direction: Array2<f64>,
    pub speed: Array2<f64>,
    pub regional: Vec<Wind>,
    pub has_direction: bool,
    pub has_speed: bool,
    /// The number of rows that are for training.
    pub training: usize,
    /// The number of rows up to the last one with an observation.
    pub known: usize,
    pub notices: Vec<Notice>,
}

/// `purpose` is absent for a later table, which needs no observations.
fn site_rows(table: &Table, purpose: Option<Purpose>) -> Result<SiteRows> {
    // A joint model reads its table again for the scenarios, which then report the unused columns.
    Outputs::new(table)?.by_site(purpose.is_some(), purpose != Some(Purpose::JointModel))
}

fn rows_known(observed: Option<&Array2<f64>>) -> usize {
    let last = observed.and_then(|values| values.outer_iter().rposition(|row| row.iter().any(|value| !value.is_nan())));
    last.map_or(0, |last| last + 1)
}

impl SiteGrid {
    /// Reads a history to learn from.
    pub fn read(table: &Table, options: &SiteOptions, purpose: Purpose) -> Result<Self> {
        Setting("capacity").check_range(options.capacity, 1e-6, 1e12)?;
        let mut notices = Vec::new();
        let mut columns = site_rows(table, Some(purpose))?;
        if purpose == Purpose::Correction {
            columns.ignore_needless_leads();
        }
        let mut grid = Gridded::new(table, columns, Schedule::default(), &mut notices)?;
        grid.merge_groups(&options.groups)?;
        let (known, seconds) = (rows_known(grid.readings.observed.as_ref()), &grid.timeline.seconds);
        let training = match (options.train_until, options.burn_in) {
            (Some(_), Some(_)) => {
                return Err(crate::Error::input(format!("give {TRAIN_UNTIL} or {BURN_IN}, not both")));
            }
            (Some(until), None) => seconds.iter().take_while(|&&time| time < until.as_second()).count(),
            (None, Some(steps)) => steps,
            (None, None) if purpose == Purpose::Correction => (known / 2).min(5000),
            (None, None) => known * 3 / 4,
        };
        let (mut sites, mut kept, training) = (Vec::new(), Vec::new(), training.min(known));
        let mut trained_on = grid.readings.observed.iter().flatten().take(training * grid.site_names.len());
        let in_shares = !trained_on.any(|&power| power > LARGEST_SHARE);
        for (index, name) in grid.site_names.iter().enumerate() {
            match Site::learn(&grid, index, training, options.capacity, in_shares) {
                Some(site) => {
                    sites.push(site);
                    kept.push(vec![index]);
                }
                None => notices.push(
                    notice!(
                        "fit.site_left_out",
                        "site {name:?} is left out: it has under {FEWEST_CASES} usable steps in training"
                    )
                    .about(name),
                ),
            }
        }
        if sites.is_empty() {
            return Err(table.error(format!(
                "no site has {FEWEST_CASES} steps with a forecast and an observation among the {training} steps for \
                 training, which start at {}; give a longer history, or move {TRAIN_UNTIL} or {BURN_IN}",
                timestamp(seconds[0])
            )));
        }
        if grid.readings.forecast.is_none() {
            notices.push(notice!(
                "history.power_curve_fitted",
                "there is no forecast column, so forecasts come from power curves fitted on the training period"
            ));
        }
        grid.regroup(sites.iter().map(|site| site.name.clone()).collect(), &kept);
        let Timeline { step_seconds, first_lead_seconds, .. } = grid.timeline;
        let layout = Layout { sites, step_seconds, first_lead_seconds, groups: options.groups.clone() };
        Self::assemble(table, grid, layout, training, Wind::default(), notices)
    }

    /// Reads a later table for sites that are already known. None of it is for training.
    pub fn read_later(table: &Table, layout: &Layout, resumption: Option<Resumption>) -> Result<Self> {
        let mut notices = Vec::new();
        let schedule =
            Schedule { step_seconds: Some(layout.step_seconds), start_seconds: resumption.map(|at| at.seconds) };
        let mut columns = site_rows(table, None)?;
        if resumption.is_some() {
            columns.ignore_needless_leads();
        }
        let mut grid = Gridded::new(table, columns, schedule, &mut notices)?;
        if let Some((fitted, given)) = layout.first_lead_seconds.zip(grid.timeline.first_lead_seconds)
            && fitted != given
        {
            let [fitted, given] = [fitted, given].map(|seconds| seconds as f64 / 3600.0);
            return Err(table.error(format!("the leads begin at {given} h, and those of the model at {fitted} h")));
        }
        grid.merge_groups(&layout.groups)?;
        let names: Vec<String> = layout.sites.iter().map(|site| site.name.clone()).collect();
        let found: Vec<Vec<usize>> =
            names.iter().map(|name| Vec::from_iter(grid.site_names.iter().position(|own| own == name))).collect();
        if found.iter().all(Vec::is_empty) {
            return Err(table.error(format!("none of the model's sites is here; they are {names:?}")));
        }
        let absent = names.iter().zip(&found).filter(|(_, found)| found.is_empty());
        notices.extend(absent.map(|(name, _)| {
            notice!("data.site_missing", "site {name:?} has no rows, so it gets no forecast").about(name)
        }));
        let unknown = grid.site_names.iter().filter(|name| !names.contains(name));
        notices.extend(unknown.map(|name| {
            notice!("history.site_unknown", "site {name:?} is left out: the model was made without it").about(name)
        }));
        grid.regroup(names, &found);
        let wind = resumption.map_or(Wind::default(), |at| at.wind);
        let mut history = Self::assemble(table, grid, layout.clone(), 0, wind, notices)?;
        history.check_unit(table).map(|()| history)
    }

    /// A later table in another unit than the first would spoil a state without any other sign.
    fn check_unit(&mut self, table: &Table) -> Result<()> {
        for (what, values) in [("forecasts", &self.forecast), ("observations", &self.observed)] {
            let shares = || values.iter().filter(|share| !share.is_nan());
            if 2 * shares().filter(|&&share| share > LARGEST_SHARE).count() > shares().count() {
                let Site { name, capacity, .. } = &self.sites[0];
                let example = format!("such as {capacity} for {name:?}");
                return Err(
                    table.error(format!("most {what} are far above the model's capacities, {example}; check the unit"))
                );
            }
            if shares().count() >= FEWEST_CASES && shares().all(|&share| share < 0.02) {
                self.notices.push(notice!(
                    "data.near_zero",
                    "no {what} reach 2% of the capacities; unless it is calm, check the unit"
                ));
            }
        }
        Ok(())
    }

    fn assemble(
        table: &Table,
        grid: Gridded,
        layout: Layout,
        training: usize,
        wind: Wind,
        notices: Vec<Notice>,
    ) -> Result<Self> {
        let (Gridded { timeline, readings, .. }, Layout { sites, groups, .. }) = (grid, layout);
        let or_missing = |values: Option<_>| {
            values.unwrap_or_else(|| Array2::from_elem((timeline.seconds.len(), sites.len()), f64::NAN))
        };
        let (has_direction, has_speed) = (readings.direction.is_some(), readings.speed.is_some());
        let (known, speed) = (rows_known(readings.observed.as_ref()), or_missing(readings.speed));
        let forecast =
            match (readings.forecast, sites.iter().map(|site| site.curve.as_ref()).collect::<Option<Vec<_>>>()) {
                (Some(forecast), None) => forecast,
                (_, Some(curves)) if has_speed => {
                    Array2::from_shape_fn(speed.dim(), |at| curves[at.1].power(speed[at]))
                }
                (_, Some(_)) => {
                    return Err(table.error("the model was made from forecast wind, so it needs speed, or u and v"));
                }
                (None, None) => {
                    return Err(
                        table.error("the model was made from forecasts of power, so it needs a forecast column")
                    );
                }
            };
        let capacities: ndarray::Array1<f64> = sites.iter().map(|site| site.capacity).collect();
        let (observed, direction) = (or_missing(readings.observed) / &capacities, or_missing(readings.direction));
        let mut history = Self {
            forecast: forecast / &capacities,
            direction: direction.mapv(|degrees| degrees.rem_euclid(360.0)),
            regional: Vec::new(),
            notices: [table.notices(), Notice::joined(notices)].concat(),
            sites,
            timeline,
            groups,
            observed,
            speed,
            has_direction,
            has_speed,
            training,
            known,
        };
        history.fill_wind(wind);
        let gaps = (0..known).flat_map(|row| (0..capacities.len()).map(move |site| (row, site)));
        let gaps = gaps.filter(|&(row, site)| history.error(row, site).is_nan()).count();
        if gaps > 0 {
            let all = known * capacities.len();
            history.notices.push(notice!(
                "data.gaps",
                "{gaps} of {all} steps of the sites lack a forecast or an observation, and are bridged"
            ));
        }
        Ok(history)
    }

    /// A site without wind takes that of the region, and the region without wind keeps its last.
    fn fill_wind(&mut self, mut wind: Wind) {
        let or = |value: f64, fallback: f64| if value.is_nan() { fallback } else { value };
        for (mut directions, mut speeds) in self.direction.rows_mut().into_iter().zip(self.speed.rows_mut()) {
            wind.direction = or(mean_direction(present(directions.to_vec())), wind.direction);
            wind.speed = or(mean(present(speeds.to_vec())), wind.speed);
            directions.mapv_inplace(|own| or(own, wind.direction));
            speeds.mapv_inplace(|own| or(own, wind.speed));
            self.regional.push(wind);
        }
    }

    /// Warns where a method that takes power to lie between 0 and capacity meets power far outside.
    pub fn warn_of_bounds(&mut self) {
        let outside = self.observed.iter().filter(|&&share| (share - 0.5).abs() > 0.5 + SLACK).count();
        if outside > 0 {
            self.notices.push(notice!(
                "data.output_out_of_bounds",
                "{outside} observations lie well outside 0 to capacity, where no density reaches; check {}",
                Setting("capacity")
            ));
        }
    }

    pub fn layout(&self) -> Layout {
        let Timeline { step_seconds, first_lead_seconds, .. } = self.timeline;
        Layout { sites: self.sites.clone(), step_seconds, first_lead_seconds, groups: self.groups.clone() }
    }

    pub fn rows(&self) -> usize {
        self.timeline.seconds.len()
    }

    /// The number of leads in each forecast run, if the table has a column of leads.
    pub fn leads(&self) -> Option<usize> {
        self.timeline.leads
    }

    pub fn seconds(&self, row: usize) -> i64 {
        self.timeline.seconds[row]
    }

    pub fn time(&self, row: usize) -> Timestamp {
        timestamp(self.seconds(row))
    }

    pub fn steps_a_day(&self) -> usize {
        (86_400 / self.timeline.step_seconds).max(1) as usize
    }

    pub fn error(&self, row: usize, site: usize) -> f64 {
        self.observed[[row, site]] - self.forecast[[row, site]]
    }
}
