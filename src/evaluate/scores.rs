//! The running statistics of all strategies, and the estimates that follow from them.

use std::borrow::Cow;

use super::control::Control;
use super::ledger::Ledger;
use super::moments::{Moments, Spread};
use super::tail::Tail;
use crate::Estimate;
use crate::market::{Problem, RiskOn};
use crate::numerics::utility;
use crate::numerics::vector::{self, vectorised};

/// A figure on which strategies are compared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    GrossProfit,
    Profit,
    CertaintyEquivalent,
}

#[derive(Clone, Debug)]
pub struct Scores {
    aversion: f64,
    /// The result that the utility is of.
    judged: fn(&Ledger) -> &[f64],
    dates: f64,
    gross_profit: Moments,
    profit: Moments,
    /// Of (1 − exp(−aversion·(profit − worst)))/aversion, which cannot overflow and is the profit at aversion 0.
    utility: Moments,
    /// Each strategy's lowest profit so far.
    worst: Vec<f64>,
    imbalance: Vec<Spread>,
    /// Of the result that is judged.
    risk: Vec<Spread>,
    pub tails: Vec<Tail>,
    at_limit: Vec<u64>,
    /// One for each strategy, or none in plain scoring.
    controls: Vec<Control>,
}

impl Scores {
    /// Scores of no paths. `pilot` has a sample of each strategy's profits, and `lucky` has other paths with their
    /// luck, if that is to be taken off.
    pub(super) fn empty(problem: &Problem, pilot: &[Ledger], lucky: &[Ledger]) -> Self {
        let (count, aversion) = (pilot.len(), utility::positive_aversion(problem.trader.risk_aversion));
        let judged: fn(&Ledger) -> &[f64] = match problem.trader.risk_on {
            RiskOn::Revenue => |ledger| &ledger.profit_eur,
            RiskOn::Trading => |ledger| &ledger.trading_profit_eur,
        };
        Self {
            aversion,
            judged,
            dates: problem.dates.len() as f64,
            gross_profit: Moments::empty(count),
            profit: Moments::empty(count),
            utility: Moments::empty(count),
            worst: pilot.iter().map(|sample| vector::range(judged(sample)).0).collect(),
            imbalance: vec![Spread::around(0.0); count],
            risk: pilot.iter().map(|sample| Spread::around(Estimate::mean_of(judged(sample)).value)).collect(),
            tails: pilot.iter().map(|sample| Tail::around(&sample.profit_eur)).collect(),
            at_limit: vec![0; count],
            controls: lucky.iter().map(|sample| Control::fit(sample, judged(sample), aversion)).collect(),
        }
    }

    pub(super) fn add_block(&mut self, ledgers: &[Ledger]) {
        let moments = |columns: fn(&Ledger) -> [&[f64]; 2], share: fn(&Control) -> f64| {
            let mut results: Vec<Cow<[f64]>> = ledgers.iter().map(|ledger| columns(ledger)[0].into()).collect();
            for ((result, ledger), control) in results.iter_mut().zip(ledgers).zip(&self.controls) {
                vector::add_scaled(result.to_mut(), -share(control), columns(ledger)[1]);
            }
            Moments::of(&results.iter().map(AsRef::as_ref).collect::<Vec<_>>())
        };
        let gross = moments(|ledger| [&ledger.gross_profit_eur, &ledger.luck.gross_profit_eur], |of| of.gross_profit);
        let net = moments(|ledger| [&ledger.profit_eur, &ledger.luck.profit_eur], |of| of.profit);
        self.gross_profit.merge(&gross);
        self.profit.merge(&net);
        let mut utilities = Vec::new();
        for (strategy, ledger) in ledgers.iter().enumerate() {
            let (worst, mut values) = utilities_of((self.judged)(ledger), self.worst[strategy], self.aversion);
            self.lower_worst(strategy, worst);
            if let Some(control) = self.controls.get(strategy) {
                control.quieten(&mut values, worst, &ledger.luck.judged_eur, self.aversion);
            }
            utilities.push(values);
            self.imbalance[strategy].add(&ledger.imbalance_mwh);
            self.risk[strategy].add((self.judged)(ledger));
            self.tails[strategy].add(&ledger.profit_eur);
            self.at_limit[strategy] += ledger.at_limit;
        }
        self.utility.merge(&Moments::of(&utilities.iter().map(Vec::as_slice).collect::<Vec<_>>()));
    }

