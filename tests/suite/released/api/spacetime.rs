//! `windbid::spacetime`

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::path::Path;
use std::str::FromStr;

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::data::{Frame, Table, Timestamp};
use windbid::spacetime as module;
use windbid::spacetime::{
    CopulaKind, CopulaScore, Correction, CorrectionModel, CorrectionOptions, CorrectionState, CorrectionSummary,
    Density, DensityScore, DrawOptions, FarmOptions, JointFit, JointModel, JointOptions, JointSummary, ModelScore,
    PrecisionParameters, ScenarioReport, ScenarioSummary, Scenarios, SimulatedFarms, SiteNeighbours, SiteOptions,
    Tuning,
};
use windbid::verify::{DieboldMariano, PointErrors};
use windbid::{Convergence, Error, Estimate, Monitor, Result};

use super::Plain;

pin! { CopulaKind: Copy, Debug, Default, Eq, DeserializeOwned, Display, FromStr<Err = Error>, Serialize, Plain;
    variants { Independent, TimeOnly, Separable, Full, Sample }
}
pin! { CopulaScore: Clone, Debug, Serialize, Plain;
    fields {
        name: CopulaKind, parameter_count: usize, parameters: Option<PrecisionParameters>, convergence: Convergence,
        log_score: Option<Estimate>, energy_score: Option<Estimate>, total_crps: Option<Estimate>,
        log_score_against_time_only: Option<DieboldMariano>, energy_score_against_time_only: Option<DieboldMariano>
    }
}
pin! { DrawOptions: Clone, Debug, Default, DeserializeOwned, Serialize, Plain;
    fields { paths: usize, from: Option<Timestamp>, known_leads: Option<usize>, seed: u64 }
}
pin! { JointFit: Clone, Debug, Plain; fields { summary: JointSummary, model: JointModel } }
pin! { JointModel: Clone, Debug, Plain;
    fn load(path: impl AsRef<Path>) -> Result<JointModel>;
    fn to_json(this: &JointModel) -> String;
    fn scenarios(this: &JointModel, table: &Table, options: &DrawOptions, monitor: &dyn Monitor) -> Result<Scenarios>;
}
pin! { JointOptions: Clone, Debug, Default, DeserializeOwned, Serialize, Plain;
    fields {
        history: SiteOptions, copula: CopulaKind, leads: Option<usize>, issue_every: Option<usize>,
        neighbours: Vec<SiteNeighbours>, seed: u64
    }
}
pin! { JointSummary: Clone, Debug, Serialize, Plain;
    fields {
        copula: CopulaKind, leads: usize, neighbours: Vec<SiteNeighbours>, runs_fitted: usize, runs_scored: usize,
        latent_variance: f64, copulas: Vec<CopulaScore>, warnings: Vec<String>
    }
}
pin! { PrecisionParameters: Copy, Debug, PartialEq, DeserializeOwned, Serialize, Plain;
    fields { first: f64, growth: f64, last: f64, time: f64, west: [f64; 3], north: [f64; 3] }
}
pin! { ScenarioReport<'static>: Copy, Display, Serialize, Plain;
    fn new['a](fit: Option<&'a JointFit>, drawn: &'a Scenarios) -> ScenarioReport<'a>;
    fn save['a](this: &ScenarioReport<'a>, folder: impl AsRef<Path>) -> Result<()>;
    fn warnings['a](this: &ScenarioReport<'a>) -> Vec<String>;
}
pin! { ScenarioSummary: Clone, Debug, Serialize, Plain;
    fields {
        copula: CopulaKind, paths: usize, from: Timestamp, values: usize, conditioned_on: usize, warnings: Vec<String>
    }
}
pin! { Scenarios: Plain;
    fields { summary: ScenarioSummary }
    fn frame(this: &Scenarios) -> Frame;
}
pin! { SiteNeighbours: Clone, Debug, PartialEq, DeserializeOwned, Serialize, Plain;
    fields { site: String, west: Option<String>, north: Option<String> }
    fn new(site: &str, west: Option<&str>, north: Option<&str>) -> SiteNeighbours;
}
pin! { Correction: Plain;
    fields { summary: CorrectionSummary, state: CorrectionState }
    fn save(this: &Correction, folder: impl AsRef<Path>) -> Result<()>;
    fn forecasts(this: &Correction) -> Frame;
    fn correlations(this: &Correction) -> Frame;
    fn coefficients(this: &Correction) -> Frame;
}
pin! { CorrectionModel: Copy, Debug, Eq, Ord, DeserializeOwned, Display, FromStr<Err = Error>, Serialize, Plain;
    variants { Ar, Var, CpVar, LogitCp, Arx, Tarx, CpTarx }
}
const _: &[CorrectionModel] = CorrectionModel::ALL;
pin! { CorrectionOptions: Clone, Debug, Default, DeserializeOwned, Serialize, Plain;
    fields {
        history: SiteOptions, model: Option<CorrectionModel>, compare: Vec<CorrectionModel>, densities: Vec<Density>,
        lead_steps: usize, lags: Option<usize>, forgetting: Option<f64>, bandwidth_degrees: Option<f64>,
        bootstrap: usize, seed: u64
    }
}
pin! { CorrectionState: Clone, Debug, Plain;
    fn load(path: impl AsRef<Path>) -> Result<CorrectionState>;
    fn to_json(this: &CorrectionState) -> String;
    fn carry_on(this: &CorrectionState, table: &Table, monitor: &dyn Monitor) -> Result<Correction>;
}
pin! { CorrectionSummary: Clone, Debug, Display, Serialize, Plain;
    fields {
        model: CorrectionModel, lead_steps: usize, rmse_base: f64, rmse_corrected: f64, burn_in: usize,
        scored_from: Timestamp, cases: usize, sites: Vec<String>, models: Vec<ModelScore>, densities: Vec<DensityScore>,
        warnings: Vec<String>
    }
}
pin! { DensityScore: Clone, Debug, Serialize, Plain;
    fields {
        name: Density, crps: Option<Estimate>, against_first: Option<DieboldMariano>, pinball: f64, winkler_90: f64,
        coverage_90: f64, sharpness: f64, pit_histogram: Vec<f64>, crps_by_forecast: Vec<f64>, crps_by_period: Vec<f64>
    }
}
pin! { ModelScore: Clone, Debug, Serialize, Plain;
    fields {
        name: String, tuning: Option<Tuning>, errors: PointErrors, rmse_by_site: Vec<f64>, rmse_by_period: Vec<f64>,
        against_base: Option<DieboldMariano>, against_ar: Option<DieboldMariano>, against_var: Option<DieboldMariano>
    }
}
pin! { Tuning: Copy, Debug, PartialEq, DeserializeOwned, Serialize, Plain;
    fields { lags: usize, forgetting: f64, bandwidth_degrees: Option<f64>, penalty: f64 }
}
pin! { Density: Copy, Debug, Eq, DeserializeOwned, Display, FromStr<Err = Error>, Serialize,
        TryFrom<String, Error = Error>, Plain;
    fn all() -> Vec<Density>;
}
pin! { FarmOptions: Clone, Debug, Default, DeserializeOwned, Serialize, Plain;
    fields { sites: usize, hours: usize, seed: u64 }
}
pin! { SimulatedFarms: Clone, Debug, Serialize, Plain; fields { frame: Frame, rmse_base: f64, rmse_ideal: f64 } }
pin! { SiteOptions: Clone, Debug, Default, DeserializeOwned, Serialize, Plain;
    fields {
        train_until: Option<Timestamp>, burn_in: Option<usize>, capacity: Option<f64>,
        groups: BTreeMap<String, Vec<String>>
    }
}
calls! { module;
    fn fit_and_draw(table: &Table, fitting: &JointOptions, drawing: &DrawOptions,
        monitor: &dyn Monitor) -> Result<(JointFit, Scenarios)>;
    fn fit_joint_model(table: &Table, options: &JointOptions, monitor: &dyn Monitor) -> Result<JointFit>;
    fn read_neighbours(table: &Table) -> Result<Vec<SiteNeighbours>>;
    fn correct(table: &Table, options: &CorrectionOptions, monitor: &dyn Monitor) -> Result<Correction>;
    fn simulate_farms(options: &FarmOptions, monitor: &dyn Monitor) -> Result<SimulatedFarms>;
}
const _: fn(Density) -> String = String::from;
