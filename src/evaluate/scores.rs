//! The running statistics of all strategies, and the estimates that follow from them.

use std::borrow::Cow;

use super::equivalents::Equivalents;
use super::ledger::Ledger;
use super::moments::{Moments, Spread};
use super::tail::Tail;
use super::variates::slope;
use crate::Estimate;
use crate::market::{Problem, RiskOn};
use crate::numerics::vector;

/// A figure on which strategies are compared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    GrossProfit,
    Profit,
    CertaintyEquivalent,
}

#[derive(Clone, Debug)]
pub struct Scores {
    risk_on: RiskOn,
    dates: f64,
    gross_profit: Moments,
    profit: Moments,
    equivalents: Equivalents,
    imbalance: Vec<Spread>,
    premium: Vec<Spread>,
    /// Of the result that is judged.
    risk: Vec<Spread>,
    pub tails: Vec<Tail>,
    at_limit: Vec<u64>,
    /// For each strategy, how much of its luck is taken off its gross profit and its profit. They are regressed on
    /// paths of their own, which keeps the estimates unbiased. Plain scoring has none.
    luck_shares: Vec<[f64; 2]>,
}

impl Scores {
    /// Scores of no paths. `pilot` has a sample of each strategy's profits, and `lucky` has other paths with their
    /// luck, if that is to be taken off.
    pub(super) fn empty(problem: &Problem, pilot: &[Ledger], lucky: &[Ledger]) -> Self {
        let (count, risk_on) = (pilot.len(), problem.trader.risk_on);
        let shares = |Ledger { gross_profit_eur, profit_eur, luck, .. }: &Ledger| {
            [slope(gross_profit_eur, &luck.gross_profit_eur), slope(profit_eur, &luck.profit_eur)]
        };
        Self {
            risk_on,
            dates: problem.dates.len() as f64,
            gross_profit: Moments::empty(count),
            profit: Moments::empty(count),
            equivalents: Equivalents::empty(problem.trader, pilot, lucky),
            imbalance: vec![Spread::around(0.0); count],
            premium: vec![Spread::around(0.0); count],
            risk: pilot
                .iter()
                .map(|sample| Spread::around(Estimate::mean_of(sample.judged_eur(risk_on)).value))
                .collect(),
            tails: pilot.iter().map(|sample| Tail::around(&sample.profit_eur)).collect(),
            at_limit: vec![0; count],
            luck_shares: lucky.iter().map(shares).collect(),
        }
    }

    pub(super) fn add_block(&mut self, ledgers: &[Ledger]) {
        let moments = |columns: fn(&Ledger) -> [&[f64]; 2], measure: usize| {
            let mut results: Vec<Cow<[f64]>> = ledgers.iter().map(|ledger| columns(ledger)[0].into()).collect();
            for ((result, ledger), shares) in results.iter_mut().zip(ledgers).zip(&self.luck_shares) {
                vector::add_scaled(result.to_mut(), -shares[measure], columns(ledger)[1]);
            }
            Moments::of(&results.iter().map(AsRef::as_ref).collect::<Vec<_>>())
        };
        let gross = moments(|ledger| [&ledger.gross_profit_eur, &ledger.luck.gross_profit_eur], 0);
        let net = moments(|ledger| [&ledger.profit_eur, &ledger.luck.profit_eur], 1);
        self.gross_profit.merge(&gross);
        self.profit.merge(&net);
        self.equivalents.add_block(ledgers);
        for (strategy, ledger) in ledgers.iter().enumerate() {
            self.imbalance[strategy].add(&ledger.imbalance_mwh);
            self.premium[strategy].add(&ledger.premium_eur);
            self.risk[strategy].add(ledger.judged_eur(self.risk_on));
            self.tails[strategy].add(&ledger.profit_eur);
            self.at_limit[strategy] += ledger.at_limit;
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for strategy in 0..self.risk.len() {
            self.imbalance[strategy].merge(&other.imbalance[strategy]);
            self.premium[strategy].merge(&other.premium[strategy]);
            self.risk[strategy].merge(&other.risk[strategy]);
            self.tails[strategy].merge(&other.tails[strategy]);
            self.at_limit[strategy] += other.at_limit[strategy];
        }
        self.gross_profit.merge(&other.gross_profit);
        self.profit.merge(&other.profit);
        self.equivalents.merge(&other.equivalents);
    }

    /// A strategy's figure, and its derivative in the mean of the strategy's column.
    fn figure(&self, measure: Measure, strategy: usize) -> (f64, f64) {
        match measure {
            Measure::CertaintyEquivalent => self.equivalents.figure(strategy),
            _ => (self.moments(measure).means[strategy], 1.0),
        }
    }

    fn moments(&self, measure: Measure) -> &Moments {
        match measure {
            Measure::GrossProfit => &self.gross_profit,
            Measure::Profit => &self.profit,
            Measure::CertaintyEquivalent => &self.equivalents.terms,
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

    /// The gap in percent of the size of `base`'s figure, unless that is 0. A trading result lies near 0, so its gaps
    /// are in percent of the profit.
    pub fn gap_percent(&self, measure: Measure, strategy: usize, against: usize, base: usize) -> Option<Estimate> {
        if matches!((measure, self.risk_on), (Measure::CertaintyEquivalent, RiskOn::Trading)) {
            let (gap, profit) = (self.gap(measure, strategy, against), self.level(Measure::Profit, base));
            let scale = 100.0 / profit.value.abs();
            let std_error = scale * gap.std_error.hypot(gap.value * profit.std_error / profit.value);
            return std_error.is_finite().then(|| Estimate::new(scale * gap.value, std_error));
        }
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
        let strategies = 0..self.risk.len();
        strategies.map(|strategy| self.level(Measure::CertaintyEquivalent, strategy).std_error).fold(0.0, f64::max)
    }

    pub fn imbalance_mwh(&self, strategy: usize) -> Estimate {
        self.imbalance[strategy].mean()
    }

    /// The premium that is earned, if there is one.
    pub fn premium_eur(&self, strategy: usize) -> Option<Estimate> {
        Some(self.premium[strategy].mean()).filter(|mean| mean.value.is_finite())
    }

    /// The standard deviation of the result that the trader judges.
    pub fn risk_eur(&self, strategy: usize) -> Estimate {
        self.risk[strategy].sd()
    }

    /// How many equally weighted paths would give the certainty equivalent as precisely: Kish's effective size.
    pub fn effective_paths(&self, strategy: usize) -> f64 {
        self.equivalents.effective_paths(self.level(Measure::CertaintyEquivalent, strategy).std_error)
    }

    /// Whether rare paths rule the certainty equivalent, so that its standard error is too small.
    pub fn is_ruled_by_tail(&self, strategy: usize) -> bool {
        self.equivalents.is_ruled_by_tail(strategy)
    }

    /// The share of decisions that ended at a position limit.
    pub fn share_at_limit(&self, strategy: usize) -> f64 {
        self.at_limit[strategy] as f64 / (self.profit.count * self.dates)
    }
}
