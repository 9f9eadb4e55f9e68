//! `windbid._native`. Options arrive as JSON, tables as columns of bytes, and summaries leave as JSON.
//! The Python files beside this crate give all that its usual shape.

mod batch;
mod call;
mod forecasts;
mod keywords;
mod markets;
mod models;
mod outcome;
mod page;
mod sites;
mod strategy;
mod tables;
mod trading;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        batch::{Sweep, solve_job, store_files},
        call::set_threads,
        forecasts::{calibrate, calibrate_auto, calibrate_jacobi, forecast_state, score, score_joint, simulate_around},
        markets::{backtest, fit_market, orders, solve_day, synthetic_market},
        models::Model,
        page::Page,
        sites::{correct, joint_scenarios, simulate_farms},
        tables::{Input, history_section},
        trading::{Policy, Scenario},
    };

    #[pymodule_export]
    const VERSION: &str = windbid::VERSION;

    #[pymodule_init]
    fn name_keywords(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        windbid::spell_settings(crate::keywords::spell);
        Ok(())
    }
}
