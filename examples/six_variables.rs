//! A forecast model of six variables, solved by `lsmc` and certified by the upper bound.
//!
//! No grid can hold seven dimensions, so `exact` cannot check this policy. The bound can.

use windbid::forecast::{Batch, ForecastModel, Scale, Transition, Variable};
use windbid::{RunOptions, ScenarioDraft};

const MARKET: &str = r#"
    market = { price = 50, volatility = 4, trading_hours = [0, 8, 16, 22], delivery_hour = 24, penalty_short = 30, penalty_long = 5 }
    plant = { capacity_mw = 10, curve = { kind = "identity" } }
    trader = { risk_aversion = 0.002 }
    evaluation = { std_error = 0.05 }
"#;

/// The forecast, in MW, drifts toward two rival forecasts and by the error that the meter shows. Its volatility is the
/// product of a fast and a slow factor.
#[derive(Debug)]
struct Rivals;

struct Step {
    hours: f64,
}

impl ForecastModel for Rivals {
    fn variables(&self) -> Vec<Variable> {
        vec![
            Variable::new("forecast", 5.5, Scale::Linear),
            Variable::new("gustiness", 1.0, Scale::Log),
            Variable::new("volatility", 0.2, Scale::Log),
            Variable::new("first_rival_excess", 0.6, Scale::Linear),
            Variable::new("second_rival_excess", -0.2, Scale::Linear),
            Variable::new("metered_error", 0.0, Scale::Linear),
        ]
    }

    fn transition(&self, from_lead_hours: f64, to_lead_hours: f64) -> Box<dyn Transition> {
        Box::new(Step { hours: from_lead_hours - to_lead_hours })
    }
}

impl Transition for Step {
    fn shocks(&self) -> usize {
        6
    }

    fn advance(&self, batch: Batch<'_>) {
        let (root_hours, kept) = (self.hours.sqrt(), (-self.hours / 12.0).exp());
        let renewed = (1.0 - kept * kept).sqrt();
        for path in 0..batch.state[0].len() {
            let [forecast, gustiness, volatility, first, second, metered] =
                std::array::from_fn(|variable| batch.state[variable][path]);
            let shock = |index: usize| batch.shocks[index][path];
            let pull = (1.0 - kept) * (0.5 * first + 0.3 * second + 0.8 * metered);
            let next = [
                forecast + pull + gustiness * volatility * root_hours * shock(0),
                gustiness.powf(kept) * (0.3 * renewed * shock(1)).exp(),
                volatility * (0.05 * root_hours * shock(2)).exp(),
                kept * first + 0.6 * renewed * shock(3),
                kept * second + 0.6 * renewed * shock(4),
                kept * metered + 0.4 * renewed * shock(5),
            ];
            batch.state.iter_mut().zip(next).for_each(|(column, value)| column[path] = value);
        }
    }
}

fn main() -> windbid::Result<()> {
    let mut options = RunOptions::default();
    options.certify = true;
    let summary = ScenarioDraft::parse(MARKET)?.with_model("rivals", Rivals).check()?.run(&options, &())?.summary;
    println!("{summary}");
    let policy = &summary.strategies[0];
    assert!(policy.most_regret.is_some_and(|most| most < 0.001 * policy.certainty_equivalent.value));
    Ok(())
}