    fn lower_worst(&mut self, strategy: usize, worst: f64) {
        if worst < self.worst[strategy] {
            let exponent = self.aversion * (worst - self.worst[strategy]);
            self.utility.rescale(strategy, exponent.exp(), -exponent.exp_m1() / self.aversion);
            self.worst[strategy] = worst;
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        let mut other = other.clone();
        for strategy in 0..self.worst.len() {
            self.lower_worst(strategy, other.worst[strategy]);
            other.lower_worst(strategy, self.worst[strategy]);
            self.imbalance[strategy].merge(&other.imbalance[strategy]);
            self.risk[strategy].merge(&other.risk[strategy]);
            self.tails[strategy].merge(&other.tails[strategy]);
            self.at_limit[strategy] += other.at_limit[strategy];
        }
        self.gross_profit.merge(&other.gross_profit);
        self.profit.merge(&other.profit);
        self.utility.merge(&other.utility);
    }

    /// The mean of exp(−aversion·(profit − worst)), less 1. The worst path alone keeps it above −1.
    fn mean_excess(&self, strategy: usize) -> f64 {
        (-self.aversion * self.utility.means[strategy]).max(1.0 / self.utility.count - 1.0)
    }

    /// A strategy's figure, and its derivative in the mean of the strategy's column.
    fn figure(&self, measure: Measure, strategy: usize) -> (f64, f64) {
        match measure {
            Measure::CertaintyEquivalent => {
                let excess = self.mean_excess(strategy);
                (self.worst[strategy] - excess.ln_1p() / self.aversion, 1.0 / (1.0 + excess))
            }
            _ => (self.moments(measure).means[strategy], 1.0),
        }
    }

    fn moments(&self, measure: Measure) -> &Moments {
        match measure {
            Measure::GrossProfit => &self.gross_profit,
            Measure::Profit => &self.profit,
            Measure::CertaintyEquivalent => &self.utility,
        }
    }

    /// A weighted sum of strategies' figures. Its error counts that they share their paths.
    pub fn contrast(&self, measure: Measure, weights: &[(usize, f64)]) -> Estimate {
        let value = weights.iter().map(|&(strategy, weight)| weight * self.figure(measure, strategy).0).sum();
        let slopes: Vec<_> =
            weights.iter().map(|&(strategy, weight)| (strategy, weight * self.figure(measure, strategy).1)).collect();
        Estimate::new(value, self.moments(measure).std_error(&slopes))
    }

    pub fn level(&self, measure: Measure, strategy: usize) -> Estimate {
        self.contrast(measure, &[(strategy, 1.0)])
    }

    pub fn gap(&self, measure: Measure, strategy: usize, against: usize) -> Estimate {
        self.contrast(measure, &[(strategy, 1.0), (against, -1.0)])
    }

    /// The gap in percent of the size of `base`'s figure, unless that is 0.
    pub fn gap_percent(&self, measure: Measure, strategy: usize, against: usize, base: usize) -> Option<Estimate> {
        let (gap, level) = (self.gap(measure, strategy, against).value, self.figure(measure, base).0);
        let scale = 100.0 / level.abs();
        let std_error =
            self.contrast(measure, &[(strategy, scale), (against, -scale), (base, -scale * gap / level)]).std_error;
        (scale.is_finite() && std_error.is_finite()).then(|| Estimate::new(scale * gap, std_error))
    }

    pub fn paths(&self) -> usize {
        self.profit.count as usize
    }

    /// The largest standard error of a certainty equivalent.
    pub(super) fn largest_std_error(&self) -> f64 {
        let strategies = 0..self.worst.len();
        strategies.map(|strategy| self.level(Measure::CertaintyEquivalent, strategy).std_error).fold(0.0, f64::max)
    }

    pub fn imbalance_mwh(&self, strategy: usize) -> Estimate {
        self.imbalance[strategy].mean()
    }

    /// The standard deviation of the result that the trader judges.
    pub fn risk_eur(&self, strategy: usize) -> Estimate {
        self.risk[strategy].sd()
    }

    /// How many equally weighted paths would give the certainty equivalent as precisely: Kish's effective size.
    pub fn effective_paths(&self, strategy: usize) -> f64 {
        let relative_error = self.aversion * self.level(Measure::CertaintyEquivalent, strategy).std_error;
        self.utility.count / (1.0 + relative_error * relative_error * (self.utility.count - 1.0))
    }

    /// The share of decisions that ended at a position limit.
    pub fn share_at_limit(&self, strategy: usize) -> f64 {
        self.at_limit[strategy] as f64 / (self.profit.count * self.dates)
    }
}

vectorised! {
    /// The new worst profit, and the utilities measured from it.
    fn utilities_of(profits: &[f64], worst_so_far: f64, aversion: f64) -> (f64, Vec<f64>) {
        let (worst, factor) = (vector::range(profits).0.min(worst_so_far), -1.0 / aversion);
        let mut utilities = profits.to_vec();
        for value in &mut utilities {
            *value = factor * vector::exp_m1(aversion * (worst - *value));
        }
        (worst, utilities)
    }
}
