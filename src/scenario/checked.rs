//! A scenario whose every setting has been checked.

use std::sync::Arc;

use super::hours::ByHour;
use crate::data::keys::{Allowed, suggest};
use crate::evaluate::{Benchmark, EvaluationSettings, Strategy};
use crate::forecast::{FORECAST, ForecastModel, Scale, UNCERTAINTY, Variable, place_of};
use crate::market::Problem;
use crate::numerics::memory;
use crate::paths::{Input, StateSpace};
use crate::solver::{Method, Policy, SolverSettings, Task};
use crate::text::format::significant;
use crate::{Error, Monitor, Result};

const MAX_MODELS: usize = 16;
const MAX_NAME_LETTERS: usize = 60;

/// A [`Problem`] with forecast models, and how to solve and score them.
///
/// ```
/// use windbid::forecast::{FixedUncertainty, LawKind};
/// use windbid::market::price::Brownian;
/// use windbid::market::{Market, Plant, Problem, Settlement, Trader};
///
/// let mut market = Market::new(60.0, Brownian::new(3.0), &[0.0, 12.0, 22.0], 24.0);
/// market.settlement = Settlement::penalties(25.0, 5.0);
/// let problem = Problem::new(market, Plant::new(100.0), Trader::new(0.0005))?;
/// let model = FixedUncertainty::new(LawKind::Normal, 45.0, 2.0)?;
/// let policy = windbid::Scenario::new(problem, "B", model)?.solve("B", &())?;
/// assert!((policy.first_position() - 45.0).abs() < 5.0);
/// # Ok::<(), windbid::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) problem: Problem,
    pub(crate) models: Vec<NamedModel>,
    /// The user's own, which are scored beside the policies.
    pub(crate) strategies: Vec<Arc<dyn Strategy>>,
    /// The index of the model that strategies are scored in.
    pub(crate) world: usize,
    pub(crate) solver: SolverSettings,
    pub(crate) evaluation: EvaluationSettings,
    pub(crate) by_hour: ByHour,
    /// Every key of its file with its value or default, as a record. It refers to no other file.
    pub(crate) settings: serde_json::Value,
    pub(crate) warnings: Vec<String>,
    pub(super) notes: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct NamedModel {
    pub name: String,
    pub model: Arc<dyn ForecastModel>,
}

impl Scenario {
    /// A scenario with one model, which is also the world that strategies are scored in, and the default settings.
    ///
    /// It has no file, so its summaries and policies do not record its settings.
    pub fn new(problem: Problem, name: &str, model: impl ForecastModel + 'static) -> Result<Self> {
        Self::without_models(problem).with_model(name, model)
    }

