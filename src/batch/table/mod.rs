//! A policy's positions and values on a grid, for systems that cannot call the policy itself.

mod axes;
mod bands;
mod nodes;
mod reached;

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::data::{Frame, StagedFiles};
use crate::evaluate::{EvaluationSettings, Known, Measure, Strategy};
use crate::monitor::checkpoint;
use crate::numerics::multilinear::{Multilinear, grid_points};
use crate::paths::PRICE;
use crate::setting::Setting;
use crate::text::format;
use crate::{Error, Estimate, Method, Monitor, Notice, Policy, Result, Scenario};
use axes::Layout;
use bands::Bands;
use reached::Reached;

const FORMAT_VERSION: u32 = 1;
/// A loss or a gain that surely exceeds this share of the certainty equivalent, in percent, gets a warning.
const NOTABLE_LOSS_PERCENT: f64 = 0.05;

/// Where a lookup table has its nodes, and how its loss is measured.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LookupOptions {
    /// The nodes of any of [`Policy::inputs`], at every hour. Other axes follow the states that the model reaches.
    pub axes: BTreeMap<String, Vec<f64>>,
    /// Those other axes are refined up to this many rows an hour. The default is 3,000, or 30,000 with `held`.
    pub rows: Option<usize>,
    /// Test paths for the loss. The default is the scenario's.
    pub paths: Option<usize>,
    /// The seed of those paths. The default is the scenario's.
    pub seed: Option<u64>,
    /// Whether to list the two ends of the no-trade band, in place of a position for each amount held.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub bands: bool,
}

/// Positions and values on a rectangular grid for each trading hour.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LookupTable {
    /// The columns of [`Policy::inputs`], then `position` and `value`. The last axis varies fastest.
    ///
    /// A table of bands has no `held`, and ends in `sell_up_to` and `buy_back_to`. Under a market impact `sell_share` and
    /// `buy_share` follow, and under a largest trade `max_trade`.
    pub frame: Frame,
    /// What the table is of, and how good it is.
    pub summary: LookupSummary,
    reader: Interpolation,
}

/// A policy read from its table, at the dates that have a grid. The axes are its variables, then `held`.
#[derive(Clone, Debug)]
struct Interpolation {
    name: String,
    policy: Policy,
    /// For each date, one for each column that follows the axes.
    grids: Vec<Option<Vec<Multilinear>>>,
    bands: Option<Bands>,
}

impl Strategy for Interpolation {
    fn name(&self) -> &str {
        &self.name
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> Result<()> {
        let Some(Some(grids)) = self.grids.get(known.date) else { return self.policy.positions(known, positions_mwh) };
        let seen = self.policy.read(known, positions_mwh.len());
        let state: Vec<&[f64]> = seen.iter().map(AsRef::as_ref).chain([known.held_mwh]).collect();
        match &self.bands {
            Some(bands) => bands.positions(grids, &state, known.held_mwh, positions_mwh),
            None => grids[0].interpolate(&state, positions_mwh),
        }
        Ok(())
    }
}

/// It trades by multilinear interpolation, under the name of its model with `_table` added.
impl Strategy for LookupTable {
    fn name(&self) -> &str {
        self.reader.name()
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> Result<()> {
        self.reader.positions(known, positions_mwh)
    }
}

/// The description that is stored with a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LookupSummary {
    format_version: u32,
    /// The version of windbid.
    pub version: String,
    /// The model that the policy was solved in.
    pub model: String,
    /// The method that solved it.
    pub method: Method,
    /// The number of rows.
    pub rows: usize,
    /// The unit of each column.
    pub units: BTreeMap<String, String>,
    /// What interpolating the table loses against the policy.
    pub interpolation_loss: InterpolationLoss,
    /// How to read it, where that takes more than interpolation.
    pub usage: Vec<String>,
    /// What should be known before using the table.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
    scenario: serde_json::Value,
}

/// The policy's certainty equivalent less that of the table, on shared paths.
///
/// The table is read by multilinear interpolation, level beyond its ends. At hours that it leaves out,
/// the policy trades.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct InterpolationLoss {
    /// In EUR.
    pub absolute: Estimate,
    /// In percent of the size of the policy's certainty equivalent, unless that is 0.
    pub percent: Option<Estimate>,
    /// The policy's certainty equivalent.
    pub certainty_equivalent: Estimate,
    /// The model of the paths.
    pub world: String,
    /// Their number.
    pub paths: usize,
    /// Their seed.
    pub seed: u64,
}

