//! From a task to a policy that can be handed out.

use std::borrow::Cow;
use std::sync::Arc;

use super::nested::{self, Frame, Period};
use super::policy::{DateRule, Policy, Provenance};
use super::settings::{Method, SolverSettings};
use super::task::{Solution, Task};
use super::{paper, pathwise, stakes};
use crate::evaluate::{self, Benchmark, EvaluationSettings, Measure};
use crate::forecast::{FORECAST, ForecastModel, LawKeys, place_of};
use crate::market::contract::PREMIUM;
use crate::market::{Problem, RiskOn};
use crate::monitor::Quiet;
use crate::paths::{Dynamics, Input, PRICE, Starts};
use crate::text::format::estimate;
use crate::{Error, Monitor, Result};

/// Beyond this [tilt](stakes::tilt_per_aversion), the value rests on events too rare to be learned.
const MOST_TILT: f64 = 12.0;
/// Each policy is played against following the forecast on so many paths.
const TRIAL_PATHS: usize = 2048;
/// A loss in that trial counts from this share of the forecast's own risk.
const MATERIAL_LOSS: f64 = 0.1;
/// A value that lies so many units of 1/α below the trial's has collapsed, if the solver also had to clamp.
const COLLAPSE: f64 = 40.0;
const TOO_RARE: &str = "its value would rest on events that are too rare to be learned";

impl SolverSettings {
    /// The inputs of a policy with these settings: those that have a range.
    pub(crate) fn inputs(&self, problem: &Problem) -> Vec<Input> {
        let varies = |name: &str| self.start.iter().any(|(own, range)| own == name && range[0] < range[1]);
        let is_needed = |input: &Input| match input {
            Input::FirstPrice => {
                (varies(PRICE) || varies(PREMIUM))
                    && problem.trader.risk_on == RiskOn::Trading
                    && !problem.ignores_price_level()
            }
            _ => varies(input.name()),
        };
        Input::ALL.into_iter().filter(is_needed).collect()
    }

    /// Roughly the memory needed for a model with so many variables of its own.
    pub(crate) fn bytes_needed(&self, problem: &Problem, variables: usize) -> f64 {
        let dimension = 1 + variables + self.inputs(problem).len();
        match self.method {
            Method::Paper => paper::bytes_needed(self, problem, dimension),
            Method::Pathwise => pathwise::bytes_needed(self.paths, problem, dimension),
            Method::Lsmc => nested::lsmc::bytes_needed(self, problem, dimension),
            Method::Exact => nested::exact::bytes_needed(self, problem, dimension),
        }
    }
}

impl Provenance {
    pub(super) fn new(
        model: &str,
        method: Method,
        scenario: &serde_json::Value,
        solution: &Solution,
        value_eur: f64,
    ) -> Result<Self> {
        if !value_eur.is_finite() {
            return Err(Error::Failed(format!("model {model} has no finite value: its states or profits overflow")));
        }
        Ok(Self {
            version: crate::VERSION.to_owned(),
            model: model.to_owned(),
            method,
            solver_value_eur: value_eur,
            solver_error_eur: solution.error_eur,
            fallbacks: solution.fallbacks,
            scenario: scenario.clone(),
            doubt: None,
            refit: None,
        })
    }
}