    pub(super) fn without_models(problem: Problem) -> Self {
        Self {
            problem,
            models: Vec::new(),
            strategies: Vec::new(),
            world: 0,
            solver: SolverSettings::default(),
            evaluation: EvaluationSettings::default(),
            by_hour: ByHour::default(),
            settings: serde_json::Map::new().into(),
            warnings: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// Adds a model, whose policy is scored in the world of the first.
    pub fn with_model(self, name: &str, model: impl ForecastModel + 'static) -> Result<Self> {
        self.with_named(NamedModel { name: name.to_owned(), model: Arc::new(model) })
    }

    pub(super) fn with_named(mut self, named: NamedModel) -> Result<Self> {
        if self.models.len() == MAX_MODELS {
            return Err(Self::wrong_model_count());
        }
        self.check_name(&named.name)?;
        let variables = named.model.variables();
        StateSpace::new(&self.problem, variables.clone(), &[])
            .map_err(|cause| cause.within(format!("model {}", named.name)))?;
        self.warnings.extend(self.doubtful_forecast(&named.name, &variables));
        self.models.push(named);
        Ok(self)
    }

    pub(super) fn wrong_model_count() -> Error {
        Error::setting("models", format!("must hold 1 to {MAX_MODELS} models, each in a table such as [models.A]"))
    }

    /// Adds a strategy of your own, to be scored beside the policies and the benchmarks.
    pub fn with_strategy(self, strategy: impl Strategy + 'static) -> Result<Self> {
        self.with_shared_strategy(Arc::new(strategy))
    }

    pub(super) fn with_shared_strategy(mut self, strategy: Arc<dyn Strategy>) -> Result<Self> {
        self.check_name(strategy.name())?;
        self.strategies.push(strategy);
        Ok(self)
    }

    fn check_name(&self, name: &str) -> Result<()> {
        let mut others = self.models().into_iter().chain(self.strategies.iter().map(|strategy| strategy.name()));
        let is_taken = others.any(|other| other.to_lowercase() == name.to_lowercase())
            || Benchmark::ALL.iter().any(|benchmark| benchmark.name() == name);
        if is_taken || !(1..=MAX_NAME_LETTERS).contains(&name.chars().count()) {
            let complaint = format!(
                "has the name {name:?}, which is not allowed: a name has 1 to {MAX_NAME_LETTERS} letters, and is not \
                 that of a benchmark or, in any letter case, of another model or strategy"
            );
            return Err(Error::setting("models", complaint));
        }
        Ok(())
    }

    /// A warning if a first forecast looks as if it were in another unit.
    fn doubtful_forecast(&self, name: &str, variables: &[Variable]) -> Option<String> {
        let (plant, forecast) = (&self.problem.plant, variables[place_of(variables, FORECAST)?].initial);
        let last_corner = self.problem.production.curve.corners().into_iter().fold(0.0, f64::max);
        let (is_doubtful, range) = match plant.forecasts_power() {
            true => (plant.is_exceeded_by(forecast), format!("the capacity of {last_corner} MW")),
            false => (
                last_corner > 0.0 && forecast > 2.0 * last_corner,
                format!("the power curve, which ends at {last_corner}"),
            ),
        };
        is_doubtful.then(|| {
            format!("the forecast of {name} is {}, far beyond {range}; check its unit", significant(forecast, 3))
        })
    }

    /// Replaces the solver's settings. Add the models first.
    ///
    /// Each range of first states is widened to hold the models' own. One of `uncertainty` is in the unit of the
    /// first model that has it, and is converted for the others.
    pub fn with_solver(mut self, mut solver: SolverSettings) -> Result<Self> {
        solver.check(&self.problem)?;
        let variables = self.start_variables()?;
        solver.start_unit = place_of(&variables, UNCERTAINTY).and_then(|place| variables[place].variance_unit);
        for (name, range) in &mut solver.start {
            let named = || variables.iter().filter(|variable| variable.name == *name);
            if named().next().is_none() {
                let known: Vec<&str> = variables.iter().map(|variable| variable.name.as_str()).collect();
                return Err(Error::setting(
                    "solver.start",
                    format!("has the unknown `{name}`. {}", suggest(name, &known)),
                ));
            }
            let allowed = match () {
                () if named().any(|variable| variable.scale == Scale::Log) => Allowed::positive_up_to(1e12),
                () if name.starts_with("penalty") || named().any(|variable| variable.scale == Scale::SquareRoot) => {
                    Allowed::between(0.0, 1e12)
                }
                () => Allowed::within(1e12),
            };
            if !(allowed.contains(range[0]) && allowed.contains(range[1]) && range[0] <= range[1]) {
                let complaint =
                    format!("is not allowed: {name} must be [low, high], two numbers {allowed}, the lower one first");
                return Err(Error::setting("solver.start", complaint));
            }
            for variable in
                named().filter(|variable| variable.variance_unit.is_none_or(|unit| Some(unit) == solver.start_unit))
            {
                *range = [range[0].min(variable.initial), range[1].max(variable.initial)];
            }
        }
        self.check_memory(&solver)?;
        self.solver = solver;
        Ok(self)
    }

    /// The variables that may have a range of first states.
    pub(super) fn start_variables(&self) -> Result<Vec<Variable>> {
        let mut variables = Vec::new();
        for named in &self.models {
            variables.extend(StateSpace::new(&self.problem, named.model.variables(), &[])?.variables);
        }
        variables.extend(Input::OF_SETTLEMENT.map(|input| input.variable(&self.problem)));
        Ok(variables)
    }

    /// Replaces the number of test paths and the seed.
    pub fn with_evaluation(self, evaluation: EvaluationSettings) -> Result<Self> {
        Allowed::counts(EvaluationSettings::PATHS).check("evaluation.paths", evaluation.paths as f64)?;
        evaluation.std_error.map(|aim| EvaluationSettings::STD_ERROR.check("evaluation.std_error", aim)).transpose()?;
        Ok(Self { evaluation, ..self })
    }

    /// Its problem.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The names of its models.
    pub fn models(&self) -> Vec<&str> {
        self.models.iter().map(|model| model.name.as_str()).collect()
    }

    /// The name of the model that strategies are scored in.
    pub fn world(&self) -> &str {
        &self.models[self.world].name
    }

    /// What was made of its keys that the file does not show, such as the correction of a forecast by a fitted model.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Every key with its value or default, as a scenario file that refers to no other file.
    pub fn to_toml(&self) -> String {
        toml::to_string(&self.settings).unwrap_or_default()
    }

    /// Finds the policy that is best if the named model is true.
    pub fn solve(&self, model: &str, monitor: &dyn Monitor) -> Result<Policy> {
        self.task(self.named_model(model)?).solve(monitor)
    }

    pub(crate) fn named_model(&self, name: &str) -> Result<&NamedModel> {
        (self.models.iter().find(|named| named.name == name)).ok_or_else(|| {
            Error::input(format!("the scenario has no model `{name}`; it has {}", self.models().join(", ")))
        })
    }

    /// Roughly the memory that solving all models takes.
    pub(crate) fn bytes_needed(&self) -> f64 {
        self.bytes_needed_with(&self.solver)
    }

    fn bytes_needed_with(&self, settings: &SolverSettings) -> f64 {
        self.models.iter().map(|named| settings.bytes_needed(&self.problem, named.model.variables().len())).sum()
    }

    /// Refuses solver settings with which solving all models would take too much memory.
    pub(crate) fn check_memory(&self, settings: &SolverSettings) -> Result<()> {
        let Some(excess) = memory::excess(self.bytes_needed_with(settings)) else { return Ok(()) };
        let (name, others) = match settings.method {
            Method::Exact => ("solver.resolution", ""),
            Method::Lsmc => ("solver.paths", ""),
            Method::Paper => ("solver.paths", " solver.cells, solver.positions,"),
        };
        let method = settings.method;
        Err(Error::setting(
            name,
            format!("{excess} for method {method}: lower it,{others} or the number of trading hours or models"),
        ))
    }

    pub(crate) fn task<'a>(&'a self, named: &'a NamedModel) -> Task<'a> {
        Task {
            problem: &self.problem,
            name: &named.name,
            model: named.model.as_ref(),
            settings: &self.solver,
            seed: self.evaluation.seed,
            scenario: &self.settings,
        }
    }
}
