//! `windbid::summary`

use std::fmt::{Debug, Display};

use serde::Serialize;
use windbid::summary::{
    Audit, BookGap, BookScore, Difference, Gap, GapSplit, Optimum, PortfolioStudy, StrategyScore, Summary, Timings,
};
use windbid::{Estimate, Fallbacks, Method};

use super::Plain;

pin! { BookGap: Copy, Debug, Serialize, Plain; fields { certainty_equivalent: Difference, profit: Difference } }
pin! { BookScore: Copy, Debug, Serialize, Plain;
    fields { certainty_equivalent: Estimate, profit: Estimate, imbalance_volume: Estimate }
}
pin! { PortfolioStudy: Clone, Debug, Serialize, Plain;
    fields {
        farms: usize, together: BookScore, apart: BookScore, assumed_independent: BookScore, gain_from_pooling: BookGap,
        loss_from_independence: BookGap
    }
}
pin! { Summary: Clone, Debug, Display, Serialize, Plain;
    fields {
        version: String, seed: u64, world: String, paths: usize, strategies: Vec<StrategyScore>, gaps: Vec<Gap>,
        audit: Option<Audit>, portfolio: Option<PortfolioStudy>, repeats: usize, warnings: Vec<String>, timings: Timings
    }
    fn strategy['s](this: &'s Summary, name: &str) -> Option<&'s StrategyScore>;
    fn gap['s](this: &'s Summary, strategy: &str, against: &str) -> Option<&'s Gap>;
}
pin! { StrategyScore: Clone, Debug, Serialize, Plain;
    fields {
        name: String, gross_profit: Estimate, profit: Estimate, certainty_equivalent: Estimate,
        imbalance_volume: Estimate, value_at_risk: Estimate, expected_shortfall: Estimate, first_trade: f64,
        first_position: f64, effective_paths: f64, share_at_limit: f64, method: Option<Method>,
        solver_value: Option<f64>, solver_error: Option<f64>, fallbacks: Option<Fallbacks>, regret: Option<Difference>,
        learning_sd: Option<f64>
    }
}
pin! { Gap: Clone, Debug, Serialize, Plain;
    fields {
        strategy: String, against: String, gross_profit: Difference, profit: Difference,
        certainty_equivalent: Difference
    }
}
pin! { Difference: Copy, Debug, Serialize, Plain;
    fields { absolute: Estimate, percent: Option<Estimate>, learning_sd: Option<f64>, significant: Option<bool> }
}
pin! { Audit: Clone, Debug, Serialize, Plain; fields { optima: Vec<Optimum>, splits: Vec<GapSplit> } }
pin! { Optimum: Clone, Debug, Serialize, Plain;
    fields { model: String, solver_value: f64, solver_error: f64, certainty_equivalent: Estimate }
}
pin! { GapSplit: Clone, Debug, Serialize, Plain;
    fields {
        strategy: String, against: String, total: Estimate, numerical_error: Estimate, variance_schedule: Estimate,
        stochastic_uncertainty: Estimate
    }
}
pin! { Timings: Copy, Debug, Default, Serialize, Plain; fields { solve_seconds: f64, total_seconds: f64 } }
