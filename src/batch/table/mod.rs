//! A policy's positions and values on a grid, for systems that cannot call the policy itself.

mod axes;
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
use crate::setting::Setting;
use crate::text::format;
use crate::{Error, Estimate, Method, Monitor, Notice, Policy, Result, Scenario};
use axes::Layout;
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
}

/// Positions and values on a rectangular grid for each trading hour.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LookupTable {
    /// The columns of [`Policy::inputs`], then `position` and `value`. The last axis varies fastest.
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
    grids: Vec<Option<Multilinear>>,
}

impl Strategy for Interpolation {
    fn name(&self) -> &str {
        &self.name
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> Result<()> {
        let Some(Some(grid)) = self.grids.get(known.date) else { return self.policy.positions(known, positions_mwh) };
        let seen = self.policy.read(known, positions_mwh.len());
        grid.interpolate(&seen.iter().map(AsRef::as_ref).chain([known.held_mwh]).collect::<Vec<_>>(), positions_mwh);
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
        let mut columns = vec![Vec::new(); policy.inputs().len() + 2];
        let mut grids = Vec::new();
        for (date, hour) in policy.trading_hours().into_iter().enumerate() {
            checkpoint(monitor, "tabulating", date, policy.header.dates.len())?;
            let states = reached.states_then_step(date);
            grids.push(
                layout.has_date(date).then(|| tabulate(policy, date, layout.axes(date, &states), hour, &mut columns)),
            );
        }
        let reader = Interpolation { name: format!("{}_table", policy.model()), policy: policy.clone(), grids };
        let interpolation_loss = self.loss(&reader, settings, monitor)?;
        let names = [policy.inputs(), vec!["position", "value"]].concat();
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
            "held" | "position" => "MWh sold",
            "value" => "EUR",
            "forecast" if self.problem.plant.forecasts_power() => "MW",
            "forecast" => "as the power curve's input, usually m/s",
            _ => "as in the scenario's model",
        }
    }
}

/// Appends one date's rows to `columns`, and returns its positions.
fn tabulate(policy: &Policy, date: usize, axes: Vec<Vec<f64>>, hour: f64, columns: &mut [Vec<f64>]) -> Multilinear {
    let points = grid_points(&axes);
    let (positions, mut values) = (positions_at(policy, date, &points), vec![0.0; points[0].len()]);
    let (state, held) = state_and_held(policy, &points);
    policy.values_at(date, &state, held, &mut values);
    let hours = vec![hour; values.len()];
    let parts = [&hours].into_iter().chain(&points).chain([&positions, &values]);
    columns.iter_mut().zip(parts).for_each(|(column, part)| column.extend(part));
    Multilinear { axes, values: positions }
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
            "interpolating the table loses {} percent of the certainty equivalent; give it more rows, or wider and \
             finer axes",
            format::estimate(percent)
        ))
    }
}

impl fmt::Display for InterpolationLoss {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Interpolating the table loses {} EUR against the policy", format::estimate(self.absolute))?;
        if let Some(percent) = self.percent {
            write!(out, ", or {} percent of the certainty equivalent,", format::estimate(percent))?;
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
