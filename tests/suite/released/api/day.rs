//! `windbid::day`

use std::fmt::{Debug, Display};
use std::path::PathBuf;

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::data::{Frame, Table, Timestamp};
use windbid::day as module;
use windbid::day::{Day, DayOptions, PeriodPlan};
use windbid::{Monitor, Result, ScenarioDraft};

use super::Plain;

pin! { DayOptions: Clone, Debug, Default, DeserializeOwned, Plain;
    fields { model: Option<String>, out: Option<PathBuf> }
}
pin! { Day: Clone, Debug, Display, Serialize, Plain;
    fields { model: String, periods: Vec<PeriodPlan>, warnings: Vec<String> }
    fn to_frame(this: &Day) -> Frame;
}
pin! { PeriodPlan: Clone, Debug, Serialize, Plain;
    fields {
        time: Timestamp, first_trade_time: Timestamp, forecast: f64, price: f64, initial_position: f64,
        first_trade: f64, first_position: f64, solver_value: f64, policy: String
    }
}
calls! { module;
    fn solve_day(scenario: &ScenarioDraft, periods: &Table, options: &DayOptions, monitor: &dyn Monitor) -> Result<Day>;
}
