//! A forecast model defined outside the crate, solved by all three methods.
//!
//! The forecast is in MW and its volatility has a life of its own: the logarithm follows a random walk.

use windbid::forecast::{Batch, ForecastModel, Scale, Transition, Variable};
use windbid::{RunOptions, ScenarioDraft};

const MARKET: &str = r#"
    market = { price = 50, volatility = 4, trading_hours = [0, 8, 16], delivery_hour = 24, penalty_short = 30, penalty_long = 5 }
    plant = { capacity_mw = 10, curve = { kind = "identity" } }
    trader = { risk_aversion = 0.002 }
    evaluation = { paths = 200000 }
"#;

#[derive(Debug)]
struct Gusty {
    forecast_mw: f64,
    volatility_mw_per_root_hour: f64,
    volatility_of_volatility: f64,
}

struct Step {
    root_hours: f64,
    log_deviation: f64,
}

impl ForecastModel for Gusty {
    fn variables(&self) -> Vec<Variable> {
        vec![
            Variable::new("forecast", self.forecast_mw, Scale::Linear),
            Variable::new("volatility", self.volatility_mw_per_root_hour, Scale::Log),
        ]
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        let root_hours = (from_lead_hours - to_lead_hours).sqrt();
        Box::new(Step { root_hours, log_deviation: self.volatility_of_volatility * root_hours })
    }
}

impl Transition for Step {
    fn shocks(&self) -> usize {
        2
    }

    fn advance(&self, batch: Batch<'_>) {
        for path in 0..batch.state[0].len() {
            batch.state[0][path] += batch.state[1][path] * self.root_hours * batch.shocks[0][path];
            batch.state[1][path] *= (self.log_deviation * (batch.shocks[1][path] - 0.5 * self.log_deviation)).exp();
        }
    }
}

fn main() -> windbid::Result<()> {
    for method in ["lsmc", "exact", "paper"] {
        let model = Gusty { forecast_mw: 6.0, volatility_mw_per_root_hour: 0.25, volatility_of_volatility: 0.1 };
        let scenario =
            ScenarioDraft::parse(MARKET)?.set("solver.method", method)?.with_model("gusty", model).check()?;
        let summary = scenario.run(&RunOptions::default(), &())?.summary;
        let score = summary.strategies[0].certainty_equivalent;
        println!("{method:5}  certainty equivalent {:.2} ± {:.2} EUR", score.value, score.std_error);
    }
    Ok(())
}
