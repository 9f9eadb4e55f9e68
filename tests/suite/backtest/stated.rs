//! What a description states reaches the backtest and the orders alike, and their results record it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use windbid::backtest::{OrderOptions, Role};
use windbid::batch::LookupOptions;
use windbid::forecast::{Batch, FixedUncertainty, ForecastModel, LawKind, Transition, Variable};
use windbid::{Known, Policy, Strategy};

use super::orders::orders_at;
use super::*;
use crate::problem::Shifted;

#[test]
fn a_stated_shape_sets_model_b_against_model_a() {
    // Without its spread, the forecast's changing uncertainty shows as a shape.
    let case = Case::new(30);
    let case = Case { forecasts: changed(&case.forecasts, &["sd"], |_, _, value| value), ..case };
    let with_shape =
        |shape: &str| case.clone().with("models", &format!("{{A={{kind='nig'}},B={{kind='nig',{shape}}}}}"));
    let result = with_shape("shape=0").run();
    let models = &result.summary.refits[2].models;
    assert!(models["A"]["shape"].as_f64().unwrap() > 0.0 && models["B"]["shape"] == 0.0);
    assert_eq!(models["A"]["speed"], models["B"]["speed"]);
    assert_ne!(decisions(&result, "A"), decisions(&result, "B"));
    assert!(result.summary.assumptions.iter().any(|line| line.contains("fixes the shape of B")));

    for (keys, cause) in
        [("shape=-7", "models.B.shape = -7 is not allowed"), ("shap=1", "models.B.shap = 1 is an unknown key")]
    {
        let error = with_shape(keys).try_run().unwrap_err();
        assert!(error.is_input() && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_policy_that_the_orders_kept_can_be_tabulated() {
    for model in ["nig", "jacobi", "auto"] {
        let (mut case, folder) = (Case::new(12), tempfile::tempdir().unwrap());
        case.options.models = vec![model.into()];
        let now = times(&case.prices, "delivery")[11 * 24 + 8];
        orders_at(&case, now, None, Some(folder.path())).unwrap();
        let file = folder.path().join("fits").read_dir().unwrap().next().unwrap().unwrap().path();
        let mut options = LookupOptions::default();
        options.paths = Some(4096);
        let table = Policy::load(file).unwrap().table(&options, &()).unwrap();
        assert_eq!(table.summary.model, model);
        // Under a cent for each MW of capacity.
        assert!(
            table.summary.interpolation_loss.absolute.value < 1.0,
            "{model}: {:?}",
            table.summary.interpolation_loss
        );
    }
}

/// Sells as many MWh as the signal says.
#[derive(Debug)]
struct Signalled;

impl Strategy for Signalled {
    fn name(&self) -> &str {
        "signalled"
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> windbid::Result<()> {
        positions_mwh.copy_from_slice(known.variable("signal").unwrap_or(known.held_mwh));
        Ok(())
    }
}

#[test]
fn a_strategy_from_code_sees_the_signal_and_gives_the_orders_of_its_backtest() {
    let mut case = Case::new(12);
    let signal = |row: usize| (row % 17) as f64;
    case.prices = case.prices.clone().numbers("signal", (0..case.prices.row_count()).map(signal));
    case.options.timing.signal_lead = Some(2.0);
    case.scenario = case.scenario.with_strategy(Signalled);
    let (row, deliveries) = (11 * 24 + 8, times(&case.prices, "delivery"));
    let found = orders_at(&case, deliveries[row - 1], None, None).unwrap();
    assert_eq!(found.strategy, "signalled");
    assert_eq!((found.orders[0].delivery, found.orders[0].position), (deliveries[row], signal(row)));

    case.options.models = vec!["signalled".into()];
    let result = case.run();
    assert_eq!(result.summary.strategies[0].role, Role::Own);
    let last = decisions(&result, "signalled").into_iter().rfind(|taken| taken.delivery == deliveries[row]);
    assert_eq!(last.unwrap().position, signal(row));
}

#[test]
fn a_checked_scenario_gives_the_orders_of_its_backtest() {
    let keys = "market = { price = 40, volatility = 3, trading_hours = [0, 5], delivery_hour = 6, penalty_short = 9, \
                penalty_long = 4 }\nplant = { capacity_mw = 100, curve = { kind = 'identity' } }\n\
                trader.risk_aversion = 1e-4\nsolver.paths = 20000";
    let model = FixedUncertainty::new(LawKind::Normal, 50.0, 2.0).unwrap();
    let draft = ScenarioDraft::parse(keys).unwrap().with_model("mine", model).with_strategy(Shifted(1.0));
    let (scenario, case, mut options) = (draft.check().unwrap(), Case::new(12), OrderOptions::default());
    let (forecasts, prices) = ([table(&case.forecasts)], [table(&case.prices)]);
    let result = scenario.backtest(&forecasts, &prices, &options.backtest, &()).unwrap();
    for (asked, name) in [(vec![], "mine"), (vec!["shifted".to_owned()], "shifted")] {
        let last = decisions(&result, name).pop().unwrap();
        (options.now, options.backtest.models) = (Some(last.decided), asked);
        let found =
            scenario.orders(&forecasts, &prices, Some(&table(&result.positions_frame())), &options, &()).unwrap();
        assert_eq!((found.strategy.as_str(), found.orders[0].position), (name, last.position));
    }
}

/// A model that overflows once it has been asked to trade as a strategy, so only its first refit succeeds.
#[derive(Clone, Debug, Default)]
struct Fragile(Arc<AtomicBool>);

impl Strategy for Fragile {
    fn name(&self) -> &str {
        "breaker"
    }

    fn positions(&self, _: &Known, _: &mut [f64]) -> windbid::Result<()> {
        self.0.store(true, Ordering::Relaxed);
        Ok(())
    }
}

impl Transition for Fragile {
    fn advance(&self, batch: Batch<'_>) {
        let size = if self.0.load(Ordering::Relaxed) { f64::NAN } else { 3.0 };
        batch.state[0].iter_mut().zip(&batch.shocks[0]).for_each(|(forecast, shock)| *forecast += size * shock);
    }
}

impl ForecastModel for Fragile {
    fn variables(&self) -> Vec<Variable> {
        FixedUncertainty::new(LawKind::Normal, 50.0, 2.0).unwrap().variables()
    }

    fn transition(&self, _: f64, _: f64) -> Box<dyn Transition> {
        Box::new(self.clone())
    }
}

#[test]
fn a_refit_that_fails_holds_back_no_other_model() {
    let (mut case, fragile) = (Case::new(15), Fragile::default());
    (case.options.models, case.options.refit_days) = (vec!["normal".into()], 2);
    let alone = case.run();
    case.scenario = case.scenario.with_model("fragile", fragile.clone()).with_strategy(fragile);
    let beside = case.run();
    let failed = beside.summary.notices.iter().find(|notice| notice.code == "fit.refit_failed").unwrap();
    assert_eq!(failed.subject.as_deref(), Some("fragile"));
    assert_eq!(decisions(&beside, "normal"), decisions(&alone, "normal"));
}

#[test]
fn the_balance_band_of_a_benchmark_is_that_of_a_policy() {
    let mut case = Case::new(12).with("market.balance_band", "0");
    case.options.models = vec!["normal".into()];
    // A farm that is often still or at full output, where the expected production is not that at the forecast.
    let clipped = |name: &str, _, mw: f64| {
        if name == "mean" || name == "observed" { (3.0 * mw - 70.0).clamp(0.0, 100.0) } else { mw }
    };
    case.forecasts = changed(&case.forecasts, &["sd"], clipped);
    let result = case.run();
    let last = |name| decisions(&result, name).into_iter().filter(|taken| taken.decided + hours(1.0) == taken.delivery);
    assert_eq!(last("normal").count(), result.summary.periods);
    for (policy, benchmark) in last("normal").zip(last("sell_once")) {
        // A policy fits the centre as a surface. The forecast itself is several MWh from it at either end.
        assert!((policy.position - benchmark.position).abs() < 0.5, "{policy:?} against {benchmark:?}");
    }
}