impl Task<'_> {
    pub fn solve(&self, monitor: &dyn Monitor) -> Result<Policy> {
        let policy = self.solve_untried(monitor)?;
        self.tried(policy, monitor)
    }

    fn solve_untried(&self, monitor: &dyn Monitor) -> Result<Policy> {
        let (problem, mut ranges) = (self.as_solved(), self.start_ranges());
        for (_, range) in ranges.iter_mut().filter(|(name, _)| name == PRICE) {
            *range = range.map(|end| end + self.problem.premium());
        }
        let dynamics = Dynamics::with_inputs(&problem, self.model, &self.settings.inputs(self.problem))?;
        let mut solution = self.run_method(&dynamics, Starts::Ranges(&ranges), &[], monitor)?;
        // The first states are drawn within the ranges, and fall just short of their ends.
        for (name, [low, high]) in ranges.iter().filter(|(_, [low, high])| low < high) {
            let twin = (name == PRICE).then_some(Input::FirstPrice.name());
            for place in twin.into_iter().chain([&**name]).filter_map(|name| place_of(&dynamics.space.variables, name))
            {
                let learned = &mut solution.rules[0].learned_ranges[place];
                *learned = [learned[0].min(*low), learned[1].max(*high)];
            }
        }
        let provenance = self.provenance(&solution, solution.value_eur)?;
        let rules = solution.rules.into_iter().map(Arc::new).collect();
        Ok(Policy::new(provenance, self.problem, &dynamics, dynamics.space.variables.len(), rules))
    }

    /// The ranges of first states that matter to the problem, in the model's own units. That of the premium widens that
    /// of the price.
    pub fn start_ranges(&self) -> Vec<(String, [f64; 2])> {
        let (mut ranges, variables) = (self.settings.start.clone(), self.model.variables());
        let mut take = |name: &str| ranges.extract_if(.., |(own, _)| own == name).next().map(|(_, range)| range);
        if let Some(premiums) = place_of(&variables, PREMIUM).is_none().then(|| take(PREMIUM)).flatten() {
            let prices = take(PRICE).unwrap_or([self.problem.market.price; 2]);
            ranges.push((PRICE.to_owned(), [0, 1].map(|end| prices[end] + premiums[end] - self.problem.premium())));
        }
        ranges.retain(|(name, _)| name != PRICE || !self.problem.ignores_price_level());
        let forecast = place_of(&variables, FORECAST).map_or(0.0, |place| variables[place].initial);
        for (name, range) in &mut ranges {
            let Some(own) = place_of(&variables, name).map(|place| &variables[place]) else { continue };
            if let Some((unit, stated)) = own.variance_unit.zip(self.settings.start_unit) {
                let [low, high] = range.map(|end| unit.convert(stated, forecast, end));
                *range = [low.min(own.initial), high.max(own.initial)];
            }
        }
        ranges
    }

    /// Its prices include the premium. Where only their moves matter, they are measured from 0, so that no level changes a single bit.
    fn as_solved(&self) -> Cow<'_, Problem> {
        let mut problem = self.problem.with_premium_in_price();
        if self.settings.method != Method::Paper && problem.ignores_price_level() {
            problem.to_mut().market.price = 0.0;
        }
        problem
    }

    fn run_method(
        &self,
        dynamics: &Dynamics,
        starts: Starts,
        periods: &[Period],
        monitor: &dyn Monitor,
    ) -> Result<Solution> {
        let (method, dimension) = (self.settings.method, dynamics.space.variables.len());
        let most = match method {
            Method::Paper => paper::partition::MAX_DIMENSION,
            Method::Exact => super::surface::grid::MAX_AXES,
            Method::Lsmc | Method::Pathwise => dimension,
        };
        // Each of a model's own variables multiplies the grid by far more than an input does.
        if dimension > most || method == Method::Exact && dynamics.space.model.len() > 2 {
            let most = if dimension > most { most } else { 3 };
            return Err(Error::input(format!(
                "model {} has {dimension} state variables with the price, and method \"{method}\" takes {most}; use \
                 \"lsmc\"",
                self.name
            )));
        }
        // `exact` has no seed.
        let surprises = stakes::surprises(dynamics, starts, if method == Method::Exact { 0 } else { self.seed });
        let most_aversion = MOST_TILT / stakes::tilt_per_aversion(dynamics, &surprises);
        if self.problem.trader.risk_aversion > most_aversion && !self.problem.is_mean_variance() {
            return Err(self.too_averse(TOO_RARE, Some(most_aversion)));
        }
        let frame = Frame { task: self, dynamics, starts, periods, surprises };
        match method {
            Method::Paper => paper::solve(self, dynamics, monitor),
            Method::Pathwise => pathwise::solve(self, dynamics, starts, monitor),
            Method::Lsmc => nested::lsmc::solve(&frame, monitor),
            Method::Exact => nested::exact::solve(&frame, monitor),
        }
    }

    fn provenance(&self, solution: &Solution, value_eur: f64) -> Result<Provenance> {
        Provenance::new(self.name, self.settings.method, self.scenario, solution, value_eur)
    }

    /// Refuses a policy that is clearly worse than following the forecast. That of `paper` often is, and showing so
    /// is what the method is kept for, so it only carries a warning.
    fn tried(&self, mut policy: Policy, monitor: &dyn Monitor) -> Result<Policy> {
        let Some(finding) = self.fault(&policy, monitor)? else { return Ok(policy) };
        if self.settings.method == Method::Paper {
            policy.header.provenance.doubt = Some(format!("do not trade on {}: {finding}; use \"lsmc\"", self.name));
            return Ok(policy);
        }
        let mut problem = self.problem.clone();
        for _ in 0..4 {
            problem.trader.risk_aversion = round_down(problem.trader.risk_aversion / 3.0);
            let calmer = Task { problem: &problem, ..*self };
            if calmer.fault(&calmer.solve_untried(monitor)?, monitor)?.is_none() {
                return Err(self.too_averse(&finding, Some(problem.trader.risk_aversion)));
            }
        }
        Err(self.too_averse(&finding, None))
    }

    fn fault(&self, policy: &Policy, monitor: &dyn Monitor) -> Result<Option<String>> {
        let (world, problem) = (Dynamics::new(self.problem, self.model)?, self.problem);
        let paths = match self.settings.method {
            // Its policies take large bets, which blur the comparison.
            Method::Paper => 16 * TRIAL_PATHS,
            // Errors grow only where the utility leans on the fit in rare states, date after date.
            _ if problem.dates.len() == 1 || problem.is_mean_variance() => return Ok(None),
            _ => TRIAL_PATHS,
        };
        let trial = EvaluationSettings { paths, seed: !self.seed, ..EvaluationSettings::default() };
        let scores = evaluate::evaluate(&world, &[&Benchmark::FollowForecast, policy], trial, &Quiet(monitor))?.scores;
        let loss = scores.gap(Measure::CertaintyEquivalent, 0, 1);
        // Following a certain forecast has no risk, so a tenth of a euro on each MWh is let through too.
        let material = MATERIAL_LOSS * (scores.risk_eur(0).value + problem.production.full_output_mwh);
        if loss.value - 4.0 * loss.std_error > material {
            let loss = format!("{} EUR worse than following the forecast", estimate(loss));
            return Ok(Some(format!("in a short trial in its own model, its policy is {loss}")));
        }
        let shortfall = scores.level(Measure::CertaintyEquivalent, 1).value - policy.solver_value();
        let is_clamped = policy.header.provenance.fallbacks.curvature_clamps > 0;
        Ok((is_clamped && problem.trader.risk_aversion * shortfall > COLLAPSE).then(|| TOO_RARE.to_owned()))
    }

    fn too_averse(&self, why: &str, workable: Option<f64>) -> Error {
        let advice = workable.map_or("Raise solver.paths or solver.resolution, or lower it".to_owned(), |workable| {
            format!("Lower it to {} or less", round_down(workable))
        });
        let (aversion, name) = (self.problem.trader.risk_aversion, self.name);
        Error::input(format!("model {name} cannot be solved with trader.risk_aversion = {aversion}: {why}. {advice}"))
    }

    /// Solves delivery periods that differ only in their first state and their expected terms. They share the rules
    /// of the later dates, and each has its own first date.
    ///
    /// It is `None` unless the models are built-in ones that move alike.
    pub fn solve_together(tasks: &[Self], monitor: &dyn Monitor) -> Result<Option<Vec<Policy>>> {
        let Some(models) =
            shared_models(tasks).filter(|_| matches!(tasks[0].settings.method, Method::Lsmc | Method::Exact))
        else {
            return Ok(None);
        };
        let has_own_law = |task: &Self| {
            task.problem.market.price_model.reads_state() && task.problem.premium() != tasks[0].problem.premium()
        };
        if tasks.iter().any(has_own_law) {
            return Ok(None);
        }
        let problems: Vec<Cow<Problem>> = tasks.iter().map(Self::as_solved).collect();
        let differs = |input: &Input| {
            let values = problems.iter().map(|problem| input.variable(problem).initial);
            values.clone().zip(values.skip(1)).any(|(value, next)| value != next)
                && (*input != Input::FirstPrice || problems[0].trader.risk_on == RiskOn::Trading)
        };
        let inputs: Vec<Input> = Input::ALL.into_iter().filter(differs).collect();
        let each = problems
            .iter()
            .zip(&models)
            .map(|(problem, model)| Dynamics::with_inputs(problem, model.as_ref(), &inputs));
        let each: Vec<Dynamics> = each.collect::<Result<_>>()?;
        let states: Vec<Vec<f64>> = each.iter().map(|dynamics| dynamics.space.initial()).collect();
        let periods: Vec<Period> = (states.iter().zip(&problems))
            .map(|(state, problem)| Period { state, held_mwh: problem.market.initial_position })
            .collect();

        let mut solution = tasks[0].run_method(&each[0], Starts::Among(&states), &periods, monitor)?;
        let later: Vec<Arc<DateRule>> = solution.rules.drain(1..).map(Arc::new).collect();
        let openings = std::mem::take(&mut solution.openings);
        let policy = |((task, dynamics), (first, value_eur)): ((&Self, &Dynamics), (DateRule, f64))| {
            let rules = [Arc::new(first)].into_iter().chain(later.iter().cloned()).collect();
            let shown = 1 + task.model.variables().len();
            Ok(Policy::new(task.provenance(&solution, value_eur)?, task.problem, dynamics, shown, rules))
        };
        let policies: Vec<Policy> = tasks.iter().zip(&each).zip(openings).map(policy).collect::<Result<_>>()?;
        // The shared rules are weakest at the edges of the day's states. Alone, a period is tried again.
        for edge in edges(&states) {
            if tasks[edge].fault(&policies[edge], monitor)?.is_some() {
                return Ok(None);
            }
        }
        Ok(Some(policies))
    }
}

