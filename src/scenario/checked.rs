//! A scenario whose every setting has been checked.

use std::sync::Arc;

use super::description::Description;
use super::models::ModelKeys;
use super::settings::{EvaluationKeys, SolverKeys};
use crate::data::keys::{Allowed, suggest};
use crate::evaluate::{Benchmark, EvaluationSettings, Strategy, World};
use crate::forecast::{FORECAST, ForecastModel, Scale, UNCERTAINTY, Variable, place_of};
use crate::market::Problem;
use crate::market::contract::PREMIUM;
use crate::numerics::memory;
use crate::paths::{Dynamics, Input, StateSpace};
use crate::solver::{Method, Policy, SolverSettings, Task};
use crate::text::format::significant;
use crate::{Error, Monitor, Notice, Result, notice};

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
    /// What it was checked from. Every change goes through that, and checks it again.
    pub(crate) description: Description,
    pub(crate) problem: Problem,
    pub(crate) models: Vec<NamedModel>,
    /// The index of the model that strategies are scored in.
    pub(crate) world: usize,
    pub(crate) solver: SolverSettings,
    pub(crate) evaluation: EvaluationSettings,
    /// The description with its defaults, as results store it.
    pub(crate) record: serde_json::Value,
    pub(crate) notices: Vec<Notice>,
    notes: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct NamedModel {
    pub name: String,
    /// A table of paths has none.
    pub law: Option<Arc<dyn ForecastModel>>,
    /// What its keys came to.
    pub keys: ModelKeys,
}

impl NamedModel {
    pub fn law(&self) -> Result<&Arc<dyn ForecastModel>> {
        let refusal =
            || Error::input(format!("model {} is a table of paths, and this needs a model with a law", self.name));
        self.law.as_ref().ok_or_else(refusal)
    }
}

impl Description {
    /// Gives what is left out its default, and checks the whole.
    pub fn check(self) -> Result<Scenario> {
        self.check_with(&|model, cause| cause.within(format!("model {model}")))
    }

    /// `in_model` says where the refusal of a key of the named model comes from.
    pub(super) fn check_with(self, in_model: &dyn Fn(&str, Error) -> Error) -> Result<Scenario> {
        let (problem, mut models, mut notices, mut notes) = (self.problem()?, Vec::new(), Vec::new(), Vec::new());
        if !(1..=MAX_MODELS).contains(&self.models.len()) {
            let complaint = format!("must hold 1 to {MAX_MODELS} models, each in a table such as [models.A]");
            return Err(Error::setting("models", complaint));
        }
        let world = self.evaluation.world.as_deref().unwrap_or(&self.models[0].0);
        for (name, stated) in &self.models {
            if let Some(paths) = stated.paths() {
                let own = paths.check(&problem, name == world).map_err(|cause| in_model(name, cause))?;
                notices.extend(own.into_iter().filter(|notice| !notices.contains(notice)).collect::<Vec<_>>());
                let tested = self.models.iter().find(|(own, _)| own == world).and_then(|(_, keys)| keys.paths());
                if tested.is_some_and(|tested| paths.learns_from_tests_of(tested)) {
                    let complaint = format!("must be at least that of {world}, or it would learn from the test paths");
                    return Err(in_model(name, Error::setting("kept_back", complaint)));
                }
                models.push(NamedModel { name: name.clone(), law: None, keys: stated.clone() });
                continue;
            }
            let (keys, model) = stated.model(&problem, &mut notices).map_err(|cause| in_model(name, cause))?;
            StateSpace::new(&problem, model.variables(), &[]).map_err(|cause| cause.within(format!("model {name}")))?;
            notices.extend(doubtful_forecast(&problem, name, &model.variables()));
            if let (ModelKeys::Fitted(fitted), ModelKeys::Law(_, resolved)) = (stated, &keys) {
                notes.extend(fitted.note(name, resolved));
            }
            models.push(NamedModel { name: name.clone(), law: Some(model), keys });
        }
        let names: Vec<&str> = models.iter().map(|named| named.name.as_str()).collect();
        check_names(names.iter().copied().chain(self.strategies.iter().map(|strategy| strategy.name())).collect())?;
        if self.has_only_paths() && self.solver.method != Some(Method::Pathwise) {
            return Err(Error::setting(
                "solver.method",
                "needs a law, and a table of paths has none; use \"pathwise\"",
            ));
        }
        let evaluation = self.evaluation.settings()?;
        let unknown = || Error::setting("evaluation.world", format!("is not allowed. {}", suggest(world, &names)));
        notices.extend(self.solver.notice());
        notices.extend(problem.market.has_clock().then(|| {
            notice!(
                "setting.clock_unused",
                "market.auctions and continuous_opens apply to a backtest and to the orders; here the dates are \
                 market.trading_hours"
            )
        }));
        notices.extend((!problem.plant.premium_at(problem.market.price).is_sure).then(|| {
            notice!(
                "setting.premium_unsure",
                "the price is negative, but one period is shorter than plant.negative_price_hours, so the premium \
                 counts as paid; if the period lies in a longer run, set that key to 0"
            )
        }));

        let mut scenario = Scenario {
            world: names.iter().position(|&name| name == world).ok_or_else(unknown)?,
            record: serde_json::Value::Null,
            solver: self.solver.settings(),
            description: self,
            problem,
            models,
            evaluation,
            notices,
            notes,
        };
        scenario.record = scenario.whole_description().record();
        scenario.widen_start().map(|()| scenario)
    }
}

