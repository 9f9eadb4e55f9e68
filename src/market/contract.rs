//! What the plant is paid for each MWh on top of the market.
//!
//! Every MWh delivered was either sold or left as a surplus. So a premium is the same as raising all prices by it,
//! and the solvers need to know no more.

use std::borrow::Cow;
use std::sync::Arc;

use jiff::Timestamp;

use super::price::{Normal, PriceModel, Step};
use super::{Plant, Problem};
use crate::Result;
use crate::data::keys::Allowed;
use crate::history::calendar::hours_between;

/// The name of a period's premium, wherever states have names.
pub const PREMIUM: &str = "premium";
/// Lengths of time count to the second.
const SLACK_HOURS: f64 = 1e-4;

/// What the contract asks about one delivery period.
#[derive(Clone, Copy, Debug)]
pub struct ContractPeriod {
    pub start: Timestamp,
    /// NaN if it is not known.
    pub day_ahead: f64,
    /// In place of the plant's own `premium`.
    pub premium: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Premium {
    /// NaN if it rests on a day-ahead price that is not known.
    pub per_mwh: f64,
    /// False if it is paid in a run of negative prices that may go on into periods whose price is not known.
    pub is_sure: bool,
}

impl Plant {
    pub(super) fn check_contract(&self) -> Result<()> {
        Allowed::PRICE.check("plant.premium", self.premium)?;
        self.strike_price.map(|strike| Allowed::PRICE.check("plant.strike_price", strike)).transpose()?;
        let check_hours = |hours: f64| Allowed::between(0.0, 1e4).check("plant.negative_price_hours", hours);
        self.negative_price_hours.map_or(Ok(()), check_hours)
    }

    /// The premium of each of some periods, which are in the order of time.
    pub(crate) fn premiums(&self, periods: &[ContractPeriod]) -> Vec<Premium> {
        let follows = |a: &ContractPeriod, b: &ContractPeriod| {
            (a.day_ahead + b.day_ahead).is_finite()
                && (hours_between(a.start, b.start) - self.period_hours()).abs() < SLACK_HOURS
        };
        let mut premiums = Vec::new();
        for stretch in periods.chunk_by(follows) {
            let runs: Vec<_> = stretch.chunk_by(|a, b| (a.day_ahead < 0.0) == (b.day_ahead < 0.0)).collect();
            for (place, run) in runs.iter().enumerate() {
                let (is_negative, is_open) = (run[0].day_ahead < 0.0, place == 0 || place + 1 == runs.len());
                let is_long = |hours: f64| run.len() as f64 * self.period_hours() > hours - SLACK_HOURS;
                let is_withheld = is_negative && self.negative_price_hours.is_some_and(is_long);
                let is_sure = is_withheld || !(is_negative && is_open && self.negative_price_hours.is_some());
                premiums.extend(run.iter().map(|period| Premium { per_mwh: self.paid(period, is_withheld), is_sure }));
            }
        }
        premiums
    }

    /// Only payments are withheld. A running cost stays.
    fn paid(&self, period: &ContractPeriod, is_withheld: bool) -> f64 {
        let difference = self.strike_price.map_or(0.0, |strike| strike - period.day_ahead);
        let parts = [period.premium.unwrap_or(self.premium), difference];
        parts.into_iter().map(|part| if is_withheld { part.min(0.0) } else { part }).sum()
    }

    /// The premium of one period with this day-ahead price, of whose neighbours nothing is known.
    pub(crate) fn premium_at(&self, day_ahead: f64) -> Premium {
        self.premiums(&[ContractPeriod { start: Timestamp::UNIX_EPOCH, day_ahead, premium: None }])[0]
    }

    /// The same plant with this premium at any price.
    pub(crate) fn with_plain_premium(&self, premium: f64) -> Self {
        Self { premium, strike_price: None, negative_price_hours: None, ..self.clone() }
    }

    pub(crate) fn has_contract(&self) -> bool {
        self.premium != 0.0 || self.strike_price.is_some() || self.negative_price_hours.is_some()
    }
}

impl Problem {
    /// What each delivered MWh earns besides its price. The market's first price stands for the day-ahead price.
    pub fn premium(&self) -> f64 {
        if self.plant.has_contract() { self.plant.premium_at(self.market.price).per_mwh } else { 0.0 }
    }

    /// The problem without a contract in which every strategy earns the same.
    pub(crate) fn with_premium_in_price(&self) -> Cow<'_, Self> {
        let (mut problem, premium) = (Cow::Borrowed(self), self.premium());
        if self.plant.has_contract() {
            let Self { market, plant, .. } = problem.to_mut();
            *plant = plant.with_plain_premium(0.0);
            market.price += premium;
            if market.price_model.reads_state() {
                market.price_model = Arc::new(Raised { model: market.price_model.clone(), premium });
            }
        }
        problem
    }
}

/// A price model whose prices include a premium.
#[derive(Debug)]
struct Raised {
    model: Arc<dyn PriceModel>,
    premium: f64,
}

impl PriceModel for Raised {
    fn law(&self, step: &Step, parts: &mut Vec<Normal>) {
        self.model.law(&Step { price: step.price - self.premium, ..*step }, parts);
    }
}
