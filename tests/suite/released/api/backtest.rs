//! `windbid::backtest`

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::backtest as module;
use windbid::backtest::{
    Backtest, BacktestOptions, BacktestSummary, Figure, Gap, Refit, StrategyScores, SyntheticHistory,
};
use windbid::data::{Frame, Table, Timestamp};
use windbid::prices::Timing;
use windbid::{Interval, Monitor, Result, ScenarioDraft};

use super::Plain;

pin! { BacktestSummary: Clone, Debug, Display, Serialize, Plain;
    fields {
        version: &'static str, layout: Vec<String>, assumptions: Vec<String>, first_delivery: Timestamp,
        last_delivery: Timestamp, periods: usize, days: usize, block_days: usize, production_mwh: f64, auction: bool,
        leads_hours: Vec<f64>, decisions: usize, stand_in_prices: usize, strategies: Vec<StrategyScores>,
        gaps: Vec<Gap>, refits: Vec<Refit>, options: BacktestOptions, warnings: Vec<String>
    }
}
pin! { Figure: Copy, Debug, Serialize, Plain;
    fields { value: f64, std_error: Option<f64>, interval: Option<Interval> }
}
pin! { Gap: Clone, Debug, Serialize, Plain;
    fields { strategy: String, against: String, revenue_per_mwh: Figure, risk_eur: Figure }
}
pin! { Refit: Clone, Debug, Serialize, Plain;
    fields {
        time: Timestamp, first_delivery: Timestamp, past_periods: usize, quantile_level: f64, market: serde_json::Value,
        models: BTreeMap<String, serde_json::Value>
    }
}
pin! { StrategyScores: Clone, Debug, Serialize, Plain;
    fields {
        name: String, revenue_eur: Figure, revenue_per_mwh: Figure, imbalance_cost_per_mwh: Figure,
        trading_cost_per_mwh: Figure, imbalance_share: Figure, turnover_share: Figure, risk_eur: Figure,
        drawdown_eur: Figure, decisions_outside_range: usize
    }
}
pin! { SyntheticHistory: Clone, Debug, Plain; fields { forecasts: Frame, prices: Frame, capacity_mw: f64 } }
pin! { BacktestOptions: Clone, Debug, Default, DeserializeOwned, Serialize, Plain;
    fields {
        models: Vec<String>, capacity: Option<f64>, half_spread: Option<f64>, timing: Timing, no_auction: bool,
        train_until: Option<Timestamp>, refit_days: u32, window_days: Option<u32>, metering_delay: f64,
        settlement_delay: f64, bootstrap: usize, seed: u64
    }
}
pin! { Backtest: Clone, Debug, Plain;
    fields { summary: BacktestSummary }
    fn positions_frame(this: &Backtest) -> Frame;
    fn periods_frame(this: &Backtest) -> Frame;
    fn save(this: &Backtest, folder: impl AsRef<Path>) -> Result<()>;
}
calls! { module;
    fn synthetic_history(days: usize, seed: u64) -> Result<SyntheticHistory>;
    fn backtest(scenario: Option<&ScenarioDraft>, forecasts: &[Table], prices: &[Table], positions: Option<&Table>,
        options: &BacktestOptions, monitor: &dyn Monitor) -> Result<Backtest>;
}