impl Scenario {
    /// A scenario with one model, which is also the world that strategies are scored in, and the default settings.
    pub fn new(problem: Problem, name: &str, model: impl ForecastModel + 'static) -> Result<Self> {
        let models = vec![(name.to_owned(), ModelKeys::Code(Arc::new(model)))];
        Description { models, ..Description::of(&problem, None) }.check()
    }

    /// Adds a model, whose policy is scored in the world of the first.
    pub fn with_model(mut self, name: &str, model: impl ForecastModel + 'static) -> Result<Self> {
        self.description.models.push((name.to_owned(), ModelKeys::Code(Arc::new(model))));
        self.description.check()
    }

    /// Adds a strategy of your own, to be scored beside the policies and the benchmarks.
    pub fn with_strategy(mut self, strategy: impl Strategy + 'static) -> Result<Self> {
        self.description.strategies.push(Arc::new(strategy));
        self.description.check()
    }

    /// Replaces the solver's settings. Add the models first.
    ///
    /// Each range of first states is widened to hold the models' own. One of `uncertainty` is in the unit of the
    /// first model that has it, and is converted for the others.
    pub fn with_solver(mut self, mut solver: SolverSettings) -> Result<Self> {
        // These settings are the whole of it, so terms that vary by the hour get no range that was not asked for.
        let usual = Input::OF_SETTLEMENT.map(|input| input.range_over(&[self.problem.market.settlement.expected()]));
        for (name, _) in self.ranges_by_hour(&solver) {
            solver.start.extend(usual.iter().find(|(own, _)| *own == name).cloned());
        }
        self.description.solver = SolverKeys::of(&solver);
        self.description.check()
    }

    /// The ranges of the terms that vary by the hour, unless the settings have their own.
    fn ranges_by_hour(&self, solver: &SolverSettings) -> Vec<(String, [f64; 2])> {
        let is_open = |name: &String| solver.method != Method::Paper && solver.start.iter().all(|own| own.0 != *name);
        self.description.market.ranges_by_hour().filter(|(name, _)| is_open(name)).collect()
    }

