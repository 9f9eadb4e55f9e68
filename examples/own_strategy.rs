//! A strategy defined outside the crate, scored in simulation and then in a backtest.
//!
//! It follows the forecast, but leaves a gap open while there is time for the forecast to come back.

use windbid::backtest::{BacktestOptions, backtest, synthetic_history};
use windbid::data::{Table, TableOptions};
use windbid::{Known, RunOptions, ScenarioDraft, Strategy};

struct Patient {
    band_mwh_per_hour: f64,
}

impl Strategy for Patient {
    fn name(&self) -> &str {
        "patient"
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> windbid::Result<()> {
        let band_mwh = if known.date == 0 { 0.0 } else { self.band_mwh_per_hour * known.lead_hours };
        for (row, position_mwh) in positions_mwh.iter_mut().enumerate() {
            let expected_mwh = known.production_mwh(known.forecast[row]);
            *position_mwh = known.held_mwh[row].clamp(expected_mwh - band_mwh, expected_mwh + band_mwh);
        }
        Ok(())
    }
}

fn main() -> windbid::Result<()> {
    let farm = ScenarioDraft::parse(include_str!("../scenarios/farm.toml"))?.set("solver.paths", "20000")?;
    let scenario = farm.with_strategy(Patient { band_mwh_per_hour: 0.7 }).check()?;
    println!("{}", scenario.run(&RunOptions::default(), &())?.summary);

    let history = synthetic_history(20, 1)?;
    let forecasts = Table::from_frame("forecasts", history.forecasts, &TableOptions::default())?;
    let prices = Table::from_frame("prices", history.prices, &TableOptions::default())?;
    let desk = ScenarioDraft::parse("plant.capacity_mw = 100")?.with_strategy(Patient { band_mwh_per_hour: 0.7 });
    println!("{}", backtest(Some(&desk), &[forecasts], &[prices], None, &BacktestOptions::default(), &())?.summary);
    Ok(())
}
