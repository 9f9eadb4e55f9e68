//! A price model defined outside the crate, scored in simulation and then in a backtest.
//!
//! The price is drawn back toward a level, and now and then it falls sharply.

use windbid::backtest::{BacktestOptions, synthetic_history};
use windbid::data::{Table, TableOptions};
use windbid::forecast::{FixedUncertainty, LawKind};
use windbid::market::price::{Normal, PriceModel, Step};
use windbid::market::{Market, Plant, Problem, Settlement, Trader};
use windbid::{RunOptions, Scenario};

#[derive(Debug)]
struct Reverting {
    level_eur_per_mwh: f64,
    pull_per_hour: f64,
}

impl PriceModel for Reverting {
    fn law(&self, step: &Step, parts: &mut Vec<Normal>) {
        let pull = (self.level_eur_per_mwh - step.price) * -(-self.pull_per_hour * step.hours).exp_m1();
        parts.push(Normal::new(0.98, pull + 0.5, 2.0 * step.hours.sqrt()).with_wind_correlation(-0.2));
        parts.push(Normal::new(0.02, pull - 24.5, 10.0));
    }
}

fn main() -> windbid::Result<()> {
    let mut market = Market::new(55.0, Reverting { level_eur_per_mwh: 60.0, pull_per_hour: 0.01 }, &[0.0, 5.0], 6.0);
    (market.settlement, market.speculation) = (Settlement::penalties(15.0, 5.0), false);
    let problem = Problem::new(market, Plant::new(100.0), Trader::new(0.001))?;
    let scenario = Scenario::new(problem, "reverting", FixedUncertainty::new(LawKind::Normal, 45.0, 4.0)?)?;
    println!("{}", scenario.run(&RunOptions::default(), &())?.summary);

    let history = synthetic_history(20, 1)?;
    let forecasts = Table::from_frame("forecasts", history.forecasts, &TableOptions::default())?;
    let prices = Table::from_frame("prices", history.prices, &TableOptions::default())?;
    println!("{}", scenario.backtest(&[forecasts], &[prices], &BacktestOptions::default(), &())?.summary);
    Ok(())
}