impl Policy {
    /// Tabulates the policy, and measures the table's loss in the world model of the scenario that it was solved for.
    ///
    /// A policy does not store a model that was defined in code: use [`Scenario::table`] for those.
    pub fn table(&self, options: &LookupOptions, monitor: &dyn Monitor) -> Result<LookupTable> {
        let scenario = crate::ScenarioDraft::of_record(&self.header.provenance.scenario, "the policy's scenario")?;
        scenario.check()?.table(self, options, monitor)
    }
}

impl Scenario {
    /// [`Policy::table`] for a policy that was solved from this scenario.
    pub fn table(&self, policy: &Policy, options: &LookupOptions, monitor: &dyn Monitor) -> Result<LookupTable> {
        let (layout, settings) = (Layout::new(policy, options)?, self.loss_settings(options)?);
        let mut reached = Reached::start(self, policy)?;
        let bands = options.bands.then(|| Bands::of(policy));
        let names = [layout.names(), bands.map_or(vec!["position", "value"], Bands::names)].concat();
        let (mut columns, mut grids) = (vec![Vec::new(); names.len()], Vec::new());
        for (date, hour) in policy.trading_hours().into_iter().enumerate() {
            checkpoint(monitor, "tabulating", date, policy.header.dates.len())?;
            let states = reached.states_then_step(date);
            grids.push(layout.has_date(date).then(|| {
                let axes = layout.axes(date, &states);
                let points = grid_points(&axes);
                let outputs = match bands {
                    Some(bands) => bands.at(policy, date, &points, &states),
                    None => position_and_value(policy, date, &points),
                };
                let hours = vec![hour; points[0].len()];
                columns
                    .iter_mut()
                    .zip([&hours].into_iter().chain(&points).chain(&outputs))
                    .for_each(|(all, part)| all.extend(part));
                outputs.into_iter().map(|values| Multilinear { axes: axes.clone(), values }).collect()
            }));
        }
        let reader = Interpolation { name: format!("{}_table", policy.model()), policy: policy.clone(), grids, bands };
        let interpolation_loss = self.loss(&reader, settings, monitor)?;
        let outside = layout.warnings().map(|message| Notice::new("table.outside_range", message));
        let coarse = interpolation_loss.warning().map(|message| Notice::new("table.coarse", message));
        let notices: Vec<Notice> = outside.chain(coarse).collect();
        let summary = LookupSummary {
            format_version: FORMAT_VERSION,
            version: crate::VERSION.to_owned(),
            model: policy.model().to_owned(),
            method: policy.method(),
            rows: columns[0].len(),
            units: names.iter().map(|&name| (name.to_owned(), self.unit(name).to_owned())).collect(),
            usage: usage(policy, bands),
            warnings: Notice::messages(&notices),
            notices,
            interpolation_loss,
            scenario: policy.header.provenance.scenario.clone(),
        };
        let description = serde_json::to_string(&summary).map_err(|cause| Error::Failed(cause.to_string()))?;
        let frame =
            names.into_iter().zip(columns).fold(Frame::new(), |frame, (name, values)| frame.numbers(name, values));
        Ok(LookupTable { frame: frame.metadata("windbid", description), summary, reader })
    }

    fn loss_settings(&self, options: &LookupOptions) -> Result<EvaluationSettings> {
        Setting("paths").check_range(
            options.paths.map(|paths| paths as u64),
            *EvaluationSettings::PATHS.start(),
            *EvaluationSettings::PATHS.end(),
        )?;
        let (EvaluationSettings { paths, seed, std_error, .. }, plain) =
            (self.evaluation, EvaluationSettings::default());
        // Beside a standard error, the scenario's paths are only a cap.
        let paths = if std_error.is_some() { paths.min(plain.paths) } else { paths };
        Ok(EvaluationSettings { paths: options.paths.unwrap_or(paths), seed: options.seed.unwrap_or(seed), ..plain })
    }