/// Each task's model, in a form whose steps are the same for all.
fn shared_models(tasks: &[Task]) -> Option<Vec<Arc<dyn ForecastModel>>> {
    let moves = |(kind, keys)| (kind, LawKeys { forecast: None, uncertainty: None, ..keys });
    let first = moves(tasks[0].model.law_keys()?);
    let share = |task: &Task| {
        let (kind, keys) = task.model.law_keys().filter(|own| moves(own.clone()) == first)?;
        LawKeys { watch_uncertainty: Some(true), ..keys }.model(kind, task.problem.lead_hours(0)).ok()
    };
    tasks.iter().map(share).collect()
}

/// The states in which some variable is at its least or its greatest.
fn edges(states: &[Vec<f64>]) -> std::collections::BTreeSet<usize> {
    let extremes = |variable: usize| {
        let order = |a: &usize, b: &usize| states[*a][variable].total_cmp(&states[*b][variable]);
        [(0..states.len()).min_by(order), (0..states.len()).max_by(order)]
    };
    (0..states[0].len()).flat_map(extremes).flatten().collect()
}

/// To one significant digit.
fn round_down(value: f64) -> f64 {
    let exponent = value.log10().floor();
    format!("{}e{exponent}", (value / 10f64.powf(exponent) + 1e-9).floor()).parse().unwrap_or(value)
}
