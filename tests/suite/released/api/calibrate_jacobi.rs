//! `windbid::calibrate::jacobi`

use std::fmt::{Debug, Display};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::calibrate::jacobi as module;
use windbid::calibrate::jacobi::{
    Band, BiasCorrection, Calibration, Candidate, DataCounts, FittedJacobi, HeldOutScores, Intervals, JacobiParameters,
    Likelihood, Options, Rates, Simulation, SimulationOptions,
};
use windbid::data::{Frame, Table, Timestamp};
use windbid::verify::PointErrors;
use windbid::{Convergence, Estimate, Interval, Monitor, Result};

use super::Plain;

pin! { HeldOutScores: Clone, Debug, PartialEq, Serialize, Plain;
    fields {
        crps: Estimate, coverage_90: Estimate, width_90: f64, errors: PointErrors, pit_histogram: Vec<f64>,
        transition_log_score: Option<Estimate>
    }
}
pin! { Intervals: Copy, Debug, PartialEq, Serialize, Plain;
    fields { theta0: Interval, alpha: Interval, alpha_theta0: Interval, delta: Interval }
}
pin! { Likelihood: Copy, Debug, Default, Eq, DeserializeOwned, Display, Serialize, Plain; variants { Beta, Lamperti } }
pin! { Calibration: Clone, Debug, Display, Serialize, Plain;
    fields {
        model: FittedJacobi, alpha_theta0: f64, provider: String, likelihood: Likelihood, convergence: Convergence,
        intervals: Option<Intervals>, start_values: Rates, other_likelihood: Rates, candidates: Vec<Candidate>,
        data: DataCounts, held_out_from: Option<Timestamp>, last_days: Vec<Simulation>, warnings: Vec<String>
    }
    fn to_html(this: &Calibration) -> String;
}
pin! { Candidate: Clone, Debug, Serialize, Plain;
    fields {
        provider: String, chosen: bool, parameters: JacobiParameters, log_likelihood: f64, aic: f64, bic: f64,
        convergence: Convergence, held_out: Option<HeldOutScores>
    }
}
pin! { DataCounts: Clone, Debug, Default, PartialEq, Serialize, Plain;
    fields {
        observations: usize, without_forecast: usize, at_zero: usize, at_capacity: usize, outside: usize, gaps: usize,
        curtailed_days: Vec<String>, training_days: usize, held_out_days: usize, transitions: usize, step_minutes: f64,
        forecast_step_minutes: f64
    }
}
pin! { Rates: Copy, Debug, PartialEq, Serialize, Plain; fields { theta0: f64, alpha: f64, alpha_theta0: f64 } }
pin! { Band: Clone, Debug, Serialize, Plain;
    fields { coverage: f64, low: Vec<f64>, high: Vec<f64>, realised_coverage: Option<f64> }
}
pin! { Simulation: Clone, Debug, Display, Serialize, Plain;
    fields {
        capacity_mw: Option<f64>, times: Vec<Timestamp>, forecast: Vec<f64>, mean: Vec<f64>, bands: Vec<Band>,
        observed: Vec<f64>, paths: Vec<Vec<f64>>, warnings: Vec<String>
    }
    fn to_html(this: &Simulation) -> String;
    fn to_frame(this: &Simulation) -> Frame;
}
pin! { SimulationOptions: Clone, Debug, Default, DeserializeOwned, Plain;
    fields {
        capacity: Option<f64>, from: Option<Timestamp>, until: Option<Timestamp>, start: Option<f64>,
        step_hours: Option<f64>, paths: usize, seed: u64
    }
}
pin! { FittedJacobi: Copy, Debug, PartialEq, Serialize, Plain;
    fields { parameters: JacobiParameters, capacity_mw: Option<f64> }
    fn to_toml(this: &FittedJacobi) -> String;
    fn from_toml(text: &str) -> Result<FittedJacobi>;
    fn load(path: impl AsRef<Path>) -> Result<FittedJacobi>;
}
pin! { BiasCorrection: Copy, Debug, PartialEq, Serialize, Plain; fields { intercept: f64, slope: f64 } }
pin! { JacobiParameters: Copy, Debug, PartialEq, Serialize, Plain;
    fields { theta0: f64, alpha: f64, delta: f64, epsilon: f64, tracking: bool, bias: Option<BiasCorrection> }
}
pin! { Options: Clone, Debug, Default, DeserializeOwned, Plain;
    fields {
        capacity: Option<f64>, providers: Vec<String>, train_until: Option<Timestamp>, zone: Option<String>,
        likelihood: Likelihood, tracking: bool, correct_bias: bool, keep_curtailed: bool, step_minutes: Option<f64>,
        epsilon: Option<f64>, bootstrap: usize, seed: u64
    }
}
calls! { module;
    fn simulate(model: &FittedJacobi, table: &Table, options: &SimulationOptions,
        monitor: &dyn Monitor) -> Result<Simulation>;
    fn calibrate(table: &Table, options: &Options, monitor: &dyn Monitor) -> Result<Calibration>;
}