    fn loss(
        &self,
        table: &Interpolation,
        settings: EvaluationSettings,
        monitor: &dyn Monitor,
    ) -> Result<InterpolationLoss> {
        const MEASURE: Measure = Measure::CertaintyEquivalent;
        let strategies: [&dyn Strategy; 2] = [&table.policy, table];
        let scores = self.test_world(settings.paths)?.score(&strategies, settings, monitor)?.scores;
        Ok(InterpolationLoss {
            absolute: scores.gap(MEASURE, 0, 1),
            percent: scores.gap_percent(MEASURE, 0, 1, 0),
            certainty_equivalent: scores.level(MEASURE, 0),
            world: self.world().to_owned(),
            paths: scores.paths(),
            seed: settings.seed,
        })
    }

    fn unit(&self, column: &str) -> &'static str {
        match column {
            "hour" => "h",
            "price" | "first_price" | "expected_spread" | "penalty_short" | "penalty_long" => "EUR/MWh",
            "held" | "position" | "sell_up_to" | "buy_back_to" => "MWh sold",
            "max_trade" => "MWh",
            "sell_share" | "buy_share" => "share of the way to the band",
            "value" => "EUR",
            "forecast" if self.problem.plant.forecasts_power() => "MW",
            "forecast" => "as the power curve's input, usually m/s",
            _ => "as in the scenario's model",
        }
    }
}

fn usage(policy: &Policy, bands: Option<Bands>) -> Vec<String> {
    let of_costs = bands.map(Bands::usage).or_else(|| {
        let option = Setting("bands");
        policy.needs_held().then(|| {
            format!("Interpolation blurs the no-trade band, so this table trades too often; {option} keeps it.")
        })
    });
    let first_price =
        policy.header.variables.iter().find(|own| own.name == PRICE).filter(|_| policy.header.is_relative);
    let of_level = first_price.map(|price| {
        let own = price.initial;
        format!("It is for a first price of {own}. For a period whose first price was F, look up the price less F plus {own}.")
    });
    of_costs.into_iter().chain(of_level).collect()
}

fn position_and_value(policy: &Policy, date: usize, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let ((state, held), mut values) = (state_and_held(policy, points), vec![0.0; points[0].len()]);
    policy.values_at(date, &state, held, &mut values);
    vec![positions_at(policy, date, points), values]
}

/// The policy's positions, given one column for each axis of its table.
fn positions_at(policy: &Policy, date: usize, points: &[Vec<f64>]) -> Vec<f64> {
    let ((state, held), mut positions) = (state_and_held(policy, points), vec![0.0; points[0].len()]);
    policy.positions_at(date, &state, held, &mut positions);
    positions
}

fn state_and_held<'a>(policy: &Policy, points: &'a [Vec<f64>]) -> (Vec<&'a [f64]>, &'a [f64]) {
    let (state, held) = points.split_at(policy.header.variables.len());
    (state.iter().map(Vec::as_slice).collect(), held.first().map_or(&[], Vec::as_slice))
}

impl InterpolationLoss {
    fn warning(&self) -> Option<String> {
        let percent = self.percent.filter(|percent| {
            let (low, high) = percent.interval_95();
            low > NOTABLE_LOSS_PERCENT || high < -NOTABLE_LOSS_PERCENT
        })?;
        if percent.value < 0.0 {
            return Some("the table beats its policy, which is noisy or not made for the world model".to_owned());
        }
        Some(format!(
            "interpolating the table loses {} percent; give it more rows, or wider and \
             finer axes",
            format::estimate(percent)
        ))
    }
}

impl fmt::Display for InterpolationLoss {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Interpolating the table loses {} EUR against the policy", format::estimate(self.absolute))?;
        if let Some(percent) = self.percent {
            write!(out, ", or {} percent,", format::estimate(percent))?;
        }
        write!(out, " on {} paths of model {}.", format::count(self.paths), self.world)
    }
}

impl LookupTable {
    /// Writes the table in the format of the extension, as [`Frame::write`] does.
    ///
    /// Parquet holds the summary as JSON under the metadata key `windbid`. Other formats get it in a second
    /// file, whose name has `.meta.json` added.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut files = StagedFiles::default();
        self.stage(&mut files, path.as_ref())?;
        files.commit()
    }

    pub(super) fn stage(&self, files: &mut StagedFiles, path: &Path) -> Result<()> {
        self.frame.stage(files, path)?;
        if Frame::keeps_metadata(path) {
            return Ok(());
        }
        let mut side_file = path.as_os_str().to_owned();
        side_file.push(".meta.json");
        files.add_json(Path::new(&side_file), &self.summary)
    }
}
