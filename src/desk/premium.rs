//! What the plant's contract pays in a period, by the day-ahead prices that are out at a time.

use jiff::Timestamp;

use crate::history::calendar::shifted;
use crate::market::contract::ContractPeriod;
use crate::market::{Plant, Problem};
use crate::prices::timeline::{Period, Sources};
use crate::text::format::counted;
use crate::{Error, Notice, Result, notice};

/// A plant with a contract, in a market.
#[derive(Clone, Copy)]
pub struct Contract<'a> {
    plant: &'a Plant,
    sources: &'a Sources,
}

impl<'a> Contract<'a> {
    /// `None` if nothing is paid on top of the market.
    pub fn of(plant: &'a Plant, sources: &'a Sources) -> Option<Self> {
        (plant.has_contract() || sources.prices.has_premium()).then_some(Self { plant, sources })
    }

    pub fn check(self, problem: &Problem) -> Result<()> {
        if self.needs_day_ahead() && !self.sources.prices.has_day_ahead() {
            return Err(Error::input(
                "plant.strike_price and plant.negative_price_hours rest on the day-ahead price, and no table has one",
            ));
        } else if problem.market.price_model.reads_state() {
            return Err(Error::input("a premium cannot be traded on with a price model that depends on the state"));
        }
        Ok(())
    }

    /// Warnings of where a column of premiums and the plant's own stand in for each other.
    pub fn notices(self, periods: &[Period]) -> Vec<Notice> {
        let (own, lacks) = (self.plant.premium, |period: &&Period| self.period(period.start, 0.0).premium.is_none());
        let lacking = Vec::from_iter(periods.iter().filter(lacks).filter(|_| self.sources.prices.has_premium()));
        let missing = lacking.first().map(|first| {
            let (periods, first) = (counted(lacking.len(), "period"), first.start);
            notice!(
                "data.no_premium",
                "for {periods} from {first} on, the prices have no premium, so it counts as {own}"
            )
        });
        let replaced = (own != 0.0 && self.sources.prices.has_premium()).then(|| {
            notice!("history.premium_replaced", "the premium among the prices replaces plant.premium = {own}")
        });
        missing.into_iter().chain(replaced).collect()
    }

    fn needs_day_ahead(self) -> bool {
        self.plant.strike_price.is_some() || self.plant.negative_price_hours.is_some()
    }

    fn period(self, start: Timestamp, day_ahead: f64) -> ContractPeriod {
        ContractPeriod { start, day_ahead, premium: self.sources.prices.premium(start, self.sources.period_hours) }
    }

    /// If the day-ahead price were this, with nothing known of the periods around it.
    pub fn at_price(self, start: Timestamp, day_ahead: f64) -> f64 {
        self.plant.premiums(&[self.period(start, day_ahead)])[0].per_mwh
    }

    /// `None` if it rests on a day-ahead price that is not out by then.
    fn known_at(self, start: Timestamp, time: Timestamp) -> Option<f64> {
        let Sources { calendar, prices, period_hours, .. } = self.sources;
        let day_ahead = |start| prices.day_ahead(start, *period_hours).filter(|_| calendar.published(start) <= time);
        let own = if self.needs_day_ahead() { day_ahead(start)? } else { 0.0 };
        let reach =
            self.plant.negative_price_hours.filter(|_| own < 0.0).map_or(0, |hours| (hours / period_hours) as usize);
        let run = |side: f64| {
            let starts = (1..=reach).map(move |step| shifted(start, side * step as f64 * period_hours));
            starts.map_while(move |other| Some(self.period(other, day_ahead(other).filter(|&price| price < 0.0)?)))
        };
        let mut periods: Vec<ContractPeriod> = run(-1.0).collect();
        periods.reverse();
        let place = periods.len();
        periods.extend([self.period(start, own)].into_iter().chain(run(1.0)));
        Some(self.plant.premiums(&periods)[place].per_mwh)
    }

    pub fn add_to(self, period: &mut Period) {
        for moment in &mut period.moments {
            moment.premium = self.known_at(period.start, self.sources.as_of(moment.time));
        }
        [period.expected_premium, period.premium] =
            [period.start, Timestamp::MAX].map(|time| self.known_at(period.start, time).unwrap_or(f64::NAN));
    }
}