    fn widen_start(&mut self) -> Result<()> {
        let mut solver = self.solver.clone();
        solver.start.extend(self.ranges_by_hour(&solver));
        solver.check(&self.problem)?;
        let variables = self.start_variables()?;
        solver.start_unit = place_of(&variables, UNCERTAINTY).and_then(|place| variables[place].variance_unit);
        for (name, range) in &mut solver.start {
            let named = || variables.iter().filter(|variable| variable.name == *name);
            if named().next().is_none() {
                let known = Vec::from_iter(std::collections::BTreeSet::from_iter(
                    variables.iter().map(|variable| variable.name.as_str()),
                ));
                return Err(Error::setting(
                    "solver.start",
                    format!("has the unknown key solver.start.{name}. {}", suggest(name, &known)),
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
        Ok(())
    }

    /// The variables that may have a range of first states.
    fn start_variables(&self) -> Result<Vec<Variable>> {
        let mut variables = Vec::new();
        for model in self.models.iter().flat_map(|named| &named.law) {
            variables.extend(StateSpace::new(&self.problem, model.variables(), &[])?.variables);
        }
        variables.extend(Input::OF_SETTLEMENT.map(|input| input.variable(&self.problem)));
        variables.push(Variable::new(PREMIUM, self.problem.premium(), Scale::Linear));
        Ok(variables)
    }

    /// Replaces the number of test paths and the seed.
    pub fn with_evaluation(mut self, evaluation: EvaluationSettings) -> Result<Self> {
        self.description.evaluation = EvaluationKeys::of(evaluation, self.world());
        self.description.check()
    }

    /// Its description, with every default stated and every fitted file read.
    pub(crate) fn whole_description(&self) -> Description {
        let (stated, usual) =
            (self.description.clone(), Description::of(&self.problem, self.description.market.settlement));
        Description {
            market: stated.market.or(usual.market),
            plant: usual.plant,
            trader: stated.trader.or(usual.trader),
            models: self.models.iter().map(|named| (named.name.clone(), named.keys.clone())).collect(),
            solver: SolverKeys::of(&stated.solver.settings()),
            evaluation: EvaluationKeys::of(self.evaluation, self.world()),
            ..stated
        }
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
        toml::to_string(&self.record).unwrap_or_default()
    }

    /// Finds the policy that is best if the named model is true.
    pub fn solve(&self, model: &str, monitor: &dyn Monitor) -> Result<Policy> {
        self.solve_for(self.named_model(model)?, &self.problem, self.evaluation.seed, monitor)
    }

    /// On another seed than the scenario's, given paths are drawn again from themselves.
    pub(crate) fn solve_for(
        &self,
        named: &NamedModel,
        problem: &Problem,
        seed: u64,
        monitor: &dyn Monitor,
    ) -> Result<Policy> {
        let resample = (seed != self.evaluation.seed).then_some(seed);
        match named.keys.paths() {
            Some(paths) => paths.solve(&named.name, problem, &self.record, resample, monitor),
            None => Task { problem, seed, ..self.task(named)? }.solve(monitor),
        }
    }

    /// Where strategies are scored, on at most so many paths.
    pub(crate) fn test_world(&self, paths: usize) -> Result<World<'_>> {
        match self.models[self.world].keys.paths() {
            Some(given) => Ok(World::Given(&self.problem, given.kept_back(&self.problem, paths)?)),
            None => self.world_dynamics().map(World::Law),
        }
    }

    pub(crate) fn world_dynamics(&self) -> Result<Dynamics<'_>> {
        Dynamics::new(&self.problem, self.models[self.world].law()?.as_ref())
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
        let laws = self.models.iter().flat_map(|named| &named.law);
        laws.map(|model| settings.bytes_needed(&self.problem, model.variables().len())).sum()
    }

    /// Refuses solver settings with which solving all models would take too much memory.
    pub(crate) fn check_memory(&self, settings: &SolverSettings) -> Result<()> {
        let Some(excess) = memory::excess(self.bytes_needed_with(settings)) else { return Ok(()) };
        let (name, others) = match settings.method {
            Method::Exact => ("solver.resolution", ""),
            Method::Lsmc | Method::Pathwise => ("solver.paths", ""),
            Method::Paper => ("solver.paths", " solver.cells, solver.positions,"),
        };
        let method = settings.method;
        Err(Error::setting(
            name,
            format!("{excess} for method {method}: lower it,{others} or the number of trading hours or models"),
        ))
    }

    pub(crate) fn task<'a>(&'a self, named: &'a NamedModel) -> Result<Task<'a>> {
        Ok(Task {
            problem: &self.problem,
            name: &named.name,
            model: named.law()?.as_ref(),
            settings: &self.solver,
            seed: self.evaluation.seed,
            scenario: &self.record,
        })
    }
}

fn check_names(names: Vec<&str>) -> Result<()> {
    let is_wrong = |(place, name): &(usize, &&str)| {
        names[..*place].iter().any(|other| other.to_lowercase() == name.to_lowercase())
            || Benchmark::ALL.iter().any(|benchmark| benchmark.name() == **name)
            || !(1..=MAX_NAME_LETTERS).contains(&name.chars().count())
    };
    let Some((_, name)) = names.iter().enumerate().find(is_wrong) else { return Ok(()) };
    let complaint = format!(
        "has the name {name:?}, which is not allowed: a name has 1 to {MAX_NAME_LETTERS} letters, and is not that of \
         a benchmark or, in any letter case, of another model or strategy"
    );
    Err(Error::setting("models", complaint))
}

/// A warning if a first forecast looks as if it were in another unit.
fn doubtful_forecast(problem: &Problem, name: &str, variables: &[Variable]) -> Option<Notice> {
    let (plant, forecast) = (&problem.plant, variables[place_of(variables, FORECAST)?].initial);
    let last_corner = problem.production.curve.corners().into_iter().fold(0.0, f64::max);
    let (is_doubtful, range) = match plant.forecasts_power() {
        true => (plant.is_exceeded_by(forecast), format!("the capacity of {last_corner} MW")),
        false => {
            (last_corner > 0.0 && forecast > 2.0 * last_corner, format!("the power curve, which ends at {last_corner}"))
        }
    };
    let forecast = significant(forecast, 3);
    let notice =
        notice!("setting.forecast_unit", "the forecast of {name} is {forecast}, far beyond {range}; check its unit");
    is_doubtful.then(|| notice.about(name))
}
