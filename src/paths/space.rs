//! The state variables of a problem under a forecast model, and where each is found.

use std::ops::Range;

use crate::forecast::{FORECAST, MAX_VARIABLES, Scale, Variable, place_of};
use crate::market::Problem;
use crate::market::RiskOn;
use crate::market::settlement::Terms;
use crate::numerics::vector;
use crate::{Error, Result};

/// The most state variables in all.
pub const MAX_DIMENSION: usize = 1 + MAX_VARIABLES;
pub const PRICE: &str = "price";

/// A figure that is known for each delivery period. As a state variable that never moves, it lets one policy serve
/// periods that differ in it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Input {
    ExpectedSpread,
    PenaltyShort,
    PenaltyLong,
    /// The price at the first trading date, against which the trading risk is measured.
    FirstPrice,
}

impl Input {
    pub const ALL: [Self; 4] = [Self::ExpectedSpread, Self::PenaltyShort, Self::PenaltyLong, Self::FirstPrice];

    pub const OF_SETTLEMENT: [Self; 3] = [Self::ExpectedSpread, Self::PenaltyShort, Self::PenaltyLong];

    pub fn name(self) -> &'static str {
        match self {
            Self::ExpectedSpread => "expected_spread",
            Self::PenaltyShort => "penalty_short",
            Self::PenaltyLong => "penalty_long",
            Self::FirstPrice => "first_price",
        }
    }

    /// Its value under these terms and this first price.
    pub fn of(self, terms: Terms, first_price: f64) -> f64 {
        match self {
            Self::ExpectedSpread => terms.spread,
            Self::PenaltyShort => terms.penalty_short,
            Self::PenaltyLong => terms.penalty_long,
            Self::FirstPrice => first_price,
        }
    }

    /// The range to learn on, a little wider than the values that occur, since drawn states fall short of its ends.
    pub fn range_over(self, terms: &[Terms]) -> (String, [f64; 2]) {
        let (low, high) = vector::range(&terms.iter().map(|&terms| self.of(terms, 0.0)).collect::<Vec<_>>());
        let (margin, least) = (0.05 * (high - low), if self == Self::ExpectedSpread { f64::MIN } else { 0.0 });
        (self.name().to_owned(), [(low - margin).max(least), high + margin])
    }

    /// The variable, at the problem's own value.
    pub fn variable(self, problem: &Problem) -> Variable {
        Variable::new(self.name(), self.of(problem.market.settlement.expected(), problem.market.price), Scale::Linear)
    }
}

/// The price, then the forecast model's variables, then any inputs.
#[derive(Clone, Debug)]
pub struct StateSpace {
    pub variables: Vec<Variable>,
    pub price: usize,
    pub forecast: usize,
    /// The variables that the forecast model moves.
    pub model: Range<usize>,
    /// In the order of [`Input::ALL`]: the place of each, or else its one value.
    inputs: [std::result::Result<usize, f64>; 4],
    risk_on: RiskOn,
    impact: f64,
}

impl StateSpace {
    pub fn new(problem: &Problem, own: Vec<Variable>, inputs: &[Input]) -> Result<Self> {
        check_variables(&own, inputs.len())?;
        let model = 1..1 + own.len();
        let price = Variable::new(PRICE, problem.market.price, Scale::Linear);
        let variables: Vec<Variable> =
            [price].into_iter().chain(own).chain(inputs.iter().map(|input| input.variable(problem))).collect();
        let place = |name: &str| place_of(&variables, name).unwrap_or_default();
        let input = |input: Input| match inputs.contains(&input) {
            true => Ok(place(input.name())),
            false => Err(input.variable(problem).initial),
        };
        Ok(Self {
            price: place(PRICE),
            forecast: place(FORECAST),
            model,
            inputs: Input::ALL.map(input),
            risk_on: problem.trader.risk_on,
            impact: problem.market.settlement.imbalance_impact,
            variables,
        })
    }

    pub fn initial(&self) -> Vec<f64> {
        self.variables.iter().map(|variable| variable.initial).collect()
    }

    /// The terms of settlement that are expected in a state, which `value` gives variable by variable.
    #[inline]
    pub fn terms(&self, value: impl Fn(usize) -> f64) -> Terms {
        let [spread, penalty_short, penalty_long, _] = self.inputs.map(|input| input.map_or_else(|one| one, &value));
        Terms { spread, penalty_short, penalty_long, impact: self.impact }
    }

    /// The price at which the production is taken off the profit before its risk is judged.
    pub fn reference_price(&self, value: impl Fn(usize) -> f64) -> f64 {
        let [.., first_price] = self.inputs;
        if self.risk_on == RiskOn::Trading { first_price.map_or_else(|one| one, value) } else { 0.0 }
    }

    pub fn has_inputs(&self) -> bool {
        self.model.end < self.variables.len()
    }
}

/// Guards against a faulty model from outside the crate.
fn check_variables(variables: &[Variable], inputs: usize) -> Result<()> {
    let is_sound = |(index, variable): (usize, &Variable)| {
        variable.initial.is_finite()
            && (variable.scale == Scale::Linear || variable.initial >= 0.0)
            && !["hour", PRICE, "held", "position"].contains(&variable.name.as_str())
            && place_of(variables, &variable.name) == Some(index)
    };
    let most = MAX_VARIABLES - inputs;
    if variables.len() <= most && place_of(variables, FORECAST).is_some() && variables.iter().enumerate().all(is_sound)
    {
        return Ok(());
    }
    Err(Error::input(format!(
        "a model must have 1 to {most} variables, one named `forecast`, each with a name of its own (not hour, price, \
         held or position) and a finite initial value that fits its scale"
    )))
}
